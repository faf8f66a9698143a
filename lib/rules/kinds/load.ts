import { Type } from '@sinclair/typebox'
import { LIMITS } from '../../common/limits.js'
import { andThen } from '../../common/maybe-promise.js'
import type { ByField, NameIn, Repositories } from '../../common/names.js'
import { isList, toList, withEntry, type Key } from '../../common/objects.js'
import { Name } from '../../common/shapes.js'
import type { Id } from '../../common/types.js'
import { oneByOne, type RecordContext } from '../../evaluate/old-batch.js'
import { catchingErrors } from '../../evaluate/evaluate.js'
import { describeSelector, maskSelector } from '../conditions/display.js'
import type { Comparison } from '../conditions/comparison.js'
import type { Definitions, Evaluate, EvaluateBatch, EvaluationContext } from '../../evaluate/context.js'
import { reduceRelation } from '../../evaluate/partial/relation.js'
import { fieldReferenceOf, type ListScope, type Reduce } from '../filter.js'
import { ruleSchema, type LeafKind } from '../kind.js'
import type { Operand } from '../conditions/operators.js'
import { RecordSource, type Found } from '../../evaluate/records/by-id.js'
import { countJudged } from '../../evaluate/some.js'
import {
  denied,
  EvaluationError,
  unavailable,
  undecided,
  type DeniedResult,
  type Result,
  type RuleBase,
} from '../result.js'
import {
  compileSelector,
  nameOfValue,
  originOf,
  parseSelector,
  SelectorSchema,
  type ParsedSelector,
  type Selector,
} from '../conditions/selectors.js'
import { EACH, readEach, readKey, segmentsOf, TOO_MANY } from '../values/paths.js'
import { readId } from '../values/scalars.js'
import {
  checkWhere,
  compileWhere,
  describeWhere,
  fieldsOf,
  isPureWhere,
  maskWhere,
  whereInputs,
  WhereSchema,
} from '../conditions/where.js'
import type { Condition } from './condition.js'

/** The record with that id must exist and match `where`. It is kept in `request.resources`. */
export type LoadRule = RuleBase & {
  load: NameIn<Repositories>
  /** The name under which `request.resources` keeps the result. The default is the repository's name. */
  as?: string
  where?: ByField<Operand | Comparison>
} & ({ id: Selector; ids?: never } | { ids: Selector; id?: never })

const FORM = /^\s*(?:application\/x-www-form-urlencoded|multipart\/form-data)/i

function referenceOf(rule: LoadRule): { key: 'id' | 'ids'; reference: Selector } {
  return rule.ids === undefined ? { key: 'id', reference: rule.id } : { key: 'ids', reference: rule.ids }
}

function notFound(rule: LoadRule, why: string): DeniedResult {
  // Missing and mismatched records get one answer, so that it does not tell which ids exist.
  return {
    ...denied(rule, 'AUTH_RESOURCE_NOT_FOUND', `The resource "${rule.as ?? rule.load}" was not found`),
    why,
  }
}

function badReference(rule: LoadRule, selector: ParsedSelector, expected: string): DeniedResult {
  const message = `Expected ${expected} in ${nameOfValue(selector)}; an id is a non-empty string or an integer`
  // A bad id in the app's own data is not the client's fault.
  return undecided(
    originOf(selector) === 'app' ? notFound(rule, message) : denied(rule, 'AUTH_REFERENCE_INVALID', message),
  )
}

/** Query strings, forms, headers and some token issuers write a list of one as the value alone. */
function writesOneAsValue({ source }: ParsedSelector, { request }: EvaluationContext): boolean {
  if (source !== 'body') return source !== 'resource' && source !== 'attribute'
  return FORM.test(String(readKey(request.headers, 'content-type')))
}

/** Gives the values that stand for ids, or nothing where a list is missing. */
function compileIdList(
  selector: ParsedSelector,
): (context: EvaluationContext) => unknown[] | typeof TOO_MANY | undefined {
  const [first, ...rest] = selector.keys
  // The path of a body that is itself the list starts with the '*'.
  const atRoot = first === EACH && selector.source === 'body'
  const [lead, ...segments] = segmentsOf(atRoot ? selector.keys : rest) as [Key[], ...Key[][]]
  const read = compileSelector({ ...selector, keys: [first, ...lead] })
  if (segments.length === 0) segments.push([])
  return (context) => {
    const list = atRoot ? context.readBody() : read(context)
    const isOne = readId(list) !== undefined && writesOneAsValue(selector, context)
    return readEach(isOne ? [list] : list, segments, LIMITS.idsPerLoad)
  }
}

/** Decides on what was fetched, and keeps it if it passes. */
function compileJudge(
  rule: LoadRule,
  { now }: Definitions,
): (context: EvaluationContext, found: Found | Found[]) => Result {
  const name = rule.as ?? rule.load
  const matches = compileWhere(rule.where, now)
  const missing = notFound(rule, 'the repository has no such record')
  const mismatched = notFound(rule, 'the record does not match "where"')
  const unreadable = undecided(notFound(rule, 'a value that "where" compares is missing or cannot be read'))
  const judge = (context: EvaluationContext, record: Found): Result => {
    if (record instanceof EvaluationError) return unavailable(rule, record)
    if (record === null) return missing
    const truth = matches(record, context)
    return truth === true || (truth === false ? mismatched : unreadable)
  }
  return catchingErrors(rule, (context, found) => {
    const records: Found[] = Array.isArray(found) ? (found as Found[]) : [found]
    for (const record of records) {
      const result = judge(context, record)
      if (result !== true) return result
    }
    context.resources = withEntry(context.resources, name, found)
    return true
  })
}

