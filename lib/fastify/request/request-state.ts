import type { FastifyReply, FastifyRequest } from 'fastify'
import { CallerAuthorizer, type Entrance } from '../../authorizer/authorizer.js'
import type { MaybePromise } from '../../common/maybe-promise.js'
import type { Environment } from '../../evaluate/environment.js'
import { Evaluator } from '../../evaluate/evaluator.js'
import type { Caller } from '../../rules/caller.js'
import type { Invoke } from '../../rules/context.js'
import { unavailable, type EvaluationError, type Result } from '../../rules/result.js'
import type { RuleNode } from '../../rules/tree.js'
import { UNPARSED_BODY } from '../../rules/values/scalars.js'
import { SchemeChain, verifyOnly } from '../../schemes/chain.js'
import type { Plan, PlanSubject } from '../boot/plan.js'
import { repositoriesIn } from '../boot/scopes.js'
import type { Setup } from '../boot/setup.js'
import { warnOnce } from '../boot/warnings.js'
import { parsedBodyOf } from './body.js'
import { logFailure } from './log-failure.js'

const STATE = Symbol('fastify-authorize.state')

const BODY_WARNING =
  'A rule reads the body, but request.body is not its parsed content, so the rule is undecided. ' +
  'Parse this content type into an object before the rules run'

type WithState = FastifyRequest & { [STATE]?: RequestState }

/** One request on its way through the plugin. It is what the authorizer and the schemes see of Fastify. */
export class RequestState implements Environment, Entrance, PlanSubject {
  readonly authorizer: CallerAuthorizer
  rawBody: Buffer | undefined
  /** Whether the second step is still to run. */
  isPending = false
  /** Whether both steps have allowed. */
  isAllowed = false
  /** On a route whose answers are checked: the reply's headers as the route's own preHandlers began. */
  earlierHeaders: ReturnType<FastifyReply['getHeaders']> | undefined
  /** The policies and actions whose filters the handler has received, for the route's declared lists. */
  receivedFilters: Set<string> | undefined
  /** Whether a rule for a response field has failed. The error's own answer must not ask it again. */
  hasFieldOutage = false
  /** Whether an answer has gone to the filter. While its rules wait, Fastify does not count the reply as sent. */
  isAnswering = false
  private hasWarnedOfBody = false

  /** On a public route the state is made only when the handler needs it, and has no plan or reply. */
  constructor(
    readonly request: FastifyRequest,
    readonly setup: Setup,
    readonly plan?: Plan,
    readonly reply?: FastifyReply,
  ) {
    const repositories = plan?.repositories ?? repositoriesIn(request.server)
    this.authorizer = new CallerAuthorizer(new Evaluator(setup.definitions, repositories, this), this)
  }

  /** Makes this the request's state, which `findState` gives from now on. */
  attach(): this {
    ;(this.request as WithState)[STATE] = this
    return this
  }

  get caller(): Caller | null {
    return this.authorizer.evaluator.caller
  }

  set caller(caller: Caller | null) {
    this.authorizer.evaluator.caller = caller
  }

  get rules(): readonly RuleNode[] {
    return this.plan?.access.rules ?? []
  }

  /** Whether the answer has begun and the connection stays open, as with a WebSocket or server-sent events. */
  get isLongLived(): boolean {
    const { request, reply } = this
    if (reply !== undefined) return reply.sent || reply.raw.headersSent
    return request.headers.upgrade !== undefined || request.headers.accept === 'text/event-stream'
  }

  /** A handler that has begun its answer may go on without a client, so there the time-out alone ends a call. */
  get hasHungUp(): boolean {
    if (this.reply === undefined) return false
    const response: { destroyed: boolean; stream?: { destroyed: boolean } } = this.reply.raw
    return (response.destroyed || response.stream?.destroyed === true) && !this.isLongLived
  }

  onHangUp(listener: () => void): void {
    if (this.reply === undefined || this.isLongLived) return
    // Listen on the response: the request also emits "close" once its body has been read.
    const response = this.reply.raw
    response.once('close', () => response.writableEnded || listener())
  }

  call<T>(what: string, invoke: Invoke<T>): MaybePromise<T | EvaluationError> {
    return this.authorizer.context.call(what, invoke)
  }

  fail(what: string, cause: unknown): EvaluationError {
    return this.authorizer.evaluator.fail(what, cause)
  }

  verifyScheme(name: string): MaybePromise<Result> {
    const authenticator = this.setup.schemes.authenticatorIn(this.request.server, name)
    // The boot has checked the schemes of the route's own rules, but not those of a policy passed to can().
    if (typeof authenticator !== 'object' || (authenticator.needsBody && this.rawBody === undefined)) {
      const cause = new Error(typeof authenticator === 'string' ? authenticator : 'needs rawBody: true on this route')
      return unavailable(undefined, this.fail(`the scheme "${name}"`, cause))
    }
    return verifyOnly(new SchemeChain(new Map([[name, authenticator]])), this)
  }

  findDb(): unknown {
    return this.setup.db?.(this.request)
  }

  readBody(): unknown {
    const body = parsedBodyOf(this.request)
    if (body === UNPARSED_BODY && !this.hasWarnedOfBody) {
      this.hasWarnedOfBody = true
      this.request.log.warn({ contentType: this.request.headers['content-type'] }, BODY_WARNING)
    }
    return body
  }

  logError(message: string, cause?: unknown): void {
    logFailure(this.request, message, cause)
  }

  warnOnce(message: string): void {
    warnOnce(this.request.log, message, this.setup.warnings)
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
