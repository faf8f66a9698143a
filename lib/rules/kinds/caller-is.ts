import { Type } from '@sinclair/typebox'
import { toList } from '../../common/objects.js'
import { Name, Names } from '../../common/shapes.js'
import type { ClauseNode } from '../conditions/comparison.js'
import type { Selector } from '../conditions/selectors.js'
import { ruleSchema, type ParseContext, type ParsedRule, type RuleKind } from '../kind.js'
import { denied, type RuleBase } from '../result.js'
import { CALLER_ID } from './membership.js'
import { findRelation, searchOfRelation } from './via.js'

const PathSchema = Type.Union([Name, Names], { description: 'a field, or a list of relations and then a field' })

/** A field is the caller's id. The names before it are relations. */
export const callerIs: RuleKind<RuleBase & { callerIs: string | readonly string[] }> = {
  keys: ['callerIs'],
  schema: () => ruleSchema({ callerIs: PathSchema }),
  parse(rule, parser) {
    const [first, ...rest] = toList(rule.callerIs) as [string, ...string[]]
    if (parser.record === undefined) {
      const advice = "elsewhere write { resource: [record, field], equals: { principal: 'id' } }"
      parser.path.at('callerIs').report(`works only inside an action; ${advice}`)
      return { kind: 'invalid' }
    }
    return rest.length === 0 ? parseOwnField(first, parser) : parseRelatedField(first, rest, parser)
  },
}

function isCaller(parser: ParseContext): ClauseNode {
  return { operator: 'equals', operand: CALLER_ID, selector: parser.input(CALLER_ID, ['callerIs']) }
}

function parseOwnField(field: string, parser: ParseContext): ParsedRule {
  // NULL would leave `equals` undecided, and `exists` makes it a denial.
  const exists: ClauseNode = { operator: 'exists', operand: true, selector: undefined }
  return {
    kind: 'condition',
    subject: parser.input({ field } as unknown as Selector, ['callerIs']),
    comparison: { clauses: [exists, isCaller(parser)] },
    failed: denied(parser.source, 'AUTH_CONDITION_FAILED', `The field "${field}" is not the caller's id`),
    describe: () => `the caller is its "${field}"`,
  }
}

function parseRelatedField(relationName: string, rest: readonly string[], parser: ParseContext): ParsedRule {
  const relation = findRelation('callerIs', relationName, parser)
  if (relation === undefined) return { kind: 'invalid' }
  const [field] = rest as [string]
  const isLast = rest.length === 1
  // In the last relation the caller's id is a key, so that only the caller's own records are fetched.
  const where = isLast ? [{ field, fallback: undefined, comparison: { clauses: [isCaller(parser)] } }] : []
  // With no caller the rule is a 401 before any lookup. A denial for lack of related records would allow under `not`.
  if (!isLast) parser.input(CALLER_ID, ['callerIs'])
  const name = relation.to
  const way = [relationName, ...rest].map((step) => `"${step}"`).reverse()
  return {
    ...searchOfRelation(relation, where, 1, parser),
    writtenAs: 'callerIs',
    name,
    rules: isLast ? [] : [parser.part({ callerIs: rest }, [], { name, table: name })],
    describe: () => `the caller is the ${way.slice(0, -1).join(' of the ')} of one of its ${way.at(-1)}`,
  }
}
