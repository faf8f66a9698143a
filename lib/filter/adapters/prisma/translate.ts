import { codedError } from '../../../common/errors.js'
import { toList } from '../../../common/objects.js'
import type { KeyValue } from '../../../common/types.js'
import { unknownName } from '../../../common/suggest.js'
import { clausesOf, type Clause, type Comparison } from '../../../engine/comparison.js'
import type { PolicyMap } from '../../../engine/context.js'
import { instantOf, type FilterRule } from '../../../engine/filter-rule.js'
import { and, combinePartial, isTooLarge, or, settled, TOO_LARGE } from '../../../engine/partial-result.js'
import { keyFieldsOf, recordNameOf, type RelationRule } from '../../../engine/related.js'
import type { Condition } from '../../../engine/rules/condition.js'
import { parseSelector, type ParsedSelector } from '../../../engine/selectors.js'
import { readId } from '../../../engine/values/scalars.js'
import { kindOf } from '../../../engine/walk.js'
import { mergeIncludes, operatorFor } from '../../merge-includes.js'
import type { SqlOptions } from '../../sql/options.js'
import { Column, negation, type Outcome, type Predicate } from './column.js'
import { compareFields, compareWithLiteral } from './comparison.js'
import { findPath, noneAlong, someAlong } from './relations.js'
import type { Model, Schema } from './schema.js'
import { acceptsValue, toInputs } from './values.js'

/** What the translation needs of a Prisma client. */
export interface Database {
  readonly schema: Schema
  readonly dialect: SqlOptions['dialect']
  modelOf(repository: string): Model
  referenceTo(model: Model, field: string): unknown
}

/** The one record that a Prisma filter can read at some place. The listed record's name is not known in advance. */
interface Scope {
  readonly model: Model
  readonly name?: string
}

type Refusal = (cause: string) => Error

const NO_POLICIES: PolicyMap = new Map()

function refusalOf(what: string): Refusal {
  return (cause) =>
    codedError('AUTH_CONFIG_INVALID', `fromPrisma cannot translate ${what}: ${cause}; for this list, use toSql`)
}

/** The rows of the model that the filter allows. Throws, naming the rule, where Prisma has no exact filter. */
export function translateFilter(filter: FilterRule, model: Model, database: Database): Predicate {
  const { allows } = translate(filter, { model }, database)
  if (isTooLarge(allows)) throw refusalOf('the filter')(TOO_LARGE)
  return allows
}

function translate(rule: object, scope: Scope, database: Database): Outcome {
  if (Object.hasOwn(rule, 'some')) return translateSome(rule as RelationRule, scope, database)
  const kind = kindOf(rule)
  if ('branches' in kind) {
    const branches = kind.branches(rule, NO_POLICIES)
    const parts = mergeIncludes(branches).map((part) => translate(part, scope, database))
    return combinePartial(branches.combine, parts)
  }
  const condition = rule as Condition
  const parts = clausesOf(condition).map((clause) =>
    translateClause(parseSelector(condition), clause, condition, scope, database),
  )
  return combinePartial('allOf', parts)
}

function columnOf(model: Model, name: string, database: Database, refusal: Refusal): Column {
  const field = model.fields.get(name)
  if (field === undefined)
    throw refusal(`in the model ${model.name}, ${unknownName('field', name, model.fields.keys())}`)
  return new Column(field, database.dialect, database.referenceTo(model, name))
}

function columnRead({ keys }: ParsedSelector, scope: Scope, database: Database, refusal: Refusal): Column {
  if (scope.name !== undefined && keys[0] !== scope.name) {
    throw refusal(`inside the lookup of "${scope.name}", a relation filter cannot read "${keys[0]}"`)
  }
  return columnOf(scope.model, String(keys[1]), database, refusal)
}

function translateClause(
  subject: ParsedSelector,
  { operator, operand, selector }: Clause,
  comparison: Comparison,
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
  const compiled = operatorFor(operator, operand).compile(operand, comparison, () => instantOf(comparison) as number)
  const test = (value: unknown): ReturnType<typeof compiled> => compiled(value, operand)
  const { allows, denies } = exact(compareWithLiteral(column, { operator, operand, test, ignoreCase, dateOrder }))
  const fallback = subject.fallback === undefined || isList ? undefined : test(subject.fallback)
  return {
    allows: or(allows, fallback === true && column.isAbsent),
    denies: or(denies, fallback === false && column.isAbsent),
  }
}

/** Allows where a related row is allowed. Denies where the keys are usable and every related row is denied. */
function translateSome(rule: RelationRule, outer: Scope, database: Database): Outcome {
  const refusal = refusalOf(`the rule { some: ${JSON.stringify(rule.some)} }`)
  if (rule.follow !== undefined) throw refusal('"follow" needs a recursive query, which Prisma does not have')
  const model = database.modelOf(rule.some)
  const joins: (readonly [source: Column, key: Column])[] = []
  const matches: Predicate[] = []
  let isUsable = true
  const asLists: Column[] = []
  for (const { field, clause } of keyFieldsOf(rule)) {
    const key = columnOf(model, field, database, refusal)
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
  const scope = { model, name: recordNameOf(rule) }
  const parts = (rule.rules ?? []).map((inner) => translate(inner, scope, database))
  const { allows, denies } = combinePartial('allOf', parts)
  const hasNoKey = or(...joins.map(([source]) => source.isAbsent))
  const isNone = noneAlong(path, and(...matches, negation(denies)), hasNoKey)
  return {
    allows: and(someAlong(path, and(...matches, allows)), negation(hasNoKey)),
    // An absent key finds no row, which denies. With `byId` it leaves the rule undecided instead.
    denies: and(isUsable, !rule.byId || negation(hasNoKey), isNone, ...asLists.map((it) => negation(it.spellsList))),
  }
}
