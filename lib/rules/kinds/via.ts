import { Type, type TProperties, type TSchema } from '@sinclair/typebox'
import { LIMITS } from '../../common/limits.js'
import { isPlain, isRecord, toList } from '../../common/objects.js'
import { ListOf, Name } from '../../common/shapes.js'
import type { FieldComparison } from '../conditions/comparison.js'
import type { Selector } from '../conditions/selectors.js'
import { describeWhere, maskWhere, parseWhere, plainClause, WhereSchema, type Where } from '../conditions/where.js'
import { describeRules, joinPhrases, phraseOf } from '../english.js'
import { ruleSchema, type ParseContext, type ParsedRule, type RecordAtHand, type RuleKind } from '../kind.js'
import { denied, type RuleBase } from '../result.js'
import type { KeyField, LookupInEnglish, RelationDefinition, SomeNode } from '../tree.js'
import { lookupRefusals, sortedKeys } from './some.js'

/** What `via` and `every` ask of the records that a relation leads to. */
interface Related extends RuleBase {
  readonly where?: Where
  readonly rules?: readonly RuleBase[]
  readonly can?: string
  readonly as?: string
  readonly atLeast?: number
}

function relatedProperties(nested: TSchema): TProperties {
  return {
    where: Type.Optional(WhereSchema),
    rules: Type.Optional(ListOf(nested, 'a list of rules')),
    can: Type.Optional(Name),
    as: Type.Optional(Name),
  }
}

const AtLeast = Type.Integer({
  minimum: 1,
  maximum: LIMITS.atLeast,
  description: `a whole number from 1 to ${LIMITS.atLeast}`,
})

export const via: RuleKind<Related & { via: string }> = {
  keys: ['via'],
  borrowedKeys: ['can'],
  schema: (nested) => ruleSchema({ via: Name, ...relatedProperties(nested), atLeast: Type.Optional(AtLeast) }),
  parse: (rule, parser) => parseRelated('via', rule.via, rule, parser),
  mask: maskRelated,
}

export const every: RuleKind<Related & { every: string }> = {
  keys: ['every'],
  borrowedKeys: ['can'],
  schema: (nested) => ruleSchema({ every: Name, ...relatedProperties(nested) }),
  parse(rule, parser) {
    if (rule.rules === undefined && rule.can === undefined) {
      parser.path.report('asks nothing of the records that it selects, so it always holds; add "rules" or "can"')
    }
    return parseRelated('every', rule.every, rule, parser)
  },
  mask: maskRelated,
}

function maskRelated(rule: Related, maskPart: (part: RuleBase) => object): object {
  const { where, rules } = rule
  return { ...rule, ...(where && { where: maskWhere(where) }), ...(rules && { rules: rules.map(maskPart) }) }
}

function parseRelated(key: 'via' | 'every', relationName: string, rule: Related, parser: ParseContext): ParsedRule {
  const relation = findRelation(key, relationName, parser)
  if (relation === undefined) return { kind: 'invalid' }
  const { as: name = relation.to, where = {}, atLeast = 1 } = rule
  const related = { name, table: relation.to }
  const own = parseWhere(where, parser)
  const outer = (parser.record as RecordAtHand).name
  const rules = parser.parts(rule.rules, 'rules', related)
  if (rule.can !== undefined) rules.push(parser.part({ can: rule.can }, [], related))
  return {
    ...searchOfRelation(relation, own, atLeast, parser),
    writtenAs: key,
    needsKeys: key === 'every',
    name,
    rules,
    describe: () => describeRelated(key, relationName, rule, rules.length > 0 ? [describeRules(rules)] : []),
    describeWith: (clauses) => describeRelated(key, relationName, rule, clauses),
    describeLookup: () => describeLookup(key, relationName, { ...rule, where: namingRecord(where, outer) }),
  }
}

