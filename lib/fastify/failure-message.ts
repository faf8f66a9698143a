import type { FastifyReply } from 'fastify'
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
  if (jsonKeysIn(text).some((key) => filter.mayGuard(key))) return false
  if (isHtml || type.startsWith('text/plain')) return true
  if (/json/i.test(type)) return isOfError
  // A format such as CSV or XML has its own way to name a field.
  return !text.split(/[^\p{L}\p{N}_$]+/u).some((word) => filter.mayGuard(word))
}
