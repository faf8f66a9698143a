import { Readable } from 'node:stream'
import createError from '@fastify/error'
import type { FastifyReply, FastifyRequest, RequestPayload } from 'fastify'
import { withStatus } from '../../authorizer/http-error.js'
import { codedError } from '../../common/errors.js'

// Equal to Fastify's own error, also for `instanceof`. Importing that one would load all of Fastify.
const BodyTooLarge = createError('FST_ERR_CTP_BODY_TOO_LARGE', 'Request body is too large', 413, RangeError)

export type BodyCallback = (error: Error | undefined, bytes?: Buffer) => void

// A client chooses the size of its chunks, and a Buffer per byte would take far more memory than the body's limit.
// So the chunks are merged whenever there are this many.
const MOST_LOOSE_CHUNKS = 256

/** Reads the whole body within the route's `bodyLimit`. */
export function readBody(
  request: FastifyRequest,
  reply: FastifyReply,
  payload: RequestPayload,
  done: BodyCallback,
): void {
  const limit = request.routeOptions.bodyLimit
  const fail = (error: Error): void => {
    // The client may still be sending. HTTP/2 ends the stream by itself.
    if (request.raw.httpVersionMajor === 1) reply.header('connection', 'close')
    done(error)
  }
  const obstacle = findObstacle(request, payload, limit)
  if (obstacle !== undefined) return fail(obstacle)

  const merged: Buffer[] = []
  let loose: Buffer[] = []
  let length = 0
  const onData = (data: Buffer | string): void => {
    const chunk = typeof data === 'string' ? Buffer.from(data) : data
    length += chunk.length
    if (length > limit) return finish(new BodyTooLarge())
    loose.push(chunk)
    if (loose.length < MOST_LOOSE_CHUNKS) return
    merged.push(Buffer.concat(loose))
    loose = []
  }
  // Over HTTP/2, the body of a cancelled request ends as if it were whole.
  const onEnd = (): void => finish(request.raw.aborted ? cutShort() : undefined)
  const onClose = (): void => finish(cutShort())
  const finish = (error?: Error): void => {
    payload.off('data', onData).off('end', onEnd).off('error', finish).off('close', onClose)
    if (error !== undefined) return fail((error as { statusCode?: number }).statusCode ? error : withStatus(error, 400))
    done(undefined, Buffer.concat([...merged, ...loose], length))
  }
  payload.on('data', onData).on('end', onEnd).on('error', finish).on('close', onClose).resume()
}

function cutShort(): Error {
  return withStatus(new Error('The request ended before its body did'), 400)
}

function findObstacle(request: FastifyRequest, payload: RequestPayload, limit: number): Error | undefined {
  if (Number(request.headers['content-length']) > limit) return new BodyTooLarge()
  if (request.raw.aborted) return cutShort()
  if (payload.readableEnded) {
    return codedError('AUTH_RAW_BODY_UNSUPPORTED', 'The raw body cannot be kept: an earlier hook has read the request')
  }
  return payload.destroyed ? cutShort() : undefined
}

/**
 * Refuses a buffered body that @fastify/multipart would parse. Call it after parsing: only then does
 * `isMultipart()` tell that plugin's parser from a scope's own.
 */
export function multipartError(request: FastifyRequest): Error | undefined {
  if ((request as { isMultipart?: () => unknown }).isMultipart?.() !== true) return undefined
  const cause = '@fastify/multipart reads the socket itself, and would find the body gone'
  const advice = "give the route's scope a parser of its own for multipart/form-data"
  const error = codedError(
    'AUTH_RAW_BODY_UNSUPPORTED',
    `A multipart body cannot be kept as a raw body: ${cause}; ${advice}`,
  )
  return withStatus(error, 415)
}

/** A stream of the same bytes for the route's parser. */
export function replay(bytes: Buffer, original: RequestPayload): RequestPayload {
  const stream: RequestPayload = Readable.from(bytes, { objectMode: false })
  // Fastify compares this with Content-Length where an earlier hook has decoded the body.
  stream.receivedEncodedLength = original.receivedEncodedLength
  return stream
}
