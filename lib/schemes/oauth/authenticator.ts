import type { FastifyRequest } from 'fastify'
import { LIMITS } from '../../common/limits.js'
import { andThen, type MaybePromise } from '../../common/maybe-promise.js'
import { isRecord } from '../../common/objects.js'
import type { Caller } from '../../rules/caller.js'
import type { Payload } from '../claims.js'
import {
  bearerChallenge,
  bearerTokenIn,
  cookieIn,
  dpopChallenge,
  dpopTokenIn,
  invalidToken,
  TOKEN_INVALID,
  TOKEN_MISSING,
} from '../credentials.js'
import {
  AuthenticationFailure,
  isCaller,
  type Authentication,
  type AuthenticationContext,
  type Authenticator,
  type OAuthFacts,
  type SchemeHost,
  type SecurityScheme,
} from '../scheme.js'
import { withTokenClaims } from '../test-token.js'
import { proofChecker, type Objection } from './dpop.js'
import { certificateChecker } from './mtls.js'
import type { OAuthOptions } from './options.js'

/** Verifies a token. This is the one step in which `oidc()` and `introspection()` differ. */
export interface TokenVerifier {
  /** The caller's `claims` must be the whole payload, since `cnf` is read from there. */
  verify(token: string, authContext: AuthenticationContext): MaybePromise<Authentication>
  readonly issuers: readonly string[]
  readonly bearerFormat?: string
}

type Options = OAuthOptions & { header?: string | undefined; cookie?: string | undefined }

const CERTIFICATE = 'x5t#S256'
// Keycloak puts this note on the kind of key beside `jkt`. It binds the token to nothing.
const KEYCLOAK_NOTE = 'kc-jkt-type'

const UNCHECKABLE = invalidToken('its cnf claim binds it in a way that this scheme does not check')
const NOT_BOUND = invalidToken('it is not bound to a DPoP key')
const SENT_AS_BEARER = invalidToken('it is bound to a DPoP key, but was sent as a bearer token')

const UNCHECKED_WARNING =
  'A token is bound to a key or certificate (cnf), and passes without that being checked. Set dpop or mtls on its scheme'

/** Finds the token, has it verified, and checks that its sender is the one that it is bound to. */
export function oauthAuthenticator(options: Options, host: SchemeHost, verifier: TokenVerifier): Authenticator {
  const { cookie, mtls = false } = options
  const header = options.header?.toLowerCase() === 'authorization' ? undefined : options.header
  const dpop = readDpopMode(options)
  const findBearer = bearerFinder(header?.toLowerCase(), cookie)
  const verify: TokenVerifier['verify'] = (token, authContext) =>
    token.length > LIMITS.tokenLength ? TOKEN_INVALID : verifier.verify(token, authContext)

  let hasWarned = false
  const warnIfBound = (result: Authentication): Authentication => {
    if (hasWarned || !isCaller(result) || result.claims.cnf == null) return result
    hasWarned = true
    host.scope.log.warn({ scheme: host.name }, UNCHECKED_WARNING)
    return result
  }
  const withoutBinding: Authenticator['authenticate'] = (authContext) => {
    const token = findBearer(authContext.request)
    if (token === undefined) return TOKEN_MISSING
    return andThen(verify(token, authContext), warnIfBound)
  }

  const checkBinding = bindingChecker(options, host, dpop === 'required')
  const withBinding: Authenticator['authenticate'] = (authContext) => {
    const dpopToken = dpop === undefined ? undefined : dpopTokenIn(authContext.request, header?.toLowerCase())
    const isDpop = dpopToken !== undefined
    const token = dpopToken ?? findBearer(authContext.request)
    if (token === undefined) return TOKEN_MISSING
    const result = andThen(verify(token, authContext), (verified) => {
      if (!isCaller(verified)) return verified
      return andThen(checkBinding(token, verified, isDpop, authContext), (objection) => objection ?? verified)
    })
    return isDpop ? andThen(result, asDpopFailure) : result
  }

  return {
    authenticate: dpop || mtls ? withBinding : withoutBinding,
    challenge(reason, dpopError) {
      if (dpop === undefined) return bearerChallenge(reason)
      if (dpop === 'optional' && dpopError === undefined) return [bearerChallenge(reason), dpopChallenge()]
      return dpopChallenge(reason === 'missing' ? undefined : (dpopError ?? 'invalid_token'))
    },
    security: describeSecurity({ ...options, header }, dpop, verifier),
    isBearer: true,
    oauth: { issuers: verifier.issuers, dpop, mtls: mtls !== false, header: header?.toLowerCase() },
    impersonate: (_authContext, caller) => withTokenClaims(caller, options.claims),
  }
}

