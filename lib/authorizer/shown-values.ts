// Writes the values that decided a rule, for an explanation.
import { jsonSafe } from '../common/json.js'
import type { EvaluationContext } from '../evaluate/context.js'
import {
  describeValue,
  originOf,
  readSelector,
  recordNameIn,
  type SelectorNode,
} from '../rules/conditions/selectors.js'
import type { LeafNode } from '../rules/tree.js'
import { UnknownValue, unwrapped } from '../rules/values/scalars.js'

const LONGEST_VALUE = 100

/** An explanation may end up in a log, so a value with such a name is left out, and so is all that is compared with it. */
const SECRET_NAME = /secret|token|passw|hash|credential|api.?key/i

/** A value as one line of text, whatever it holds. */
export function showValue(given: unknown): string {
  if (given instanceof UnknownValue) return `unknown (${given.cause ?? 'it is missing'})`
  if (given === undefined) return 'missing'
  const value = unwrapped(given)
  const isObject = typeof value === 'object' && value !== null && !Array.isArray(value)
  const text = isObject ? 'an object' : JSON.stringify(jsonSafe(value))
  const shown = text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text
  return shown.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (it) => `\\u{${it.codePointAt(0)?.toString(16)}}`)
}

/** Such as `doc.ownerId is "bob"`, for each value that the selectors read. */
export function showSelected(
  selectors: readonly SelectorNode[],
  context: EvaluationContext,
  names: readonly string[] = [],
): string[] {
  const isSecret = [...names, ...selectors.flatMap(({ keys }) => keys)].some((name) => SECRET_NAME.test(String(name)))
  const readable = selectors.filter((selector) => originOf(selector) !== 'caller' || context.caller !== null)
  const shown = readable.map((selector) => {
    const name = recordNameIn(selector) === undefined ? describeValue(selector) : selector.keys.join('.')
    const value = readSelector(selector, context)
    return `${name} is ${isSecret && value !== undefined && value !== null ? 'not shown' : showValue(value)}`
  })
  return [...new Set(shown)]
}

/** The values that the rule itself reads, and the part of the credential that it asks for. */
export function showInputs(leaf: LeafNode, context: EvaluationContext): string[] {
  const asked = (['roles', 'permissions', 'scopes'] as const).filter((grant) => leaf.credentials?.[grant] !== undefined)
  const ofCaller = asked.map((grant): SelectorNode => ({ source: 'principal', keys: [grant], fallback: undefined }))
  const selectors = [...leaf.inputs.map(({ selector }) => selector), ...ofCaller]
  return showSelected(selectors, context, leaf.kind === 'some' ? leaf.fields : [])
}
