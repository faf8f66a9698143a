import { codedError } from '../../common/errors.js'
import { toList } from '../../common/objects.js'
import { and, combinePartial, isTooLarge, or, settled, TOO_LARGE } from '../../common/partial-result.js'
import { unknownName } from '../../common/suggest.js'
import type { KeyValue } from '../../common/types.js'
import { ONLY_FIELDS } from '../../query/filter-format.js'
import type { Restrictions } from '../../query/list-probes.js'
import type { SqlOptions } from '../../query/sql/options.js'
import { testLiteral, type ClauseNode } from '../../rules/conditions/comparison.js'
import { OPERATORS } from '../../rules/conditions/operators.js'
import type { SelectorNode } from '../../rules/conditions/selectors.js'
import type { FilterConditionNode, FilterNode, FilterRelationNode } from '../../rules/filter.js'
import { readId, type Truth } from '../../rules/values/scalars.js'
import { Column, negation, type Outcome, type Predicate, type Where } from './column.js'
import { compareFields, compareWithLiteral } from './comparison.js'
import type { ExtensionProbe } from './extensions.js'
import { adviseOn } from './facts.js'
import { findPath, mayBeNull, noneAlong, someAlong } from './relations.js'
import type { Model, Schema } from './schema.js'
import { acceptsValue, toInputs } from './values.js'

/** What the translation needs of a Prisma client. */
export interface Database {
  readonly schema: Schema
  readonly dialect: SqlOptions['dialect']
  /** Empty for a client without extensions. */
  readonly probes: ReadonlyMap<Model, ExtensionProbe>
  /** The conditions that extensions add to lookups in this request. A copy of a filter has lost them. */
  readonly restrictions: Restrictions | undefined
  modelOf(repository: string): Model
  referenceTo(model: Model, field: string): unknown
}

/** The one record that a Prisma filter can read at some place. */
interface Scope {
  readonly model: Model
  readonly isLookup: boolean
  /** Whether a `not` stands between this place and a lookup around it. */
  readonly isNegatedInLookup?: boolean | undefined
  /** The listed record has no name until a rule has read it. */
  name?: string
}

type Refusal = (cause: string) => Error

// Prisma reads some values differently from the driver that toSql is exact for, so SQL alone could list a refused row.
const CHECK_EACH_ROW =
  'rewrite the rule, or keep the rows that request.can() allows, and use toSql only to narrow them down first'

const WITHOUT_EXTENSION = 'give fromPrisma the client without that extension, and state what it does as a rule'

export function untranslatable(what: string, cause: string): Error {
  return codedError('AUTH_CONFIG_INVALID', `fromPrisma cannot translate ${what}: ${cause}`)
}

function refusalOf(what: string): Refusal {
  return (cause) => untranslatable(what, `${cause}; ${CHECK_EACH_ROW}`)
}

/** The rows of the model that the filter allows. Throws, naming the rule, where Prisma has no exact filter. */
export function translateFilter(filter: FilterNode, model: Model, database: Database): Predicate {
  const { allows } = translate(filter, { model, isLookup: false }, database)
  if (isTooLarge(allows)) throw refusalOf('the filter')(TOO_LARGE)
  return allows
}

function translate(node: FilterNode, scope: Scope, database: Database): Outcome {
  if (node.kind === 'some') return translateSome(node, scope, database)
  if (node.kind === 'condition') {
    const clauses = node.comparison.clauses.map((clause) => translateClause(node, clause, scope, database))
    return combinePartial('all', clauses)
  }
  const inner = node.kind === 'not' && scope.isLookup ? { ...scope, isNegatedInLookup: true } : scope
  const parts = (node.kind === 'not' ? [node.part] : node.parts).map((part) => translate(part, inner, database))
  return combinePartial(node.kind, parts)
}

