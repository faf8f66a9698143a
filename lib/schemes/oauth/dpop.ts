import { createHash } from 'node:crypto'
import type { FastifyRequest } from 'fastify'
import { LIMITS } from '../../common/limits.js'
import { EvaluationError } from '../../rules/result.js'
import type { Payload } from '../claims.js'
import { SIGNING_ALGORITHMS } from '../credentials.js'
import { describeScheme } from '../identity.js'
import { AuthenticationFailure, type AuthenticationContext, type SchemeHost } from '../scheme.js'
import type { DpopOptions } from './options.js'

/** Why a token's sender was not accepted, or `undefined` if the check passed. */
export type Objection = AuthenticationFailure | EvaluationError | undefined

export type ProofChecker = (token: string, jkt: string, authContext: AuthenticationContext) => Promise<Objection>

const invalidProof = (why: string): AuthenticationFailure =>
  new AuthenticationFailure('invalid', 'The DPoP proof is missing or invalid', why, 'invalid_dpop_proof')

const NO_PROOF = invalidProof('the DPoP header is missing or too long')
const MALFORMED = invalidProof('the proof is not one dpop+jwt with iat and jti, signed by the public key in its header')
const OTHER_KEY = invalidProof('the proof is signed by another key than the token is bound to')
const OTHER_TOKEN = invalidProof("the proof's ath is not the hash of this token")
const OTHER_METHOD = invalidProof("the proof's htm is not the request's method")
const OTHER_ADDRESS = invalidProof("the proof's htu is not the request's address; behind a proxy, set dpop.origin")
const STALE = invalidProof(`the proof's iat is more than ${LIMITS.proofSeconds} seconds from now`)
const REPLAYED = invalidProof('the proof has been used before')

// An app's schemes share one record of used proofs. Otherwise a route's second scheme would accept a replay that its first refused.
const usedByServer = new WeakMap<object, UsedProofs>()
// A request may be authenticated twice, as for a { scheme } rule. The second time is no replay.
const objectionByRequest = new WeakMap<object, Promise<Objection>>()

/** Makes the function that checks a request's DPoP proof, by the steps of RFC 9449, section 4.3. */
export function proofChecker(options: DpopOptions, { name, scope }: SchemeHost): ProofChecker {
  const used = usedByServer.get(scope.server) ?? new UsedProofs()
  usedByServer.set(scope.server, used)
  const store: Required<Pick<DpopOptions, 'seen'>> = options.seen ? { seen: options.seen.bind(options) } : used
  const title = `the DPoP replay check of ${describeScheme(name)}`

  const useOnce = async (id: string, iat: number, authContext: AuthenticationContext): Promise<Objection> => {
    const expiresAt = Math.ceil((iat + LIMITS.proofSeconds) * 1000)
    if (Math.abs(Date.now() / 1000 - iat) >= LIMITS.proofSeconds) return STALE
    const seen = await authContext.call<unknown>(title, (context) => store.seen(id, expiresAt, context))
    if (seen instanceof EvaluationError) return seen
    if (seen === true) return REPLAYED
    if (seen !== false) return authContext.fail(title, new TypeError('dpop.seen must give true or false'))
    // If the proof has expired meanwhile, the store may have forgotten its first use.
    return Date.now() < expiresAt ? undefined : STALE
  }

  return async (token, jkt, authContext) => {
    const { request } = authContext
    const proof = await verifyProof(request.headers.dpop, jkt)
    if (proof instanceof AuthenticationFailure) return proof
    if (proof.ath !== sha256(token)) return OTHER_TOKEN
    if (proof.htm !== request.method) return OTHER_METHOD
    if (!isRequestAddress(request, proof.htu, options.origin)) return OTHER_ADDRESS
    if (!objectionByRequest.has(request.raw)) {
      // The key is part of the id, so that one client cannot use up another's jti.
      objectionByRequest.set(request.raw, useOnce(sha256(`${jkt}.${proof.jti}`), proof.iat, authContext))
    }
    return objectionByRequest.get(request.raw)
  }
}

export function sha256(data: string | Uint8Array): string {
  return createHash('sha256').update(data).digest('base64url')
}

type Proof = Payload & { jti: string; iat: number }

async function verifyProof(header: unknown, jkt: string): Promise<Proof | AuthenticationFailure> {
  if (typeof header !== 'string' || header.length > LIMITS.tokenLength) return NO_PROOF
  const jose = await import('jose')
  try {
    // The key is compared first, so that no time is spent on a signature by a key of the sender's choice.
    if ((await jose.calculateJwkThumbprint(jose.decodeProtectedHeader(header).jwk ?? {})) !== jkt) return OTHER_KEY
    const checks = { typ: 'dpop+jwt', algorithms: [...SIGNING_ALGORITHMS], requiredClaims: ['iat'] }
    const { payload } = await jose.jwtVerify(header, jose.EmbeddedJWK, {
      ...checks,
      clockTolerance: LIMITS.proofSeconds,
    })
    return typeof payload.jti === 'string' && payload.jti !== '' ? (payload as Proof) : MALFORMED
  } catch {
    return MALFORMED
  }
}

/** The query does not count. The request's path keeps any `..` in it, since the router does not resolve those. */
function isRequestAddress(request: FastifyRequest, htu: unknown, origin: string | undefined): boolean {
  const own = origin ?? `${request.protocol}://${request.host}`
  if (typeof htu !== 'string' || !URL.canParse(htu) || !URL.canParse(own)) return false
  const claimed = new URL(htu)
  const base = new URL(own)
  // A client could put a path into its Host header, so a prefix is taken only from the `origin` option.
  const prefix = origin === undefined ? '' : base.pathname.replace(/\/$/, '')
  const path = prefix + request.originalUrl.replace(/[?#].*/s, '')
  const isSameOrigin = claimed.protocol === base.protocol && claimed.host === base.host
  return isSameOrigin && normalizeEscapes(claimed.pathname) === normalizeEscapes(path)
}

/** RFC 3986, section 6.2.2: an escape of an unreserved character is that character, and hex digits have no case. */
function normalizeEscapes(path: string): string {
  return path.replace(/%[\da-f]{2}/gi, (escape) => {
    const character = String.fromCharCode(parseInt(escape.slice(1), 16))
    return /[\w.~-]/.test(character) ? character : escape.toUpperCase()
  })
}

const SWEEP_INTERVAL = 1000

/** The DPoP proofs that have been used and have not expired yet. */
export class UsedProofs {
  private readonly expiries = new Map<string, number>()
  private sweptAt = 0

  /** Records a proof, and tells whether it was used before. Throws when full: forgetting would allow a replay. */
  seen(id: string, expiresAt: number): boolean {
    const now = Date.now()
    if (Math.abs(now - this.sweptAt) >= SWEEP_INTERVAL) {
      this.sweptAt = now
      for (const [old, expiry] of this.expiries) if (expiry <= now) this.expiries.delete(old)
    }
    if (this.expiries.has(id)) return true
    if (this.expiries.size >= LIMITS.usedProofs) {
      throw new Error(`${LIMITS.usedProofs} DPoP proofs are remembered, which is the limit; store them with dpop.seen`)
    }
    this.expiries.set(id, expiresAt)
    return false
  }
}