function readDpopMode({ dpop }: OAuthOptions): OAuthFacts['dpop'] {
  if (!dpop) return undefined
  return dpop !== true && dpop.required ? 'required' : 'optional'
}

function bearerFinder(
  header: string | undefined,
  cookie: string | undefined,
): (request: FastifyRequest) => string | undefined {
  const inHeader = (request: FastifyRequest): string | undefined => {
    const value = request.headers[header as string]
    return typeof value === 'string' && value !== '' ? value.replace(/^bearer +/i, '') : undefined
  }
  const first = header === undefined ? bearerTokenIn : inHeader
  return cookie === undefined ? first : (request) => first(request) ?? cookieIn(request, cookie)
}

/**
 * Makes the function that checks that the sender has the key or certificate which the token's `cnf` claim names.
 * It runs on every request, so a cached token never skips its proof.
 */
function bindingChecker(
  { dpop, mtls }: OAuthOptions,
  host: SchemeHost,
  isDpopRequired: boolean,
): (token: string, caller: Caller, isDpop: boolean, authContext: AuthenticationContext) => MaybePromise<Objection> {
  const checkProof = dpop ? proofChecker(dpop === true ? {} : dpop, host) : undefined
  const checkCertificate = mtls ? certificateChecker(mtls, host.name) : undefined
  const checkable: string[] = []
  if (dpop) checkable.push('jkt')
  if (mtls) checkable.push(CERTIFICATE)
  const isCheckable = (cnf: unknown): boolean => {
    const members = isRecord(cnf) ? Object.entries(cnf).filter(([name]) => name !== KEYCLOAK_NOTE) : []
    return members.length > 0 && members.every(([name, value]) => checkable.includes(name) && typeof value === 'string')
  }
  return (token, { claims }, isDpop, authContext) => {
    if (claims.cnf != null && !isCheckable(claims.cnf)) return UNCHECKABLE
    const { jkt, [CERTIFICATE]: thumbprint } = (claims.cnf ?? {}) as Record<string, string | undefined>
    if (jkt === undefined && (isDpop || isDpopRequired || saysDpop(claims))) return NOT_BOUND
    if (jkt !== undefined && !isDpop) return SENT_AS_BEARER
    const certificateCheck = thumbprint === undefined ? undefined : checkCertificate!(thumbprint, authContext)
    return andThen(certificateCheck, (objection) => {
      if (objection !== undefined || jkt === undefined) return objection
      return checkProof!(token, jkt, authContext)
    })
  }
}

/** An introspection endpoint may call a token DPoP and leave out its key. Keycloak calls it so in `typ`. */
function saysDpop({ token_type, typ }: Payload): boolean {
  return [token_type, typ].some((type) => typeof type === 'string' && type.toLowerCase() === 'dpop')
}

/** RFC 9449, section 7.2: the error goes into the challenge of the scheme that the client used. */
function asDpopFailure(result: Authentication): Authentication {
  if (!(result instanceof AuthenticationFailure) || result.dpopError !== undefined) return result
  return new AuthenticationFailure(result.reason, result.message, result.why, 'invalid_token')
}

function describeSecurity(
  { header, cookie, mtls }: Options,
  dpop: string | undefined,
  { bearerFormat }: TokenVerifier,
): SecurityScheme[] {
  const asBearer = [
    header === undefined
      ? { type: 'http', scheme: 'bearer', ...(bearerFormat && { bearerFormat }) }
      : { type: 'apiKey', in: 'header', name: header },
    ...(cookie === undefined ? [] : [{ type: 'apiKey', in: 'cookie', name: cookie }]),
  ]
  const asDpop = {
    ...(header === undefined ? { type: 'http', scheme: 'dpop' } : asBearer[0]),
    description: 'A token that is bound to a key, with a proof in the DPoP header (RFC 9449).',
  }
  const all: SecurityScheme[] = [...(dpop === 'required' ? [] : asBearer), ...(dpop ? [asDpop] : [])]
  if (!mtls) return all
  // The type mutualTLS would not do: OpenAPI 3.0 lacks it, and only some tokens need a certificate.
  const note = 'A token that is bound to a client certificate must come with it (RFC 8705).'
  return all.map((it) => ({ ...it, description: [it.description, note].join(' ').trim() }))
}
