import type { FastifyReply, FastifyRequest } from 'fastify'
import type { MaybePromise } from '../../common/maybe-promise.js'
import { repositoriesIn } from '../boot/scopes.js'
import type { Setup } from '../boot/setup.js'
import { EvaluationContext } from '../../evaluate/context.js'
import { unavailable, type Result } from '../../rules/result.js'
import { UNPARSED_BODY } from '../../rules/values/scalars.js'
import { SchemeChain, verifyOnly } from '../../schemes/chain.js'
import type { AuthenticationContext } from '../../schemes/scheme.js'
import { parsedBodyOf } from './body.js'
import { logFailure } from './log-failure.js'
import type { Plan } from '../boot/plan.js'
import { warn } from '../boot/warnings.js'

const STATE = Symbol('fastify-authorize.state')

const BODY_WARNING =
  'A rule reads the body, but request.body is not its parsed content, so the rule is undecided. ' +
  'Parse this content type into an object before the rules run'

type WithState = FastifyRequest & { [STATE]?: RequestState }

/** One request on its way through the plugin. */
export class RequestState extends EvaluationContext<FastifyRequest> implements AuthenticationContext {
  rawBody: Buffer | undefined
  /** Whether the second step is still to run. */
  isPending = false
  /** Whether both steps have allowed. */
  isAllowed = false
  /** On a route whose answers are checked: the reply's headers as the route's own preHandlers began. */
  earlierHeaders: ReturnType<FastifyReply['getHeaders']> | undefined
  /** Whether the handler has received the filter of the route's declared list. */
  hasListFilter = false
  /** Whether a rule for a response field has failed. The error's own answer must not ask it again. */
  hasFieldOutage = false
  /** Whether an answer has gone to the filter. While its rules wait, Fastify does not count the reply as sent. */
  isAnswering = false
  private hasWarnedOfBody = false
  private parsedBody: unknown

  /** On a public route the state is made only when the handler needs it, and has no plan or reply. */
  constructor(
    request: FastifyRequest,
    readonly setup: Setup,
    readonly plan?: Plan,
    readonly reply?: FastifyReply,
  ) {
    super(request, setup.definitions, plan?.repositories ?? repositoriesIn(request.server))
  }

  /** Makes this the request's state, which `findState` gives from now on. */
  attach(): this {
    return ((this.request as WithState)[STATE] = this)
  }

  /** V8 turns an object that is given this many fields after its creation into a slow dictionary. */
  protected override blank(): RequestState {
    return new RequestState(this.request, this.setup, this.plan, this.reply)
  }

  verifyScheme(name: string): MaybePromise<Result> {
    const verified = (this.cache.schemes ??= new Map<string, MaybePromise<Result>>())
    if (!verified.has(name)) verified.set(name, this.verifyAnew(name))
    return verified.get(name) as MaybePromise<Result>
  }

  private verifyAnew(name: string): MaybePromise<Result> {
    const authenticator = this.setup.schemes.authenticatorIn(this.request.server, name)
    // The boot has checked the schemes of the route's own rules, but not those of a policy passed to can().
    if (typeof authenticator !== 'object' || (authenticator.needsBody && this.rawBody === undefined)) {
      const cause = new Error(typeof authenticator === 'string' ? authenticator : 'needs rawBody: true on this route')
      return unavailable(undefined, this.fail(`the scheme "${name}"`, cause))
    }
    return verifyOnly(new SchemeChain(new Map([[name, authenticator]])), this)
  }

  override readBody(): unknown {
    // Each rule asks, and a body that was found to be parsed stays so.
    if (this.parsedBody !== undefined && this.parsedBody === this.request.body) return this.parsedBody
    const body = (this.parsedBody = parsedBodyOf(this.request))
    if (body === UNPARSED_BODY && !this.hasWarnedOfBody) {
      this.hasWarnedOfBody = true
      this.request.log.warn({ contentType: this.request.headers['content-type'] }, BODY_WARNING)
    }
    return body
  }

  /** Whether the answer has begun and the connection stays open, as with a WebSocket or server-sent events. */
  get isLongLived(): boolean {
    const { request, reply } = this
    if (reply !== undefined) return reply.sent || reply.raw.headersSent
    return request.headers.upgrade !== undefined || request.headers.accept === 'text/event-stream'
  }

  /** A partial row or a misspelt field counts as absent, which `exists: false` and `default` may allow. */
  override noticeMissingField(record: string, field: string): void {
    if (!this.given?.includes(record)) return
    const message =
      `A policy reads the field "${field}" of the record "${record}", but the record that was given to can() has no ` +
      'such field, so it counts as absent. Select that column, correct its name in the policy, or give it as null'
    // The boot's own warnings are in this set too, and have been logged by now.
    if (this.setup.warnings.has(message)) return
    this.setup.warnings.add(message)
    warn(this.request.log, message)
  }

  logError(message: string, cause: unknown): void {
    logFailure(this.request, message, cause)
  }

  onHangUp(listener: () => void): void {
    // On a long-lived connection, each can() would add a listener. There the time-out alone ends a call.
    if (this.reply === undefined || this.hasOwnCache) return
    // Listen on the response: the request also emits "close" once its body has been read.
    const response = this.reply.raw
    const closed = (): unknown => response.writableEnded || listener()
    if (response.destroyed || (response as { stream?: { destroyed: boolean } }).stream?.destroyed) closed()
    else response.once('close', closed)
  }
}

/** The state of a request that the hooks check. */
export type GuardedState = RequestState & { readonly plan: Plan; readonly reply: FastifyReply }

export function findState(request: FastifyRequest): RequestState | undefined {
  return (request as WithState)[STATE]
}

export function stateOf(request: FastifyRequest, setup: Setup): RequestState {
  return findState(request) ?? new RequestState(request, setup).attach()
}
