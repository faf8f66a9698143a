import type { FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import { answerFor } from '../../authorizer/decision.js'
import { denialOf } from '../../authorizer/denial.js'
import type { ResponseFilter } from '../../authorizer/fields/response.js'
import { parsedJson } from '../../common/json.js'
import { andThen } from '../../common/maybe-promise.js'
import { toList } from '../../common/objects.js'
import type { Plan } from '../boot/plan.js'
import { observe } from '../request/observe.js'
import { findState, type GuardedState } from '../request/request-state.js'
import { decoded, encodingsOf, readAll } from './content-encoding.js'
import { discard, isNodeStream, isSuccess, misuse, type Next } from './discard.js'
import { isHtml, isMessage } from './failure-message.js'
import { rewritten, UNCHANGED } from './json-text.js'
import { checkLists, findUncheckedList, forgetCheckedLists } from './list-guard.js'

const NO_FIELDS =
  'has rules for response fields, but answered with text, bytes or a stream, which cannot be filtered; send an object'

const NOT_REWRITTEN =
  'has rules for response fields, but answered with JSON text that cannot be filtered exactly, as with a long number or deep nesting; send an object'

const guardedRoutes = new WeakSet<RouteOptions>()
/** The replies whose current payload has been through the filter. */
const filtered = new WeakSet<FastifyReply>()
/** The replies that are answering an error. */
const failed = new WeakSet<FastifyReply>()
/** Those whose error has a guarded field, which a response schema may write out. */
const failedWithField = new WeakSet<FastifyReply>()

/**
 * Adds the hooks that check a route's answers. The check of objects is the last preSerialization hook, so that no
 * onSend hook sees a refused answer. The check of other payloads is the first of the route's own onSend hooks, which
 * follow those of its scopes.
 */
export function addAnswerHooks(options: RouteOptions, planOf: () => Plan): void {
  if (guardedRoutes.has(options)) return
  guardedRoutes.add(options)

  function authorizeAnswer(_request: FastifyRequest, reply: FastifyReply, payload: unknown, done: Next): void {
    const { responseFilter } = planOf()
    checkLists(reply, payload, (error) => {
      if (error !== null || responseFilter === undefined) done(error, payload)
      else filterObject(responseFilter, reply, payload, done)
    })
  }

  function authorizeBytes(_request: FastifyRequest, reply: FastifyReply, payload: unknown, done: Next): void {
    const { responseFilter } = planOf()
    const unchecked = findUncheckedList(reply, payload)
    if (unchecked !== undefined) done(misuse(reply, payload, unchecked))
    else if (responseFilter === undefined || filtered.delete(reply)) done(null, payload)
    else filterBytes(responseFilter, reply, payload, done)
  }

  function noteError(_request: FastifyRequest, reply: FastifyReply, error: Error, done: () => void): void {
    filtered.delete(reply)
    forgetCheckedLists(reply)
    failed.add(reply)
    filterEachAnswer(reply)
    if (mayHaveField(planOf().responseFilter, error)) failedWithField.add(reply)
    done()
  }

  const { preHandler = [], preSerialization = [], onSend = [], onError = [] } = options
  Object.assign(options, {
    preHandler: [noteHeaders, ...toList(preHandler)],
    preSerialization: [...toList(preSerialization), authorizeAnswer],
    onSend: [authorizeBytes, ...toList(onSend)],
    onError: [noteError, ...toList(onError)],
  })
}

/**
 * Runs a handler as if the checks of its answer never waited. Without this, Fastify would go on after a hook or an async handler
 * that has called `reply.send()` and not returned the reply.
 */
export function unlessAnswering(state: GuardedState, runHandler: () => unknown): unknown {
  if (state.isAnswering) return state.reply
  const result = runHandler()
  return result instanceof Promise ? result.then((value: unknown) => (state.isAnswering ? state.reply : value)) : result
}

function noteHeaders(request: FastifyRequest, reply: FastifyReply, done: () => void): void {
  const state = findState(request)
  if (state !== undefined) state.earlierHeaders = structuredClone(reply.getHeaders())
  done()
}

/**
 * An error handler's answer may fail after it was filtered, and the next error handler then sends another. Fastify runs
 * the onError hooks only for the first error, so nothing but the call of `send` tells that the payload is a new one.
 */
function filterEachAnswer(reply: FastifyReply): void {
  const send = reply.send.bind(reply)
  reply.send = (payload?: unknown): FastifyReply => {
    filtered.delete(reply)
    forgetCheckedLists(reply)
    return send(payload)
  }
}

function mayHaveField(filter: ResponseFilter | undefined, error: Error): boolean {
  try {
    return filter?.findsFieldIn(error) === true
  } catch {
    return true
  }
}

function filterObject(filter: ResponseFilter, reply: FastifyReply, payload: unknown, done: Next): void {
  const state = findState(reply.request)
  if (state !== undefined) state.isAnswering = true
  // The rules may need what the route's own rules load, so an answer from before those has no guarded field.
  const context = state?.isAllowed && !state.hasFieldOutage ? state.authorizer.context : undefined
  void andThen(filter.filter(payload, context), (result) => {
    if ('payload' in result) {
      filtered.add(reply)
      return done(null, result.payload)
    }
    // Only a rule can fail, and rules run only for a request that has a state.
    const guarded = state as GuardedState
    guarded.hasFieldOutage = true
    observe(guarded, result, false)
    discard(reply, payload, answerFor(result).statusCode)
    done(denialOf(result))
  })
}

/** Fastify serializes an error without the preSerialization hooks, so the JSON text of a failure is filtered here. */
function filterBytes(filter: ResponseFilter, reply: FastifyReply, payload: unknown, done: Next): void {
  const content = payload instanceof Response ? payload.body : payload
  const isText = typeof content === 'string' || Buffer.isBuffer(content)
  if (content === undefined || content === null || (isText && content.length === 0)) return done(null, payload)
  if (isSuccess(reply, payload)) return done(misuse(reply, payload, NO_FIELDS))
  if (encodingsOf(reply, payload).length === 0) return filterPlainBytes(filter, reply, payload, done)
  // An error handler or an onSend hook of the scope may have compressed the answer to an error. What is labelled as a
  // page is read too, since it may be JSON.
  const isPage = isHtml(reply, payload)
  if (!failed.has(reply) && !isPage) return done(misuse(reply, payload, NO_FIELDS))
  if (Buffer.isBuffer(payload)) return filterEncodedBytes(filter, reply, payload, done)
  if (!isNodeStream(payload) && !(payload instanceof ReadableStream)) {
    return isPage ? filterPlainBytes(filter, reply, payload, done) : done(misuse(reply, payload, NO_FIELDS))
  }
  readAll(payload)
    .then((bytes) => filterEncodedBytes(filter, reply, bytes, done))
    .catch(done)
}

/** The answer keeps its bytes if it has nothing to hide. Otherwise it is sent filtered, and without the encoding. */
function filterEncodedBytes(filter: ResponseFilter, reply: FastifyReply, bytes: Buffer | undefined, done: Next): void {
  const plain = bytes && decoded(bytes, encodingsOf(reply, bytes))
  if (plain === undefined) return done(misuse(reply, bytes, NO_FIELDS))
  filterPlainBytes(filter, reply, plain, (error, result) => {
    if (result === plain) return done(error, bytes)
    for (const name of ['content-encoding', 'content-length']) reply.removeHeader(name).raw.removeHeader(name)
    done(error, result)
  })
}

function filterPlainBytes(filter: ResponseFilter, reply: FastifyReply, payload: unknown, done: Next): void {
  const original = typeof payload === 'string' || Buffer.isBuffer(payload) ? payload.toString() : undefined
  const parsed = original === undefined ? undefined : parsedJson(original)
  if (parsed === undefined) {
    // A scope's onSend hook may have wrapped or encoded the JSON of an error that has a guarded field.
    const maySend = isMessage(payload, reply, filter, failed.has(reply)) && !failedWithField.delete(reply)
    return maySend ? done(null, payload) : done(misuse(reply, payload, NO_FIELDS))
  }
  filterObject(filter, reply, parsed, (error, result) => {
    filtered.delete(reply)
    if (error !== null) return done(error, payload)
    const text = rewritten(original as string, parsed, result)
    if (text === UNCHANGED) return done(null, payload)
    if (text === undefined) return done(misuse(reply, payload, NOT_REWRITTEN))
    reply.removeHeader('content-length')
    done(null, text)
  })
}
