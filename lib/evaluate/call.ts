import { isThenable, type MaybePromise } from '../common/maybe-promise.js'
import type { Context, Principal } from '../common/types.js'
import { EvaluationError } from '../rules/result.js'

/** What a call needs from the request that it is made for. */
export interface CallHost {
  readonly request: unknown
  resources: Record<string, unknown> | undefined
  readonly repositories: unknown
  readonly definitions: { readonly timeout: number }
  readonly cache: { readonly untimedCalls: Call[] }
  verifiedPrincipal(): Principal | null
  fail(what: string, cause: unknown): EvaluationError
  /** Ends the call if the client goes away. Gives a function that stops watching. */
  watch(call: Call): () => void
}

export type Invoke<T> = (context: Context) => T | PromiseLike<T>

/** Checks what user code gave, and throws if it is of no use. This spares the caller a further promise. */
export type ReadResult<T> = (result: unknown) => T

const NEXT_MICROTASK = Promise.resolve()
const HUNG_UP = new EvaluationError('Access could not be checked: the client went away', 'AUTH_REQUEST_ABORTED')

const MEMBERS: readonly unknown[] = ['request', 'principal', 'resources', 'repositories', 'signal']

/** Makes `{ ...context }` work. A spread skips a class's getters, and defining own getters costs more than the call. */
const AS_PLAIN_OBJECT: ProxyHandler<Call> = {
  get: (call, key) => call[key as keyof Context],
  ownKeys: () => MEMBERS as string[],
  getOwnPropertyDescriptor: (call, key) =>
    MEMBERS.includes(key) ? { get: () => call[key as keyof Context], enumerable: true, configurable: true } : undefined,
}

/**
 * One call into user code, and the context that it is given. The timer is created only if the call has to wait,
 * and the abort controller only if the user's code reads `signal`.
 */
export class Call implements Context {
  readonly #host: CallHost
  readonly #what: string
  #principal: Principal | null | undefined
  #controller: AbortController | undefined
  #timer: NodeJS.Timeout | undefined
  #unwatch: (() => void) | undefined
  #resolve: ((result: unknown) => void) | undefined

  constructor(host: CallHost, what: string) {
    this.#host = host
    this.#what = what
  }

  get request(): Context['request'] {
    return this.#host.request as Context['request']
  }

  get principal(): Context['principal'] {
    return (this.#principal ??= this.#host.verifiedPrincipal())
  }

  get resources(): Context['resources'] {
    const resources: unknown = (this.#host.resources ??= {})
    return resources as Context['resources']
  }

  get repositories(): Context['repositories'] {
    return this.#host.repositories as Context['repositories']
  }

  get signal(): AbortSignal {
    return (this.#controller ??= new AbortController()).signal
  }

  run<T>(invoke: Invoke<unknown>, read: ReadResult<T>): MaybePromise<T | EvaluationError> {
    try {
      const result = invoke(new Proxy(this, AS_PLAIN_OBJECT))
      return isThenable(result) ? (this.#waitFor(result, read) as Promise<T | EvaluationError>) : read(result)
    } catch (cause) {
      return this.#host.fail(this.#what, cause)
    }
  }

  hangUp(): void {
    this.#abort(HUNG_UP, new DOMException('The client went away', 'AbortError'))
  }

  #waitFor(pending: PromiseLike<unknown>, read: ReadResult<unknown>): Promise<unknown> {
    return new Promise((resolve) => {
      this.#resolve = resolve
      Promise.resolve(pending).then(
        (result) => this.#succeed(result, read),
        (cause: unknown) => this.#fail(cause),
      )
      const { untimedCalls } = this.#host.cache
      if (untimedCalls.push(this) === 1) void NEXT_MICROTASK.then(() => Call.#timeLater(untimedCalls))
    })
  }

  #succeed(result: unknown, read: ReadResult<unknown>): void {
    try {
      this.#end(read(result))
    } catch (cause) {
      this.#fail(cause)
    }
  }

  /** Ignores a failure that comes after the call has ended, as by the time-out. */
  #fail(cause: unknown): void {
    if (this.#resolve) this.#end(this.#host.fail(this.#what, cause))
  }

  /**
   * A call that waits for no I/O, as with a cache or SQLite, ends among the microtasks and needs no timer.
   * A tick that is queued by a microtask runs once they are all done. It also serves the calls made until then.
   */
  static #timeLater(calls: Call[]): void {
    while (calls.length > 0 && !(calls.at(-1) as Call).#resolve) calls.pop()
    if (calls.length === 0) return
    process.nextTick(() => {
      for (const call of calls.splice(0)) if (call.#resolve) call.#startWaiting()
    })
  }

  #startWaiting(): void {
    const { timeout } = this.#host.definitions
    this.#timer = setTimeout(() => {
      const reason = new DOMException(`No answer within ${timeout} ms`, 'TimeoutError')
      this.#abort(this.#host.fail(this.#what, reason), reason)
    }, timeout)
    this.#unwatch = this.#host.watch(this)
  }

  #abort(error: EvaluationError, reason: DOMException): void {
    this.#end(error)
    this.#controller ??= new AbortController()
    this.#controller.abort(reason)
  }

  #end(result: unknown): void {
    this.#resolve?.(result)
    this.#resolve = undefined
    clearTimeout(this.#timer)
    this.#unwatch?.()
  }
}
