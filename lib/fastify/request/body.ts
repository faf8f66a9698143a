import type { Http2ServerRequest } from 'node:http2'
import type { FastifyRequest } from 'fastify'
import { isParsed } from '../../rules/values/paths.js'
import { UNPARSED_BODY } from '../../rules/values/scalars.js'

/** The request's parsed body, `undefined` if none was sent, or `UNPARSED_BODY` if rules cannot see what was sent. */
export function parsedBodyOf(request: FastifyRequest): unknown {
  const { body } = request
  if (!hasBody(request)) return isParsed(body) ? body : undefined
  if (body === undefined || !isParsed(body)) return UNPARSED_BODY
  // A parser or hook may put a placeholder there and leave the stream to the handler. A serverless platform may
  // hand over the body on the raw request instead of in the stream.
  const { readableDidRead, body: platformBody } = request.raw as FastifyRequest['raw'] & { body?: unknown }
  const isStreamUnread = readableDidRead === false && !request.raw.readableEnded
  return isStreamUnread && platformBody !== body ? UNPARSED_BODY : body
}

function hasBody({ headers, raw }: FastifyRequest): boolean {
  if (headers['transfer-encoding'] !== undefined) return true
  if (headers['content-length'] !== undefined) return Number(headers['content-length']) !== 0
  // HTTP/2 needs neither header.
  return (raw as unknown as Partial<Http2ServerRequest>).stream?.endAfterHeaders === false
}
