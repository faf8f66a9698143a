// An action's filter for a store whose queries cannot say all of it.
import { and } from '../../common/partial-result.js'
import type { EvaluationContext } from '../../evaluate/context.js'
import { keyFieldsOf } from '../../model/repositories.js'
import type { HiddenRows, StepStore } from '../../model/step-store.js'
import { tableFactsOf } from '../../model/table-facts.js'
import type { ParsedFilter } from '../../query/filter-format.js'
import { filterNodesIn, type FilterNode } from '../../rules/filter.js'
import { EvaluationError, unavailable } from '../../rules/result.js'
import { readKey } from '../../rules/values/paths.js'
import { keyText } from '../../rules/values/scalars.js'
import type { CallerAuthorizer } from '../authorizer.js'
import { endsList, Outage, PastBound } from './failures.js'
import { atomsIn, conjunctsOf, isOneOf, negate, sidesOf, toFilter, type Condition } from './condition.js'
import { enter, hasValue, type Place } from './join.js'
import { Queries } from './queries.js'
import { Resolver } from './resolver.js'
import { linkedTo } from './terms.js'

/** Rejects for an outage. Any other failure is left for the adapter's `where()`, since SQL may still say the filter. */
export async function resolveInSteps(
  filter: FilterNode,
  table: string,
  store: StepStore,
  hidden: HiddenRows,
  authorizer: CallerAuthorizer,
  context: EvaluationContext,
  /** The name by which the filter reads the listed row. */
  name = table,
): Promise<Pick<ParsedFilter, 'resolved' | 'hidesListed'>> {
  const errorOf = (failure: EvaluationError): Error => authorizer.errorOf(unavailable(undefined, failure))
  const hidesListed = await context.call("the ORM client's extensions", ({ db }) => store.mayHideRows(table, db))
  if (hidesListed instanceof EvaluationError) throw errorOf(hidesListed)
  const listed = { name, repository: table }
  const queries = new Queries(filter, listed, store, hidden, context)
  const { allows } = sidesOf([filter])
  const key = conjunctsOf(allows).find((part) => atomsIn(part)[0]?.node.kind === 'key')
  try {
    const condition = await (key
      ? resolveForRow(allows, key, listed, queries)
      : resolveForList(allows, listed, queries))
    return { resolved: toFilter(condition), hidesListed }
  } catch (error) {
    if (!endsList(error))
      throw errorOf(error instanceof Outage ? error.failure : context.fail('reading a value', error))
    return { resolved: error instanceof PastBound ? errorOf(new EvaluationError(error.message)) : error, hidesListed }
  }
}

async function resolveForList(condition: Condition, listed: Place, queries: Queries): Promise<Condition> {
  const resolver = new Resolver(queries)
  try {
    for (const wantsKeys of [true, false]) {
      const resolved = await resolver.prepare(condition, listed, enter(new Map(), listed), wantsKeys)
      // The values of the app's own rules, such as a long claim, are for the store to take or refuse.
      if (queries.fits(resolved) || atomsIn(resolved).every((atom) => atomsIn(condition).includes(atom)))
        return resolved
    }
    throw queries.tooManyValues()
  } catch (error) {
    const fields = keyFieldsOf(queries.context.evaluator.loader.repositoryNamed(listed.repository))
    if (!(error instanceof PastBound) || fields.length === 0) throw error
    // The other rules may leave few rows, such as the pages of one team. Their related rows are then few, too.
    const links = fields.map((field) => ({ field, outer: listed.name, outerField: field }))
    const byKey = linkedTo(await resolver.select(listed, condition, new Map()), links)
    if (queries.fits(byKey)) return byKey
    throw queries.tooManyValues()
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
  const sources = unsaid
    .flatMap(filterNodesIn)
    .flatMap((node) => (node.kind === 'some' ? node.keys.map(({ clause }) => clause.selector?.keys) : []))
  const fields = [...new Set(sources.flatMap((keys) => (keys?.[0] === listed.name ? String(keys[1]) : [])))]
  const facts = tableFactsOf(queries.context.evaluator.loader.repositoryNamed(listed.repository))
  const resolve = (rows?: readonly object[]): Promise<Condition> =>
    new Resolver(queries).prepare(condition, listed, enter(new Map(), listed, rows), false)
  // No condition says that a list of keys is still the same.
  if (fields.some((field) => facts[field]?.isList)) return resolve()
  const [row] = (await queries.fetch(listed, key)).rows
  return row !== undefined && and(await resolve([row]), ...fields.map((field) => isUnchanged(listed.name, field, row)))
}

/** A row that has been moved since has other related rows than those that were fetched. */
function isUnchanged(name: string, field: string, row: object): Condition {
  const text = keyText(readKey(row, field))
  return text === undefined ? negate(hasValue(name, field)) : isOneOf(name, field, [text])
}
