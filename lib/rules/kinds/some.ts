import { Type } from '@sinclair/typebox'
import type { ConfigPath } from '../../common/config-path.js'
import { ListOf, MapOf, Name, True } from '../../common/shapes.js'
import { unknownName } from '../../common/suggest.js'
import { forOne, RecordContext } from '../../evaluate/old-batch.js'
import { catchingErrors } from '../../evaluate/evaluate.js'
import type { Compare } from '../conditions/comparison.js'
import type { Definitions, EvaluateBatch, EvaluationContext } from '../../evaluate/context.js'
import { reduceRelation } from '../../evaluate/partial/relation.js'
import { ruleSchema, type CompileBatch, type LeafKind } from '../kind.js'
import type { Operand } from '../conditions/operators.js'
import { combinePhrases, phraseOf } from '../english.js'
import {
  judgingFieldsOf,
  keyFieldsOf,
  recordNameOf,
  RelatedFinder,
  type RelationRule,
  type Search,
} from '../../evaluate/some.js'
import { denied, EvaluationError, unavailable, undecided, type DeniedResult, type Result } from '../result.js'
import { UnknownValue, type Truth } from '../values/scalars.js'
import { checkWhere, compileWhere, describeWhere, isPureWhere, maskWhere, whereInputs, WhereSchema } from '../conditions/where.js'

function checkKeys(rule: RelationRule, path: ConfigPath): void {
  checkWhere(rule.where, path)
  const plain = keyFieldsOf({ some: rule.some, where: rule.where }).map(({ field }) => field)
  if (plain.length === 0) {
    path.at('where').report('has no key to find records by; give one field a plain value, a selector or { in }')
  }
  for (const field of Object.keys(rule.follow ?? {}).filter((it) => !plain.includes(it))) {
    const advice = "write follow: { keyOfWhere: 'fieldOfFoundRecord' }"
    path.at('follow', field).report(`names no key of "where" (${unknownName('key', field, plain)}); ${advice}`)
  }
}

/**
 * Decides for many contexts whether a related record passes. `lacking` is the result if none does.
 * The records of all contexts are judged together, so a `some` inside makes one call for them all.
 */
export function compileSome(
  rule: RelationRule,
  lacking: DeniedResult,
  { now }: Definitions,
  compile: CompileBatch,
): EvaluateBatch {
  const [name, finder] = [recordNameOf(rule), new RelatedFinder(rule)]
  const matches = catchingErrors(lacking.rule, flip(compileWhere(judgingFieldsOf(rule), now)))
  const judge = rule.rules && compile(rule.rules)
  const conclude = compileConclusion(rule, lacking)
  return async (contexts) => {
    const first = contexts[0] as EvaluationContext
    const judged = first instanceof RecordContext ? first.judged : { count: 0 }
    let searches: Search[]
    try {
      searches = await finder.find(contexts, judged)
    } catch (cause) {
      const failed = unavailable(lacking.rule, first.fail(`looking up "${rule.some}"`, cause))
      return contexts.map(() => failed)
    }
    const candidates: RecordContext[] = []
    // For each context and record: its result, or the index of the candidate that the rules still have to judge.
    const slots = searches.map(({ records }, index) => {
      const context = contexts[index] as EvaluationContext
      return [...(records ?? [])].map((record): Result | number => {
        const truth = matches(context, record)
        if (truth === true)
          return judge === undefined || candidates.push(new RecordContext(context, name, record, judged)) - 1
        return truth === false ? lacking : truth instanceof UnknownValue ? undecided(lacking) : truth
      })
    })
    const results = judge && candidates.length > 0 ? await judge(candidates) : []
    return slots.map((own, index) =>
      conclude(
        own.map((slot) => (typeof slot === 'number' ? (results[slot] as Result) : slot)),
        searches[index] as Search,
      ),
    )
  }
}

function flip(compare: Compare): (context: EvaluationContext, record: object) => Truth {
  return (context, record) => compare(record, context)
}

