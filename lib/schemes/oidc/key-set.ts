import type * as Jose from 'jose'
import { isList } from '../../common/objects.js'
import type { Payload } from '../claims.js'
import { invalidToken, SIGNING_ALGORITHMS, TOKEN_EXPIRED } from '../credentials.js'
import type { AuthenticationFailure } from '../scheme.js'

export type JoseModule = typeof Jose

interface Decoded {
  readonly header: Payload
  readonly payload: Payload
}

const WRONG_SIGNATURE = invalidToken('its signature does not fit the key that it names')

/** Reads a token without verifying it. Gives `undefined` for one that no provider's key could verify. */
export function decodeToken(jose: JoseModule, token: string): Decoded | undefined {
  try {
    const { alg = '', kid } = jose.decodeProtectedHeader(token)
    if (!SIGNING_ALGORITHMS.includes(alg) || (kid !== undefined && typeof kid !== 'string')) return undefined
    return { header: { alg, kid }, payload: jose.decodeJwt(token) }
  } catch {
    return undefined
  }
}

/** One issuer's keys as they were at one time. */
export class KeySet {
  /** Identifies this set to the token cache, which would keep the keys in memory if it held the set itself. */
  readonly version = Symbol()
  /** The keys are grouped by their `issuer` member, with which Entra limits a key to one tenant. */
  private readonly selectors: [issuer: unknown, select: ReturnType<JoseModule['createLocalJWKSet']>][]

  constructor(
    private readonly jose: JoseModule,
    readonly keys: Payload[],
  ) {
    const groups = new Map<unknown, Jose.JWK[]>(keys.map(({ issuer }) => [issuer, []]))
    for (const key of keys) groups.get(key.issuer)!.push(withOnlyVerifyOperation(key))
    this.selectors = [...groups].map(([issuer, group]) => [issuer, jose.createLocalJWKSet({ keys: group })])
  }

  /** Checks the signature and the times. Gives nothing if the token may be from a key that is not here. */
  async verify(
    token: string,
    header: Payload,
    maySign: (keyIssuer: unknown) => boolean,
    toleratedSeconds: number,
  ): Promise<Decoded | AuthenticationFailure | undefined> {
    const { errors, jwtVerify } = this.jose
    for (const key of await this.findCandidateKeys(header, maySign)) {
      try {
        const verified = await jwtVerify(token, key, { requiredClaims: ['exp'], clockTolerance: toleratedSeconds })
        return { header: verified.protectedHeader, payload: verified.payload }
      } catch (error) {
        if (error instanceof errors.JWTExpired) return TOKEN_EXPIRED
        // An error that is not jose's own is about the key, such as an RSA key that is too short.
        const blamesKey = error instanceof errors.JWSSignatureVerificationFailed || !(error instanceof errors.JOSEError)
        if (error instanceof errors.JWTClaimValidationFailed) {
          return invalidToken(`its "${error.claim}" claim is ${error.reason === 'missing' ? 'missing' : 'not valid'}`)
        }
        if (!blamesKey) return invalidToken(error.code)
      }
    }
    return header.kid !== undefined && this.keys.some(({ kid }) => kid === header.kid) ? WRONG_SIGNATURE : undefined
  }

  private async findCandidateKeys(
    { alg, kid }: Payload,
    maySign: (issuer: unknown) => boolean,
  ): Promise<Jose.CryptoKey[]> {
    const keys: Jose.CryptoKey[] = []
    for (const [, select] of this.selectors.filter(([issuer]) => maySign(issuer))) {
      try {
        keys.push(await select({ alg, kid } as Jose.JWSHeaderParameters))
      } catch (error) {
        if (error instanceof this.jose.errors.JWKSMultipleMatchingKeys) for await (const key of error) keys.push(key)
      }
    }
    return keys
  }
}

/** Some providers list `sign` too on a public key, and Web Crypto refuses to import that. */
function withOnlyVerifyOperation(key: Payload): Jose.JWK {
  return isList(key.key_ops) && key.key_ops.includes('verify') ? { ...key, key_ops: ['verify'] } : key
}
