import { readScalar, UnknownValue } from './scalars.js'

const PLAIN_DECIMAL = /^[+-]?\d+(?:\.\d+)?$/
const NOT_A_NUMBER = new UnknownValue('it is not a number')

/** A number, a bigint, or a plain decimal string kept as text so that no digit is lost. */
export type Numeric = number | bigint | string

export function readNumber(raw: unknown): Numeric | UnknownValue {
  const value = readScalar(raw)
  if (typeof value === 'boolean') return NOT_A_NUMBER
  return typeof value === 'string' && !PLAIN_DECIMAL.test(value) ? NOT_A_NUMBER : value
}

/** Negative, zero or positive, as `left` is below, at or above `right`. */
export function compareNumbers(left: Numeric, right: Numeric): number {
  const roughLeft = Number(left)
  const roughRight = Number(right)
  if (roughLeft !== roughRight) return roughLeft < roughRight ? -1 : 1
  // Rounding keeps the order but can make a tie, which only the digits can settle.
  return left === right ? 0 : compareDigits(decimalText(left), decimalText(right))
}

/** The number written out without an exponent. */
export function decimalText(value: Numeric): string {
  const text = String(value)
  return text.includes('e') ? Number(value).toLocaleString('en-US', { maximumSignificantDigits: 21 }) : text
}

function compareDigits(left: string, right: string): number {
  const leftSign = readSign(left)
  const rightSign = readSign(right)
  if (leftSign !== rightSign) return leftSign - rightSign
  const width = Math.max(left.length, right.length)
  const leftDigits = padDigits(left, width)
  const rightDigits = padDigits(right, width)
  if (leftDigits === rightDigits) return 0
  return leftDigits < rightDigits ? -leftSign : leftSign
}

function readSign(decimal: string): number {
  if (!/[1-9]/.test(decimal)) return 0
  return decimal.startsWith('-') ? -1 : 1
}

function padDigits(decimal: string, width: number): string {
  const [whole, fraction = ''] = decimal.replace(/^[+-]/, '').split('.') as [string, string?]
  return whole.padStart(width, '0') + fraction.padEnd(width, '0')
}