const SEVERITY: Record<DeniedResult['kind'], number> = { denied: 0, undecided: 1, unauthenticated: 2, error: 3 }

function worseOf(earlier: DeniedResult | undefined, later: DeniedResult): DeniedResult {
  return earlier === undefined || SEVERITY[later.kind] > SEVERITY[earlier.kind] ? later : earlier
}

/** Combines the results of one context's records. `why` tells the log which lookup came to nothing. */
function compileConclusion(rule: RelationRule, lacking: DeniedResult): (results: Result[], search: Search) => Result {
  const lookup = `the lookup in "${rule.some}" by ${keyFieldsOf(rule)
    .map(({ field }) => field)
    .join(' and ')}`
  const none = { ...lacking, why: `${lookup} found nothing` }
  const gaps = {
    key: undecided({ ...lacking, why: `${lookup} has a key that is missing or cannot be used` }),
    stray: undecided({ ...lacking, why: `${lookup} returned a record that does not fit its keys` }),
  }
  return (results, { gap }) => {
    if (results.includes(true)) return true
    if (gap instanceof EvaluationError) return unavailable(lacking.rule, gap)
    const failed = results as DeniedResult[]
    const worst = failed.reduce<DeniedResult | undefined>(worseOf, undefined)
    if (worst?.kind === 'error' || worst?.kind === 'unauthenticated') return worst
    if (gap !== undefined) return gaps[gap]
    if (worst === undefined) return none
    const detail = worst.why ?? (worst.rule === lacking.rule ? 'a field in "where" does not match' : worst.message)
    return { ...lacking, kind: worst.kind, why: `${lookup} found no record that passes: ${detail}` }
  }
}

const lackingFor = (rule: RelationRule): DeniedResult =>
  denied(rule, 'AUTH_RELATION_REQUIRED', `A related "${rule.some}" record is required`)

export const some: LeafKind<RelationRule> = {
  keys: ['some'],
  schema: (nested) =>
    ruleSchema({
      some: Name,
      where: WhereSchema,
      as: Type.Optional(Name),
      rules: Type.Optional(ListOf(nested, 'a list of rules')),
      follow: Type.Optional({ ...MapOf(Name, "an object such as { id: 'parentId' }"), minProperties: 1 }),
      byId: Type.Optional(True),
    }),
  check: checkKeys,
  inputs: (rule) => whereInputs(rule.where),
  lookup: (rule) => ({
    repository: rule.some,
    keys: keyFieldsOf(rule).map(({ field }) => field),
    fields: [...Object.keys(rule.where), ...Object.values(rule.follow ?? {})],
    at: 'some',
  }),
  nested: (rule) => ({ name: recordNameOf(rule), rules: rule.rules ?? [] }),
  isLate: () => true,
  isPure: (rule) => isPureWhere(rule.where),
  compile: (rule, definitions, compile) => forOne(compileSome(rule, lackingFor(rule), definitions, compile)),
  compileBatch: (rule, definitions, compile) => compileSome(rule, lackingFor(rule), definitions, compile),
  describe(rule, nested) {
    const alias = rule.as === undefined || rule.rules === undefined ? '' : ` (as "${rule.as}")`
    const keys = Object.fromEntries(keyFieldsOf(rule).map(({ field }) => [field, rule.where[field] as Operand]))
    const steps = Object.entries(rule.follow ?? {}).map(([key, field]) => `"${field}" to "${key}"`)
    const reach = steps.length === 0 ? '' : `, following ${steps.join(' with ')} any number of times`
    const conditions = [...describeWhere(judgingFieldsOf(rule)), ...(nested ? [nested] : [])]
    const judged =
      conditions.length === 0 ? '' : `, such that [${combinePhrases('allOf', conditions.map(phraseOf)).text}]`
    return `there is a "${rule.some}" record${alias}${rule.byId ? ', found by id,' : ''} ${describeWhere(keys, 'whose').join(' and ')}${reach}${judged}`
  },
  mask: (rule) => ({ ...rule, where: maskWhere(rule.where) }),
  partialForList: reduceRelation,
}
