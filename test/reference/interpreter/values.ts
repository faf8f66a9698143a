import { holds, type Outcome } from './outcome.js'

export type Scalar = string | number | bigint | boolean

export const isMissing = (value: unknown) => value === undefined || value === null || value === ''

export function valueAt(root: any, path: string | string[]): unknown {
  let value = root
  for (const key of Array.isArray(path) ? path : [path]) {
    if (typeof value !== 'object' || value === null) return undefined
    if (key in Object.prototype && !Object.hasOwn(value, key)) return undefined
    value = value[key]
  }
  return value
}

/** What a class instance such as an ObjectId stands for. */
export function unwrapped(value: any): unknown {
  const json = typeof value?.toJSON === 'function' ? value.toJSON() : undefined
  return typeof json === 'string' || typeof json === 'number' ? json : value
}

/** One value, or undefined for what is missing or cannot be read as one. */
export function scalar(raw: unknown): Scalar | undefined {
  const value = unwrapped(raw)
  if (isMissing(value)) return undefined
  if (typeof value === 'string' || typeof value === 'boolean' || typeof value === 'bigint') return value
  return typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER ? value : undefined
}

function truth(value: Scalar): boolean | undefined {
  const text = String(value).toLowerCase()
  if (text === 'true' || text === '1') return true
  if (text === 'false' || text === '0') return false
  return undefined
}

export function equal(left: unknown, right: unknown, ignoreCase = false): Outcome {
  const a = scalar(left)
  const b = scalar(right)
  if (a === undefined || b === undefined) return 'undecided'
  if (typeof a === 'boolean' || typeof b === 'boolean') {
    return truth(a) === undefined || truth(b) === undefined ? 'undecided' : holds(truth(a) === truth(b))
  }
  return holds(ignoreCase ? String(a).toLowerCase() === String(b).toLowerCase() : String(a) === String(b))
}

/** A number as an exact fraction. Choice: a plain decimal may have a plus sign. */
function fraction(value: unknown): [bigint, bigint] | undefined {
  const one = scalar(value)
  // JavaScript spells a small number with an exponent, which text may not have.
  const [digits, exponent] = typeof one === 'number' ? String(one).split('e-') : []
  if (exponent) return [fraction(digits)![0], fraction(digits)![1] * 10n ** BigInt(exponent)]
  if (one === undefined || !/^[+-]?\d+(\.\d+)?$/.test(String(one))) return undefined
  const [whole, decimals = ''] = String(one).split('.')
  return [BigInt(whole + decimals), 10n ** BigInt(decimals.length)]
}

/** Negative, zero or positive, as `left` is below, at or above `right`. */
export function difference(left: unknown, right: unknown): bigint | undefined {
  const a = fraction(left)
  const b = fraction(right)
  return a && b && a[0] * b[1] - b[0] * a[1]
}

/** The text of an id, or undefined for what is no id. */
export function idText(value: unknown): string | undefined {
  const one = scalar(value)
  return typeof one === 'string' || typeof one === 'bigint' || Number.isSafeInteger(one) ? String(one) : undefined
}

/** Choice: a single value is a list of one. Text in the brackets of a list may hold more, which is unreadable. */
export function elements(value: unknown): unknown[] {
  if (Array.isArray(value)) return value
  return typeof value === 'string' && /^[[{" \n]/.test(value) && /[\]}" \n]$/.test(value) ? [value, undefined] : [value]
}

export const isJoined = (value: unknown): value is string => typeof value === 'string' && /[,;| \t\n\r"']/.test(value)

/** The words of a text such as 'a,b', and every run of them with what separates them. */
export function runsIn(value: unknown): string[] {
  const parts = isJoined(value) ? value.split(/([,;| \t\n\r"'])/) : []
  const words = [...parts.keys()].filter((index) => index % 2 === 0)
  return words.flatMap((first) =>
    words.filter((last) => last >= first).map((last) => parts.slice(first, last + 1).join('')),
  )
}
