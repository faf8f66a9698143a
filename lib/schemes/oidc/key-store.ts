import { isDeepStrictEqual } from 'node:util'
import type { FastifyBaseLogger } from 'fastify'
import { isList, isRecord } from '../../common/objects.js'
import { millisecondsIn } from '../../rules/values/durations.js'
import { readKey } from '../../rules/values/paths.js'
import { discover } from '../oauth/discovery.js'
import type { Send, ServerCalls } from '../oauth/server.js'
import { KeySet } from './key-set.js'
import type { OidcOptions } from './options.js'

/** A fetch that did not bring the keys. */
export interface FailedFetch {
  readonly cause: unknown
  readonly at: number
}

interface Fetched {
  readonly keySet: KeySet
  readonly at: number
}

// A busy app fetches in the background once this share of the interval has passed, so that no request waits.
const REFRESH_AHEAD = 0.8
// With no keys every request is refused, so the provider is asked again sooner than the cool-down allows.
const RETRY_WITHOUT_KEYS = 1000

/** Keeps one issuer's keys up to date. Only a request starts a fetch, so an idle app fetches nothing and holds no timer. */
export class KeyStore {
  private readonly refreshInterval: number
  private readonly cooldown: number
  private readonly lifetimeIfDown: number
  private fetched: Fetched | undefined
  /** Set if the last fetch failed. */
  private failure: FailedFetch | undefined
  private discovered: { readonly url: URL; readonly at: number } | undefined
  private pending: Promise<void> | undefined
  private lookedAgainAt = -Infinity

  constructor(
    private readonly issuer: string,
    private readonly options: OidcOptions,
    private readonly calls: ServerCalls,
    private readonly log: FastifyBaseLogger,
  ) {
    this.refreshInterval = millisecondsIn(options.refreshInterval ?? '10m')
    this.cooldown = millisecondsIn(options.cooldown ?? '10s')
    this.lifetimeIfDown = this.refreshInterval + millisecondsIn(options.staleIfError ?? '1h')
  }

  get hasKeys(): boolean {
    return this.fetched !== undefined
  }

  /** The keys that may be used without waiting. It is the same object for as long as the keys are the same. */
  current(): KeySet | undefined {
    const { fetched } = this
    if (fetched === undefined) return undefined
    if (isRecent(fetched.at, this.refreshInterval * REFRESH_AHEAD)) return fetched.keySet
    const isKnownToBeDown = this.failedWithin(this.cooldown + this.refreshInterval)
    if (!isRecent(fetched.at, isKnownToBeDown ? this.lifetimeIfDown : this.refreshInterval)) return undefined
    if (!this.failedWithin(this.cooldown)) void this.refresh()
    return fetched.keySet
  }

  /** Waits for a fetch. Call it when `current` gives no keys. */
  async obtain(): Promise<KeySet | FailedFetch> {
    if (!this.failedWithin(RETRY_WITHOUT_KEYS)) await this.refresh()
    return this.current() ?? this.latest()
  }

  /** Fetches again for a token whose key is unknown, once per cool-down. A fetch that the request just made counts. */
  async lookAgain(hasJustFetched: boolean): Promise<KeySet | FailedFetch> {
    if (!isRecent(this.lookedAgainAt, this.cooldown) && !this.failedWithin(this.cooldown)) {
      this.lookedAgainAt = Date.now()
      if (!hasJustFetched) void this.refresh()
    }
    await this.pending
    return this.latest()
  }

  private latest(): KeySet | FailedFetch {
    return this.failure ?? (this.fetched as Fetched).keySet
  }

  private failedWithin(span: number): boolean {
    return this.failure !== undefined && isRecent(this.failure.at, span)
  }

  /** Joins the fetch that is under way, if there is one. Never rejects. */
  private refresh(): Promise<void> {
    this.pending ??= this.load().finally(() => {
      this.pending = undefined
    })
    return this.pending
  }

  private async load(): Promise<void> {
    // The keys age from the start of the fetch, since one may be removed while the answer is under way.
    const at = Date.now()
    try {
      const jose = await import('jose')
      const keys = await this.calls.run(`${this.issuer} gave no keys`, (send) => this.fetchKeys(send))
      const known = this.fetched?.keySet
      this.fetched = { keySet: known && isDeepStrictEqual(known.keys, keys) ? known : new KeySet(jose, keys), at }
      this.failure = undefined
    } catch (cause) {
      this.failure = { cause, at: Date.now() }
      this.discovered = undefined
      if (!this.calls.isClosed) this.log.warn({ err: cause, issuer: this.issuer }, "could not fetch the issuer's keys")
    }
  }

  private async fetchKeys(send: Send): Promise<KeySet['keys']> {
    const url = await this.locate(send)
    const keys = readKey(await send(url), 'keys')
    if (!isList(keys)) throw new Error(`${url.origin}${url.pathname} answered no list of keys`)
    // RFC 7517, section 5: a member that is not understood does not spoil the set.
    return keys.filter(isRecord)
  }

  private async locate(send: Send): Promise<URL> {
    const { jwksUri, allowInsecureHttp } = this.options
    if (jwksUri !== undefined) return new URL(jwksUri)
    if (this.discovered === undefined || !isRecent(this.discovered.at, this.refreshInterval * REFRESH_AHEAD)) {
      this.discovered = { at: Date.now(), url: await discover(this.issuer, 'jwks_uri', allowInsecureHttp, send) }
    }
    return this.discovered.url
  }
}

/** A time in the future is not recent: setting the clock back must not prolong a key or a cool-down. */
function isRecent(time: number, span: number): boolean {
  const age = Date.now() - time
  return age >= 0 && age < span
}
