import { Type } from '@sinclair/typebox'
import type { FastifyRequest } from 'fastify'
import type { ConfigPath } from '../../common/config-path.js'
import type { Fetch } from '../../common/fetch-json.js'
import { Callback, Exact, Flag, Maybe, Name } from '../../common/shapes.js'
import type { Context } from '../../common/types.js'
import { ClaimMappingSchema, OneOrMore, type ClaimMapping } from '../claims.js'
import { checkProvider } from '../providers.js'
import { CacheSchema } from '../token-cache.js'
import { issuerIssue } from './discovery.js'

/** How DPoP proofs (RFC 9449) are checked. */
export interface DpopOptions {
  /** Refuses tokens that are not bound to a key. By default, they pass as bearer tokens. */
  required?: boolean
  /** The address that clients use, with any path that a proxy strips. The default is the request's own origin. */
  origin?: string | undefined
  /**
   * Records a proof in a store that all instances share, until `expiresAt` in epoch milliseconds.
   * Gives `false` for a new proof and `true` for a replay. Anything else is answered with 503.
   */
  seen?(id: string, expiresAt: number, context: Context): boolean | PromiseLike<boolean>
}

/** PEM, which may be URL-encoded, or DER as bytes or base64. Also an object of Node's whose `raw` is the DER. */
export type ClientCertificate = string | readonly string[] | Uint8Array | { raw: Uint8Array } | null | undefined

/** Where the client's certificate is when a proxy ends the TLS connection (RFC 8705). */
export interface MtlsOptions {
  /** Gives the client's certificate, or nothing if it sent none. */
  certificate(request: FastifyRequest): ClientCertificate | PromiseLike<ClientCertificate>
}

/** The options that `oidc()` and `introspection()` share. */
export interface OAuthOptions {
  /** A token must be meant for this audience, or one of these. */
  audience: string | readonly string[]
  /** Where the token keeps the id, roles, scopes and permissions. */
  claims?: ClaimMapping | undefined
  /** Checks that a token which is bound to a key comes with a DPoP proof of that key. */
  dpop?: boolean | DpopOptions
  /** Checks that a token which is bound to a client certificate comes with that certificate. */
  mtls?: boolean | MtlsOptions
  /** Allows plain HTTP to the provider beyond loopback. Anyone on that network can then forge its answers. */
  allowInsecureHttp?: boolean | undefined
  /** Used in place of the global `fetch`, such as to go through a proxy. It must pass `init` on. */
  fetch?: Fetch | undefined
}

const DpopSchema = Exact({ required: Type.Optional(Flag), origin: Maybe(Name), seen: Type.Optional(Callback) })
const MtlsSchema = Exact({ certificate: Callback })

export const OAUTH_PROPERTIES = {
  audience: OneOrMore,
  claims: ClaimMappingSchema,
  cache: CacheSchema,
  // `undefined` is refused here, since a setting that went missing would turn the check off.
  dpop: Type.Optional(Type.Union([Flag, DpopSchema], { description: 'true, false or { required, origin, seen }' })),
  mtls: Type.Optional(Type.Union([Flag, MtlsSchema], { description: 'true, false or { certificate }' })),
  allowInsecureHttp: Maybe(Flag),
  fetch: Maybe(Callback),
}

/** Reports the mistakes that a schema cannot express. The options must already fit `OAUTH_PROPERTIES`. */
export function checkOAuthOptions({ claims, dpop }: OAuthOptions, path: ConfigPath): void {
  checkProvider(claims, path.at('claims'))
  if (typeof dpop !== 'object' || dpop.origin === undefined) return
  // Nothing is fetched from this address, so plain HTTP will do.
  const issue = issuerIssue(dpop.origin, true)
  if (issue !== undefined) path.at('dpop', 'origin').report(issue)
}