function columnOf(model: Model, name: string, database: Database): Column {
  if (database.probes.get(model)?.changedFields.has(name)) {
    throw untranslatable(
      'the filter',
      `an extension of the client changes ${model.name}.${name}, so a record and the database have different values; ${WITHOUT_EXTENSION}`,
    )
  }
  const field = model.fields.get(name)
  if (field !== undefined) return new Column(field, database.dialect, database.referenceTo(model, name))
  const relation = model.relations.find((it) => it.name === name)
  const cause = relation ? adviseOn(relation, model) : unknownName('field', name, model.fields.keys())
  throw untranslatable('the filter', `in the model ${model.name}, ${cause}`)
}

function columnRead({ source, keys }: SelectorNode, scope: Scope, database: Database, refusal: Refusal): Column {
  if (source !== 'resource' || keys.length !== 2) throw untranslatable('the filter', ONLY_FIELDS)
  const record = String(keys[0])
  scope.name ??= record
  if (record !== scope.name) {
    if (!scope.isLookup) throw untranslatable('the filter', ONLY_FIELDS)
    throw refusal(`inside the lookup of "${scope.name}", a relation filter cannot read "${record}"`)
  }
  return columnOf(scope.model, String(keys[1]), database)
}

function translateClause(
  { subject, comparison, instant }: FilterConditionNode,
  { operator, operand, selector }: ClauseNode,
  scope: Scope,
  database: Database,
): Outcome {
  // The operand stays out of the message: it may be the caller's secret.
  const refusal = refusalOf(`the rule { resource: ${JSON.stringify(subject.keys)}, ${operator} }`)
  const column = columnRead(subject, scope, database, refusal)
  const { type, nativeType, isList } = column.field
  const { ignoreCase, dateOrder } = comparison
  const exact = (outcome: Outcome | undefined): Outcome => {
    if (outcome !== undefined) return outcome
    const fieldType = `${nativeType ?? type}${isList ? '[]' : ''}`
    throw refusal(
      `Prisma has no filter that means exactly this${ignoreCase ? ' with ignoreCase' : ''} on a ${fieldType}`,
    )
  }
  if (operator === 'exists') {
    if (subject.fallback !== undefined || isList) return settled(operand === true)
    const outcome = exact(type === 'Json' ? undefined : column.split(column.isNull, true))
    return operand === true ? combinePartial('not', [outcome]) : outcome
  }
  if (selector !== undefined) {
    const other = columnRead(selector, scope, database, refusal)
    if (subject.fallback !== undefined || selector.fallback !== undefined || ignoreCase) {
      throw refusal('two fields can be compared only without "default" and "ignoreCase"')
    }
    // A value equals itself wherever it can be read.
    const isItself = operator === 'equals' && other.field === column.field && !isList
    return exact(isItself && column.sort ? column.split(true) : compareFields(column, operator, other))
  }
  if (OPERATORS[operator].readsClock && instant === undefined) {
    throw untranslatable(
      `"${operator}"`,
      'a copy of a filter has lost its time; pass the very object that accessFilter gave',
    )
  }
  const clock = { now: (): number => instant as number }
  const test = (value: unknown): Truth => testLiteral(value, operator, operand, comparison, clock)
  const { allows, denies } = exact(compareWithLiteral(column, { operator, operand, test, ignoreCase, dateOrder }))
  const fallback = subject.fallback === undefined || isList ? undefined : test(subject.fallback)
  return {
    allows: or(allows, fallback === true && column.isAbsent),
    denies: or(denies, fallback === false && column.isAbsent),
  }
}

