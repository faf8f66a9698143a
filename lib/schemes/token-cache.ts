import { isAscii } from 'node:buffer'
import { Type } from '@sinclair/typebox'
import { Exact, Flag, Maybe } from '../common/shapes.js'
import { DurationSchema, millisecondsIn, type Duration } from '../rules/values/durations.js'

/** Bounds on the verified tokens that a scheme remembers. */
export interface CacheOptions {
  /** The number of tokens. The default is 10,000. */
  maxEntries?: number | undefined
  /** An estimate of the memory held. The default is 32 MiB. */
  maxBytes?: number | undefined
  /** The longest that a token goes without being verified again. The default is `'5m'`. */
  ttl?: Duration | undefined
}

const Count = Maybe(Type.Integer({ minimum: 2, description: 'a whole number, 2 or more' }))

export const CacheSchema = Maybe(
  Type.Union([Flag, Exact({ maxEntries: Count, maxBytes: Count, ttl: Maybe(DurationSchema) })], {
    description: 'true, false or { maxEntries, maxBytes, ttl }',
  }),
)

interface Entry<T> {
  readonly token: string
  readonly value: T
  readonly from: number
  readonly until: number
  readonly bytes: number
  /** Whether the token has come back since the last eviction passed over it. */
  isUsed: boolean
}

// An entry holds the token, its parsed payload and the caller made from that.
const BYTES_PER_ENTRY = 512
const BYTES_PER_VALUE = 48
const BYTES_PER_OBJECT = 64
/**
 * An eviction leaves the cache this full, because a Map is slow to find its oldest entry again after each deletion.
 * Evicting one token at a time costs about 10% in the benchmark `role`, if it is given twice the callers that fit.
 */
const FILL_AFTER_EVICTION = 0.9
const HASHED_CHARACTERS = 10
/** Storing a token spends one credit, and a hit earns one. With none left, a token has to come twice to be stored. */
const MOST_CREDIT = 10_000
const SIGHTINGS = 65_536

/**
 * Verified tokens. When it is full the oldest are dropped, but one that is in use gets a second chance.
 * Unlike a least-recently-used list, this needs no reordering when a token is found.
 */
export class TokenCache<T> {
  private readonly entries = new Map<number, Entry<T>>()
  private bytes = 0
  private credit = MOST_CREDIT
  /** The slots of tokens that came once and were not stored. A later one may overwrite an entry. */
  private sightings: Int32Array | undefined
  private readonly maxEntries: number
  private readonly maxBytes: number
  private readonly ttl: number

  constructor(options: true | CacheOptions = true) {
    const { maxEntries = 10_000, maxBytes = 32 * 1024 * 1024, ttl = '5m' } = options === true ? {} : options
    this.maxEntries = maxEntries
    this.maxBytes = maxBytes
    this.ttl = millisecondsIn(ttl)
  }

  /** An entry that has expired is a miss, so the verifier decides how to refuse the token. */
  get(token: string): T | undefined {
    const entry = this.entries.get(hashToken(token))
    if (entry?.token !== token) return undefined
    const now = Date.now()
    const isCurrent = now >= entry.from && now < entry.until
    if (!isCurrent) return undefined
    entry.isUsed = true
    if (this.credit < MOST_CREDIT) this.credit++
    return entry.value
  }

  /**
   * Remembers a token that was verified just now, until `until` (epoch milliseconds) at the latest.
   * `json` is the payload of a token that does not hold its own.
   */
  set(token: string, value: T, until: number, json?: string): void {
    const bytes = estimateBytes(token, json)
    if (bytes > this.maxBytes / 2) return
    const slot = hashToken(token)
    this.remove(slot)
    if (this.entries.size >= this.maxEntries || this.bytes + bytes > this.maxBytes) this.makeRoomFor(bytes)
    // The token's nbf has passed by now. If the clock is set back to before now, the token is verified again.
    const from = Date.now()
    // The token is copied, because a slice of a header would keep the whole header in memory.
    const own = Buffer.from(token).toString()
    this.add(slot, { token: own, value, from, until: Math.min(until, from + this.ttl), bytes, isUsed: false })
  }

  /** Whether to `set` a new JWT. That costs a fifth of verifying it, which is wasted where tokens do not come back. */
  admits(token: string): boolean {
    if (this.credit > 0) {
      this.credit--
      return true
    }
    const slot = hashToken(token)
    this.sightings ??= new Int32Array(SIGHTINGS)
    const wasSeen = this.sightings[slot % SIGHTINGS] === slot
    this.sightings[slot % SIGHTINGS] = slot
    return wasSeen
  }

  private add(slot: number, entry: Entry<T>): void {
    this.entries.set(slot, entry)
    this.bytes += entry.bytes
  }

  private remove(slot: number): void {
    this.bytes -= this.entries.get(slot)?.bytes ?? 0
    this.entries.delete(slot)
  }

  private makeRoomFor(bytes: number): void {
    const mostEntries = this.maxEntries * FILL_AFTER_EVICTION
    const mostBytes = this.maxBytes * FILL_AFTER_EVICTION
    for (const [slot, entry] of this.entries) {
      if (this.entries.size <= mostEntries && this.bytes + bytes <= mostBytes) return
      this.remove(slot)
      // It goes to the end of the Map, where this loop meets it again if no other makes room.
      if (entry.isUsed) this.add(slot, entry)
      entry.isUsed = false
    }
  }
}

/** A parsed value takes far more than its characters, so values, keys and objects count apart. */
function estimateBytes(token: string, json: string | undefined): number {
  const payload = json
    ? Buffer.from(json)
    : Buffer.from(token.slice(token.indexOf('.') + 1, token.lastIndexOf('.')), 'base64url')
  const text = payload.toString('latin1')
  // One character beyond Latin-1 doubles the size of its whole string.
  const width = isAscii(payload) && !text.includes('\\u') ? 1 : 2
  // A space counts because the scopes are split there.
  const values = countOccurrences(',', text) + countOccurrences('":', text) + countOccurrences(' ', text)
  const objects = countOccurrences('{', text) + countOccurrences('[', text)
  return BYTES_PER_ENTRY + token.length + text.length * width + values * BYTES_PER_VALUE + objects * BYTES_PER_OBJECT
}

function countOccurrences(part: string, text: string): number {
  return text.split(part).length - 1
}

/**
 * Gives the token's slot, which is its key in the Map. With the token itself as the key, the Map would hash all of it,
 * which costs 5% in the benchmark `role`. A JWT ends in its signature, so its last characters are as good as random.
 */
function hashToken(token: string): number {
  let hash = 0
  for (let index = token.length - HASHED_CHARACTERS; index < token.length; index++) {
    hash = (Math.imul(hash, 67) + token.charCodeAt(index)) | 0
  }
  return hash & 0x3fffffff
}
