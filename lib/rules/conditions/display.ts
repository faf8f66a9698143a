import { jsonSafe } from '../../common/json.js'
import { isList, toList } from '../../common/objects.js'
import { showSchema } from '../values/matching.js'
import { parseComparison, type ClauseNode, type Comparison } from './comparison.js'
import { OPERATORS } from './operators.js'
import { describeValue, parseSelector, type Selector, type SelectorNode } from './selectors.js'

// How comparisons appear in reports, traces and logs. Both forms start from the masked copy.

const MASK = '***'

/** Callers put secrets in headers and query strings, so a literal compared with one may be that secret. */
function mayHoldSecret(selector: SelectorNode | undefined): boolean {
  return selector?.source === 'header' || selector?.source === 'query'
}

/** A boolean is too easy to guess to be a secret. */
function masked(literal: unknown): unknown {
  if (isList(literal)) return literal.map(masked)
  return typeof literal === 'boolean' ? literal : MASK
}

function withMaskedDefault<T extends { default?: unknown }>(holder: T): T {
  return holder.default === undefined ? holder : { ...holder, default: masked(holder.default) }
}

export function maskSelector(selector: Selector): Selector {
  return mayHoldSecret(parseSelector(selector)) ? withMaskedDefault(selector) : selector
}

export function maskComparison<T extends Comparison>(written: T, subject?: SelectorNode): T {
  const comparison = written.matches === undefined ? written : { ...written, matches: showSchema(written.matches) }
  const clauses = parseComparison(comparison).clauses
  if (!mayHoldSecret(subject) && !clauses.some(({ selector }) => mayHoldSecret(selector))) return comparison
  const secret = clauses.filter(mayCheckSecret)
  if (secret.length === 0 && clauses.some(({ operator }) => operator !== 'exists')) return comparison
  const operands = secret.map(({ operator, operand, selector }): [string, unknown] => [
    operator,
    selector === undefined ? masked(operand) : withMaskedDefault(operand as Selector),
  ])
  return { ...withMaskedDefault(comparison), ...Object.fromEntries(operands) }
}

/** A secret is checked by equality or by a pattern, never by a bound or an age. */
function mayCheckSecret({ operator, operand }: ClauseNode): boolean {
  return operator === 'matches' ? !hasOnlyBounds(operand) : ['value', 'text'].includes(OPERATORS[operator].takes)
}

const BOUND_KEYWORD = /^(type|format|multipleOf|uniqueItems|(min|max)(imum|Length|Items)|exclusiveM(in|ax)imum)$/

function hasOnlyBounds(schema: unknown): boolean {
  return Object.entries(schema as object).every(([keyword, value]) =>
    keyword === 'items' || keyword === 'anyOf' ? toList(value).every(hasOnlyBounds) : BOUND_KEYWORD.test(keyword),
  )
}

function describeLiteral(literal: unknown): string {
  if (isList(literal)) return literal.length === 0 ? 'an empty list' : literal.map(describeLiteral).join(', ')
  return typeof literal === 'bigint' ? String(literal) : JSON.stringify(jsonSafe(literal))
}

function describeDefault(fallback: unknown): string {
  return fallback === undefined ? '' : ` (${describeLiteral(fallback)} if absent)`
}

/** A parameter of the URL is written as the route's pattern has it, such as `:id`. */
export function describeSelector(selector: Selector): string {
  const node = parseSelector(selector)
  const path = node.keys.join('.')
  const value = node.source === 'params' && /^\w+$/.test(path) ? `:${path}` : describeValue(node)
  return value + describeDefault(maskSelector(selector).default)
}

/** The words after "the doc" that say which one is meant: `:id`, or `named by the body field "docId"`. */
export function describeReference(selectors: readonly Selector[]): string {
  const values = selectors.map(describeSelector).join(' with ')
  return values.startsWith(':') ? values : `named by ${values}`
}

/** `name` is the compared value in English, and `subject` where it is read, unless it is a field in `where`. */
export function describeComparison(name: string, comparison: Comparison, subject?: SelectorNode): string {
  const shown = maskComparison(comparison, subject)
  const phrases = parseComparison(shown).clauses.map(({ operator, operand, selector }) =>
    OPERATORS[operator].describe(selector ? describeSelector(operand as Selector) : describeLiteral(operand), operand),
  )
  const notes = [shown.ignoreCase && ' (ignoring case)', shown.dateOrder && ` (read as ${shown.dateOrder})`]
  return `${name}${describeDefault(shown.default)} ${phrases.join(' and ')}${notes.filter(Boolean).join('')}`
}
