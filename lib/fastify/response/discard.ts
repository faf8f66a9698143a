import type { FastifyReply } from 'fastify'
import { codedError } from '../../common/errors.js'
import { locationOf } from '../boot/route.js'
import { findState } from '../request/request-state.js'

/** The callback of a hook that sees an answer's payload. */
export type Next = (error: Error | null, payload?: unknown) => void

export function isSuccess(reply: FastifyReply, payload: unknown): boolean {
  // Fastify takes the status of a fetch Response only after the hooks.
  const isResponse = Object.prototype.toString.call(payload) === '[object Response]'
  const status = isResponse ? (payload as Response).status : reply.statusCode
  return status >= 200 && status < 300
}

export function misuse(reply: FastifyReply, payload: unknown, cause: string): Error {
  discard(reply, payload, 500)
  const error = codedError('AUTH_CONFIG_INVALID', `${locationOf(reply.request).label} ${cause}`)
  return Object.assign(error, { statusCode: 500 })
}

/** Drops an answer with its headers, such as an ETag or a count. Those from before the handler, such as CORS, stay. */
export function discard(reply: FastifyReply, payload: unknown, statusCode: number): void {
  const earlier = findState(reply.request)?.earlierHeaders
  for (const name of earlier ? Object.keys(reply.getHeaders()) : ['content-encoding']) {
    reply.removeHeader(name).raw.removeHeader(name)
  }
  void reply.headers(earlier ?? {}).code(statusCode)
  const stream = payload instanceof Response ? payload.body : payload
  if (stream instanceof ReadableStream) stream.cancel().catch(() => {})
  else if (isNodeStream(stream)) stream.on('error', () => {}).destroy?.()
}

export function isNodeStream(value: unknown): value is NodeJS.ReadableStream & { destroy?(): void } {
  return typeof (value as Partial<NodeJS.ReadableStream> | undefined)?.pipe === 'function'
}