/** Gives nothing after a mistake, which has then been reported. */
export function findRelation(key: string, name: string, parser: ParseContext): RelationDefinition | undefined {
  if (parser.record !== undefined) return parser.relation(name, parser.path.at(key))
  parser.path.at(key).report('works only inside an action; elsewhere write { some, where }')
  return undefined
}

type Search = Omit<ParsedRule<SomeNode>, 'writtenAs' | 'name' | 'rules' | 'describe'>

/** The part of a `some` that finds the records of a relation. `own` is the rule's own `where`. */
export function searchOfRelation(
  relation: RelationDefinition,
  own: readonly FieldComparison[],
  atLeast: number,
  parser: ParseContext,
): Search {
  const keys = relation.on.map(([field, ownField]): KeyField => {
    const operand = { field: ownField } as unknown as Selector
    return { field, clause: { operator: 'equals', operand, selector: parser.input(operand, []) } }
  })
  const conditions: FieldComparison[] = []
  for (const condition of [...relation.where, ...own]) {
    const { field } = condition
    const clause = plainClause(condition)
    // Two values of a list may find the same record, which would then be counted twice.
    const mayBeKey = clause !== undefined && (clause.operator === 'equals' || atLeast === 1)
    if (mayBeKey && !keys.some((key) => key.field === field)) keys.push({ field, clause })
    else conditions.push(condition)
  }
  const lacking = denied(parser.source, 'AUTH_RELATION_REQUIRED', `A related "${relation.to}" record is required`)
  return {
    kind: 'some',
    via: { relation, where: own },
    repository: relation.to,
    keys: sortedKeys(keys),
    follow: undefined,
    byId: false,
    atLeast: atLeast > 1 ? atLeast : undefined,
    conditions,
    fields: own.map(({ field }) => field),
    refusals: lookupRefusals(lacking, relation.to, keys),
  }
}

function describeRelated(key: 'via' | 'every', relation: string, rule: Related, judging: readonly string[]): string {
  const { where = {}, atLeast = 1, as } = rule
  let records = `its "${relation}" include a record`
  if (key === 'every') records = `its "${relation}" are all records`
  else if (atLeast > 1) records = `its "${relation}" include at least ${atLeast} records`
  const alias = as === undefined ? '' : ` (as "${as}")`
  const selecting = describeWhere(where, Object.keys(where))
  const inBrackets = (clauses: readonly string[]): string =>
    `such that [${joinPhrases('all', clauses.map(phraseOf)).text}]`
  if (key === 'every' && selecting.length > 0) {
    return `those of its "${relation}"${alias} ${inBrackets(selecting)} are all records ${inBrackets(judging)}`
  }
  const clauses = [...selecting, ...judging]
  return clauses.length === 0 ? records : `${records}${alias} ${inBrackets(clauses)}`
}

/** Names the outer record in each `{ field }` operand, which would read like a field of the related one. */
function namingRecord(where: Where, record: string): Where {
  const convert = (given: unknown): unknown => {
    if (!isRecord(given) || !isPlain(given)) return given
    const { field, ...rest } = given
    return field === undefined ? convertAll(given) : { ...rest, resource: [record, ...toList(field)] }
  }
  const convertAll = (members: object): object =>
    Object.fromEntries(Object.entries(members).map(([key, it]) => [key, convert(it)]))
  return convertAll(where) as Where
}

function describeLookup(key: 'via' | 'every', relation: string, rule: Related & { where: Where }): LookupInEnglish {
  const { where, atLeast = 1, as } = rule
  const source = `of its "${relation}"${as === undefined ? '' : ` (as "${as}")`}`
  if (key === 'every') {
    const selecting = describeWhere(where, Object.keys(where), 'whose').join(' and ')
    return { records: `every record ${source} ${selecting}`.trimEnd(), clauses: [] }
  }
  const records = `${atLeast > 1 ? `at least ${atLeast} records` : 'a record'} ${source}`
  return { records, clauses: describeWhere(where, Object.keys(where)) }
}
