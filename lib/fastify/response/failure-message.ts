import type { FastifyReply } from 'fastify'
import type { ResponseFilter } from '../../authorizer/fields/response.js'
import { EACH } from '../../rules/values/paths.js'
import { headerOf } from './content-encoding.js'
import { jsonKeysIn } from './json-text.js'

/** How gzip, zlib, Zstandard and ZIP data start, in hexadecimal. */
const ARCHIVE = /^(?:1f8b|78(?:01|9c|da)|28b52ffd|504b0304)/

/** A control character other than white space, or a byte that is no UTF-8. */
const NOT_TEXT = /[^\P{Cc}\s]|\uFFFD/u

export function isHtml(reply: FastifyReply, payload: unknown): boolean {
  return headerOf(reply, payload, 'content-type').startsWith('text/html')
}

/**
 * Whether a failure's payload that is no JSON is only a message or an error page, and so may go out unfiltered.
 * `isOfError` says that it answers a thrown error.
 */
export function isMessage(payload: unknown, reply: FastifyReply, filter: ResponseFilter, isOfError: boolean): boolean {
  if (typeof payload !== 'string' && !Buffer.isBuffer(payload)) return isHtml(reply, payload)
  const type = headerOf(reply, payload, 'content-type')
  const text = payload.toString()
  if (isHtml(reply, payload) && /^\s*</.test(text)) return true
  const { names } = filter
  if (jsonKeysIn(text.replaceAll('\0', '')).some((key) => names.includes(key) || names.includes(EACH))) return false
  if (Buffer.isBuffer(payload) && ARCHIVE.test(payload.toString('hex', 0, 4))) return false
  if (isHtml(reply, payload) || type.startsWith('text/plain')) return true
  // In a binary format such as CBOR, the byte before a name may look like a letter. UTF-16 has zeros between letters.
  if (NOT_TEXT.test(text)) return !names.some((name) => name === EACH || text.replaceAll('\0', '').includes(name))
  if (/json/i.test(type)) return isOfError
  // A format such as CSV or XML has its own way to name a field.
  const words = wordsOf(text)
  return !names.some((name) => words.includes(wordsOf(name)))
}

/** The words with a space around each. A name without words, such as `'*'`, is one space, and so is found in any text. */
function wordsOf(text: string): string {
  return ['', ...(text.match(/[\p{L}\p{N}_$]+/gu) ?? []), ''].join(' ')
}
