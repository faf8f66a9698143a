// An action's filter for a store whose queries cannot say all of it.
import { and } from '../../common/partial-result.js'
import type { EvaluationContext } from '../../evaluate/context.js'
import { keyFieldsOf } from '../../model/repositories.js'
import type { HiddenRows, StepStore } from '../../model/step-store.js'
import { filterNodesIn, type FilterNode } from '../../rules/filter.js'
import { EvaluationError } from '../../rules/result.js'
import { readKey } from '../../rules/values/paths.js'
import { endsList, Outage, PastBound } from './failures.js'
import { atomsIn, conjunctsOf, isOneOf, negate, sidesOf, toFilter, type Condition } from './condition.js'
import { enter, hasValue, type Place } from './join.js'
import { Queries } from './queries.js'
import { Resolver } from './resolver.js'
import { keyText } from './substitute.js'
import { linkedTo } from './terms.js'

/** The same filter with keys in place of relations. It gives an `Error` if this store can make no list of it. */
export async function resolveInSteps(
  filter: FilterNode,
  table: string,
  store: StepStore,
  hidden: HiddenRows,
  context: EvaluationContext,
  /** The name by which the filter reads the listed row. */
  name = table,
): Promise<FilterNode | Error | EvaluationError> {
  const listed = { name, repository: table }
  const queries = new Queries(filter, listed, store, hidden, context)
  const { allows } = sidesOf([filter])
  const key = conjunctsOf(allows).find((part) => atomsIn(part)[0]?.node.kind === 'key')
  try {
    const condition = await (key
      ? resolveForRow(allows, key, listed, queries)
      : resolveForList(allows, listed, queries))
    return toFilter(condition)
  } catch (error) {
    if (endsList(error)) return error
    return error instanceof Outage ? error.failure : context.fail('reading a value', error)
  }
}

async function resolveForList(condition: Condition, listed: Place, queries: Queries): Promise<Condition> {
  const resolver = new Resolver(queries)
  const { store, context } = queries
  const tooMany = (): Error => new PastBound(store.maxValues, 'values in one query')
  try {
    for (const wantsKeys of [true, false]) {
      const resolved = await resolver.prepare(condition, listed, enter(new Map(), listed), wantsKeys)
      // The values of the app's own rules, such as a long claim, are for the store to take or refuse.
      if (queries.fits(resolved) || atomsIn(resolved).every((atom) => atomsIn(condition).includes(atom)))
        return resolved
    }
    throw tooMany()
  } catch (error) {
    const fields = keyFieldsOf(context.evaluator.loader.repositoryNamed(listed.repository))
    if (!(error instanceof PastBound) || fields.length === 0) throw error
    // The other rules may leave few rows, such as the pages of one team. Their related rows are then few, too.
    const links = fields.map((field) => ({ field, outer: listed.name, outerField: field }))
    const byKey = linkedTo(await resolver.select(listed, condition, new Map()), links)
    if (queries.fits(byKey)) return byKey
    throw tooMany()
  }
}

/** Resolves only what the store cannot say, and only for the keys that the row has now. */
async function resolveForRow(
  condition: Condition,
  key: Condition,
  listed: Place,
  queries: Queries,
): Promise<Condition> {
  const unsaid = atomsIn(condition).flatMap((atom) => (queries.canSay(atom, listed) ? [] : (atom.node as FilterNode)))
  if (unsaid.every(({ kind }) => kind === 'condition')) return condition
  const { rows } = await queries.fetch(listed, key)
  const [row] = rows
  if (row === undefined) return false
  const resolved = await new Resolver(queries).prepare(condition, listed, enter(new Map(), listed, rows), false)
  const sources = unsaid
    .flatMap(filterNodesIn)
    .flatMap((node) => (node.kind === 'some' ? node.keys.map(({ clause }) => clause.selector?.keys) : []))
  const fields = new Set(sources.flatMap((keys) => (keys?.[0] === listed.name ? String(keys[1]) : [])))
  return and(resolved, ...[...fields].map((field) => isUnchanged(listed.name, field, row)))
}

/** A row that has been moved since has other related rows than those that were fetched. */
function isUnchanged(name: string, field: string, row: object): Condition {
  const text = keyText(readKey(row, field))
  return text === undefined ? negate(hasValue(name, field)) : isOneOf(name, field, [text])
}