/** Allows where a related row is allowed. Denies where the keys are usable and every related row is denied. */
function translateSome(rule: FilterRelationNode, outer: Scope, database: Database): Outcome {
  const refusal = refusalOf(`the rule { some: ${JSON.stringify(rule.repository)} }`)
  if (rule.follow !== undefined) throw refusal('"follow" needs a recursive query, which Prisma does not have')
  const judging = rule.conditions[0]?.field
  if (judging !== undefined) {
    throw untranslatable(
      'the filter',
      `the where of a "some" has only keys; move the condition on "${judging}" to its rules`,
    )
  }
  const model = database.modelOf(rule.repository)
  const joins: (readonly [source: Column, key: Column])[] = []
  const restriction = findRestriction(rule.repository, model, database)
  const matches: Predicate[] = restriction === undefined ? [] : [{ AND: [restriction] }]
  let isUsable = true
  const asLists: Column[] = []
  for (const { field, clause } of rule.keys) {
    const key = columnOf(model, field, database)
    if (key.sort === undefined || key.sort === 'date' || key.sort === 'decimal' || key.field.isList) {
      throw refusal(`the field "${field}" cannot be a key`)
    }
    if (rule.byId && (key.sort === 'float' || key.sort === 'boolean')) {
      throw refusal(`the field "${field}" cannot be an id`)
    }
    if (clause.selector === undefined) {
      const given = toList(clause.operand) as KeyValue[]
      const values = rule.byId ? given.filter((value) => readId(value) !== undefined) : given
      isUsable &&=
        values.length === given.length && values.every((value) => acceptsValue(key.field, value, database.dialect))
      matches.push(key.isOneOf(toInputs(key.field, values, database.dialect)))
    } else if (clause.selector.fallback !== undefined) throw refusal('a key of a relation cannot have a "default"')
    else {
      const source = columnRead(clause.selector, outer, database, refusal)
      joins.push([source, key])
      if (clause.operator === 'in') asLists.push(source)
    }
  }
  const pairs = joins.map(([source, key]) => [source.field.name, key.field.name] as const)
  const path = pairs.length > 0 && findPath(database.schema, outer.model, model, pairs)
  if (!path) {
    const wanted = pairs.map(([own, other]) => `${outer.model.name}.${own} to ${model.name}.${other}`)
    throw refusal(`no relation of the schema joins ${wanted.join(' and ') || `${outer.model.name} to it by a key`}`)
  }
  const scope = { model, isLookup: true, isNegatedInLookup: outer.isNegatedInLookup, name: rule.name }
  const parts = rule.rules.map((inner) => translate(inner, scope, database))
  const { allows, denies } = combinePartial('all', parts)
  const hasNoKey = or(...joins.map(([source]) => source.isAbsent))
  const isNone = noneAlong(path, and(...matches, negation(denies)), hasNoKey)
  // Prisma joins a relation to one row, so a restriction that is NULL there makes the whole filter NULL. Under a `not`
  // in another lookup, that would pass for a row which is denied.
  const isUnsure = outer.isNegatedInLookup && !path.at(-1)?.isList && mayBeNull(restriction, model)
  return {
    allows: and(!isUnsure, someAlong(path, and(...matches, allows)), negation(hasNoKey)),
    // An absent key finds no row, which denies. With `byId` it leaves the rule undecided instead.
    denies: and(
      isUsable,
      !rule.byId || negation(hasNoKey),
      isNone,
      ...asLists.map((it) => negation(or(it.spellsList, it.hasSeparator))),
    ),
  }
}

/** The condition under which the repository shows a row to the rules. */
function findRestriction(repository: string, model: Model, { probes, restrictions }: Database): Where | undefined {
  const probe = probes.get(model)
  const what = `the rule { some: ${JSON.stringify(repository)} }`
  if (probe?.dropsRows) {
    const cause = `an extension of the client leaves out rows of ${model.name} after the query, which a list cannot do`
    throw untranslatable(what, `${cause}; let it add to args.where instead, or ${WITHOUT_EXTENSION}`)
  }
  if (restrictions === undefined && probe !== undefined && probe.hasRestricted !== false) {
    const cause = "a copy of a filter does not know which rows the client's extensions hide"
    throw untranslatable(what, `${cause}; pass the very object that accessFilter gave`)
  }
  return restrictions?.get(repository) as Where | undefined
}