function compileLoad(rule: LoadRule, definitions: Definitions): Evaluate {
  const source = new RecordSource(rule.load)
  const selector = parseSelector(referenceOf(rule).reference)
  const conclude = compileJudge(rule, definitions)
  // This is no denial, or `not` could be passed by writing '07' for 7.
  const misspelt = undecided(notFound(rule, 'the repository does not accept the id as it is spelt'))
  if (rule.ids === undefined) {
    const read = compileSelector(selector)
    const noId = badReference(rule, selector, 'an id')
    return (context) => {
      const id = readId(read(context))
      if (id === undefined) return noId
      if (!source.accepts(context, id)) return misspelt
      return andThen(source.one(context, id), (found) => conclude(context, found))
    }
  }
  const readIds = compileIdList(selector)
  const noIds = badReference(rule, selector, `a list of at most ${LIMITS.idsPerLoad} ids`)
  return (context) => {
    const values = readIds(context)
    if (values === TOO_MANY) {
      if (originOf(selector) === 'client') return noIds
      const cause = new RangeError(`${nameOfValue(selector)} has more than ${LIMITS.idsPerLoad} ids`)
      return unavailable(rule, context.fail(`loading "${rule.load}"`, cause))
    }
    const ids = values?.map(readId)
    if (!ids?.every((id) => id !== undefined)) return noIds
    if (!ids.every((id) => source.accepts(context, id))) return misspelt
    return source.many(context, ids).then((found) => conclude(context, found))
  }
}

/** Fetches the records of all contexts in one call, where the repository can. The rule then finds them in the cache. */
function compileBatch(rule: LoadRule, definitions: Definitions): EvaluateBatch {
  const selector = parseSelector(referenceOf(rule).reference)
  const readOne = compileSelector(selector)
  const read = rule.ids === undefined ? (context: EvaluationContext) => [readOne(context)] : compileIdList(selector)
  const source = new RecordSource(rule.load)
  const readIds = catchingErrors(rule, (context) =>
    toList(read(context))
      .flatMap((value) => readId(value) ?? [])
      .filter((id) => source.accepts(context, id)),
  )
  const evaluate = oneByOne(catchingErrors(rule, compileLoad(rule, definitions)))
  return async (contexts) => {
    // A batch always judges records: those of a `some`, or the objects that hold a field.
    const first = contexts[0] as RecordContext
    const ids = new Set<Id>()
    try {
      for (const context of contexts) {
        const list = readIds(context)
        if (!isList(list)) continue
        countJudged(first.judged, Math.max(list.length - 1, 0))
        for (const id of list as Id[]) ids.add(id)
      }
    } catch (cause) {
      const failed = unavailable(rule, first.fail(`loading "${rule.load}"`, cause))
      return contexts.map(() => failed)
    }
    if (first.repositories[rule.load]?.findByIds) await source.many(first, [...ids])
    return evaluate(contexts)
  }
}

function partialForList(rule: LoadRule, list: ListScope): Reduce {
  if (rule.ids !== undefined) list.refuse('a load with "ids" would have to run for each row; use "some"')
  const { where, ...lookup } = rule
  const name = rule.as ?? rule.load
  const conditions = fieldsOf(where).map(([field, comparison]): Condition => ({
    resource: [name, field],
    ...comparison,
  }))
  const rules = [...conditions, ...list.later]
  if (fieldReferenceOf(parseSelector(rule.id), list) === undefined) return list.reduce([lookup, ...rules])
  const idFieldOf = (_field: string, { repositories }: EvaluationContext): string =>
    repositories[rule.load]?.idField ?? 'id'
  return reduceRelation({ some: rule.load, where: { id: rule.id }, byId: true, as: name, rules }, list, idFieldOf)
}

export const load: LeafKind<LoadRule> = {
  keys: ['load'],
  schema: () =>
    Type.Union(
      ['id', 'ids'].map((key) =>
        ruleSchema({ load: Name, [key]: SelectorSchema, as: Type.Optional(Name), where: Type.Optional(WhereSchema) }),
      ),
    ),
  check: (rule, path) => checkWhere(rule.where, path),
  inputs(rule) {
    const { key, reference } = referenceOf(rule)
    return [{ selector: parseSelector(reference), at: [key], each: key === 'ids' }, ...whereInputs(rule.where)]
  },
  binding(rule) {
    const { key, reference } = referenceOf(rule)
    const { source, keys, fallback } = parseSelector(reference)
    const signature = JSON.stringify([rule.load, key, source, keys.map(String), fallback?.toString()])
    return { name: rule.as ?? rule.load, signature, repository: key === 'id' ? rule.load : undefined }
  },
  lookup: (rule) => ({ repository: rule.load, fields: Object.keys(rule.where ?? {}), at: 'load' }),
  isLate: () => true,
  isPure: (rule) => isPureWhere(rule.where),
  compile: compileLoad,
  compileBatch,
  partialForList,
  describe(rule) {
    const { key, reference } = referenceOf(rule)
    const record = `${key === 'id' ? 'the' : 'every'} "${rule.load}" record named by ${describeSelector(reference)}`
    const alias = rule.as === undefined ? '' : ` (as "${rule.as}")`
    return [`${record}${alias} exists`, ...describeWhere(rule.where)].join(' and ')
  },
  mask(rule) {
    const { key, reference } = referenceOf(rule)
    return { ...rule, [key]: maskSelector(reference), where: rule.where && maskWhere(rule.where) }
  },
}
