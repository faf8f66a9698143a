import type { FastifyReply } from 'fastify'
import { EACH } from '../engine/values/paths.js'
import type { ResponseFilter } from '../fields/response.js'
import { jsonKeysIn } from './json-text.js'

/**
 * Whether a failure's payload that is no JSON is only a message or an error page, and so may go out unfiltered.
 * `isOfError` says that it answers a thrown error.
 */
export function isMessage(payload: unknown, reply: FastifyReply, filter: ResponseFilter, isOfError: boolean): boolean {
  const headerOf = (name: string): string =>
    (payload instanceof Response && payload.headers.get(name)) || String(reply.getHeader(name) ?? '')
  const type = headerOf('content-type')
  const isHtml = type.startsWith('text/html')
  // An onSend hook of the scope may have compressed the error.
  if (headerOf('content-encoding') !== '') return isHtml || isOfError
  if (typeof payload !== 'string' && !Buffer.isBuffer(payload)) return isHtml
  const text = payload.toString()
  if (isHtml && /^\s*</.test(text)) return true
  const { names } = filter
  if (jsonKeysIn(text).some((key) => names.includes(key) || names.includes(EACH))) return false
  if (isHtml || type.startsWith('text/plain')) return true
  if (/json/i.test(type)) return isOfError
  // A format such as CSV or XML has its own way to name a field.
  const words = wordsOf(text)
  return !names.some((name) => words.includes(wordsOf(name)))
}

/** The words with a space around each. A name without words, such as `'*'`, is one space, and so is found in any text. */
function wordsOf(text: string): string {
  return ['', ...(text.match(/[\p{L}\p{N}_$]+/gu) ?? []), ''].join(' ')
}
