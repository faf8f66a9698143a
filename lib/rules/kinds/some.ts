import { Type } from '@sinclair/typebox'
import { ListOf, MapOf, Name, True } from '../../common/shapes.js'
import { unknownName } from '../../common/suggest.js'
import type { FieldComparison } from '../conditions/comparison.js'
import { describeWhere, maskWhere, parseWhere, plainClause, WhereSchema, type Where } from '../conditions/where.js'
import { describeRules, joinPhrases, phraseOf } from '../english.js'
import { ruleSchema, type ParseContext, type RuleKind } from '../kind.js'
import { denied, undecided, type DeniedResult, type RuleBase } from '../result.js'
import type { KeyField, LookupInEnglish, RuleNode, SomeNode } from '../tree.js'

/** `SomeRule` without its typed names, which would make this file and the union of all rules import each other. */
interface WrittenSome extends RuleBase {
  readonly some: string
  readonly where: Where
  readonly as?: string
  readonly rules?: readonly RuleBase[]
  readonly follow?: Readonly<Record<string, string>>
  readonly byId?: true
}

export const some: RuleKind<WrittenSome> = {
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
  parse(rule, parser) {
    const { some: repository, follow } = rule
    const where = parseWhere(rule.where, parser)
    const keys = findKeys(follow, where, parser)
    const conditions = where.filter(({ field }) => !keys.some((key) => key.field === field))
    const name = rule.as ?? repository
    const rules = parser.parts(rule.rules, 'rules', parser.record && { name, table: repository })
    const lacking = denied(parser.source, 'AUTH_RELATION_REQUIRED', `A related "${repository}" record is required`)
    return {
      kind: 'some',
      writtenAs: 'some',
      repository,
      name,
      keys,
      follow: follow && { ...follow },
      byId: rule.byId === true,
      conditions,
      rules,
      fields: [...Object.keys(rule.where), ...Object.values(follow ?? {})],
      refusals: lookupRefusals(lacking, repository, keys),
      describe: () => describeSome(describeLookup(rule, keys, conditions), rules),
      describeLookup: () => describeLookup(rule, keys, conditions),
    }
  },
  mask: (rule, maskPart) => ({
    ...rule,
    where: maskWhere(rule.where),
    ...(rule.rules && { rules: rule.rules.map(maskPart) }),
  }),
}

/** The keys are the fields with a plain `equals` or `in`. With `follow`, they are only those that it names. */
function findKeys(
  follow: WrittenSome['follow'],
  fields: readonly FieldComparison[],
  { path }: ParseContext,
): KeyField[] {
  const plain = sortedKeys(
    fields.flatMap((condition) => {
      const clause = plainClause(condition)
      return clause ? { field: condition.field, clause } : []
    }),
  )
  const names = plain.map(({ field }) => field)
  if (plain.length === 0) {
    path.at('where').report('has no key to find records by; give one field a plain value, a selector or { in }')
  }
  for (const field of Object.keys(follow ?? {}).filter((it) => !names.includes(it))) {
    const advice = "write follow: { keyOfWhere: 'fieldOfFoundRecord' }"
    path.at('follow', field).report(`names no key of "where" (${unknownName('key', field, names)}); ${advice}`)
  }
  return plain.filter(({ field }) => follow === undefined || Object.hasOwn(follow, field))
}

export function sortedKeys(keys: readonly KeyField[]): KeyField[] {
  return keys.toSorted((left, right) => (left.field < right.field ? -1 : 1))
}

/** The client gets the same refusal in each case. `why` tells the log which lookup came to nothing. */
export function lookupRefusals(
  lacking: DeniedResult,
  repository: string,
  keys: readonly KeyField[],
): SomeNode['refusals'] {
  const lookup = `the lookup in "${repository}" by ${keys.map(({ field }) => field).join(' and ')}`
  return {
    lacking,
    nothingFound: { ...lacking, why: `${lookup} found nothing` },
    badKey: undecided({ ...lacking, why: `${lookup} has a key that is missing or cannot be used` }),
    stray: undecided({ ...lacking, why: `${lookup} returned a record that does not fit its keys` }),
    nonePasses: { ...lacking, why: `${lookup} found no record that passes` },
  }
}

function describeLookup(
  rule: WrittenSome,
  keys: readonly KeyField[],
  conditions: readonly FieldComparison[],
): LookupInEnglish {
  const fieldsOf = (list: readonly { field: string }[]): string[] => list.map(({ field }) => field)
  const alias = rule.as === undefined || rule.rules === undefined ? '' : ` (as "${rule.as}")`
  const record = `a "${rule.some}" record${alias}${rule.byId ? ', found by id,' : ''}`
  const found = describeWhere(rule.where, fieldsOf(keys), 'whose').join(' and ')
  const steps = Object.entries(rule.follow ?? {}).map(([key, field]) => `"${field}" to "${key}"`)
  const reach = steps.length === 0 ? '' : `, following ${steps.join(' with ')} any number of times`
  return { records: `${record} ${found}${reach}`, clauses: describeWhere(rule.where, fieldsOf(conditions)) }
}

function describeSome({ records, clauses }: LookupInEnglish, rules: readonly RuleNode[]): string {
  const all = [...clauses, ...(rules.length > 0 ? [describeRules(rules)] : [])]
  const judged = all.length === 0 ? '' : `, such that [${joinPhrases('all', all.map(phraseOf)).text}]`
  return `there is ${records}${judged}`
}
