import type { TSchema } from '@sinclair/typebox'
import { checkShape } from '../common/check-shape.js'
import { ConfigPath } from '../common/config-path.js'
import { LIMITS } from '../common/limits.js'
import { isRecord, toList } from '../common/objects.js'
import { Exact, Maybe, Name } from '../common/shapes.js'
import { readClaim, WITHHELD } from '../rules/conditions/selectors.js'
import { readPath } from '../rules/values/paths.js'
import { elementsOf, isAbsent } from '../rules/values/scalars.js'
import { pure, type ClaimMapping, type Payload } from './claims.js'

/**
 * Ready values for the `claims` option of `oidc()`, `bearerJwt()` and `introspection()`.
 * Where a provider has access tokens for APIs, its mapping refuses the ID tokens that it can recognise.
 *
 * @example
 * ```ts
 * const sso = oidc({ issuer, audience: 'shop.api', claims: providers.keycloak({ clientId: 'shop.api' }) })
 * ```
 */
export const providers = {
  /** Roles are in `<namespace>/roles`, where an Action has put them. */
  auth0(options: { namespace: string }): ClaimMapping {
    return withOptions('auth0', Exact({ namespace: Name }), options, () => ({
      roles: `${options.namespace}${/[/:]$/.test(options.namespace) ? '' : '/'}roles`,
      scopes: 'scope',
      permissions: 'permissions',
      accept: isAuth0AccessToken,
    }))
  },

  /** The realm's roles, and those of one client. Only access tokens pass, and DPoP-bound ones only under `dpop`. */
  keycloak(options: { clientId?: string | undefined } = {}): ClaimMapping {
    return withOptions('keycloak', Exact({ clientId: Maybe(Name) }), options, ({ clientId }) => ({
      roles: mergedClaims(
        ['realm_access', 'roles'],
        ...(clientId ? [['resource_access', clientId, 'roles'] as const] : []),
      ),
      scopes: 'scope',
      // In older versions, access tokens carry the login's nonce too.
      accept: pure((payload) => (payload.typ === undefined ? isAccessToken(payload) : payload.typ === 'Bearer')),
    }))
  },

  /** The id is `oid`, which unlike `sub` is the same in every application. */
  entra(): ClaimMapping {
    return { id: 'oid', roles: 'roles', scopes: 'scp', accept: isEntraAccessToken }
  },

  /** Groups are roles. `audience` is compared with `aud` if the token has one, else with the app client's id. */
  cognito(): ClaimMapping {
    return {
      roles: 'cognito:groups',
      scopes: 'scope',
      audience: firstPresentClaim('aud', 'client_id'),
      accept: pure((payload) => payload.token_use === 'access'),
    }
  },

  /** Groups are roles. */
  okta(): ClaimMapping {
    return { roles: 'groups', scopes: 'scp', accept: isOktaAccessToken }
  },

  /** Roles come from `user_role` and `app_metadata`. Users can edit `user_metadata`, and `role` is the database's. */
  supabase(): ClaimMapping {
    return {
      roles: mergedClaims(['user_role'], ['app_metadata', 'role'], ['app_metadata', 'roles']),
      accept: isSupabaseUser,
    }
  },

  /** Roles are the keys of the project's roles claim. Without `projectId` that is the project of the token's client. */
  zitadel(options: { projectId?: string | undefined } = {}): ClaimMapping {
    return withOptions('zitadel', Exact({ projectId: Maybe(Name) }), options, ({ projectId }) => ({
      roles: claimKeys(`urn:zitadel:iam:org:project:${projectId ? `${projectId}:` : ''}roles`),
      accept: isZitadelAccessToken,
    }))
  },

  /** For ID tokens, since Google's access tokens are for its own APIs. `audience` is your client id. */
  google(): ClaimMapping {
    return { id: 'sub', accept: isUserToken }
  },

  /** For ID tokens. `audience` is the project's id, and the custom claims `role` and `roles` are the roles. */
  firebase(): ClaimMapping {
    return {
      id: 'sub',
      accept: pure((payload) => isUserToken(payload) && !isInFuture(payload.auth_time) && !isInFuture(payload.iat)),
    }
  },

  /**
   * For session tokens. `audience` is compared with `aud` if the token has one, else with your site's origin in `azp`.
   * The role and permissions are those in the active organization, such as `org:admin`.
   */
  clerk(): ClaimMapping {
    return {
      roles: pure(clerkRole),
      permissions: pure(clerkPermissions),
      audience: firstPresentClaim('aud', 'azp'),
      accept: isClerkUser,
    }
  },

  /** For application tokens. `audience` is the AUD tag, and a service token's id is its client id. */
  cloudflareAccess(): ClaimMapping {
    return {
      id: firstPresentClaim('sub', 'common_name'),
      accept: pure((payload) => isAccessToken(payload) && payload.type === 'app'),
    }
  },
}

/** OpenID Connect gives `nonce`, `at_hash` and `c_hash` to ID tokens. */
const isAccessToken = pure(
  (payload) => !hasAny(payload, 'nonce', 'at_hash', 'c_hash') && !isEvent(payload) && !isLoginResponse(payload),
)

const isUserToken = pure((payload) => hasAny(payload, 'sub') && !isEvent(payload))

/** A logout token, like any other security event (RFC 8417), lists its events by URI. */
function isEvent({ events }: Payload): boolean {
  return isRecord(events) && Object.keys(events).some((name) => /^(?:https?|urn):/.test(name))
}

/** A provider may sign its answer to a login request (JARM). Anyone can get one, since it also signs its errors. */
function isLoginResponse(payload: Payload): boolean {
  return !hasAny(payload, 'sub') && hasAny(payload, 'code', 'error', 'access_token', 'id_token')
}

/** An ID token may lack a nonce. It names the session in `sid`, and unlike an access token it names no client. */
const isAuth0AccessToken = pure(
  (payload) => isAccessToken(payload) && (!hasAny(payload, 'sid') || hasAny(payload, 'azp', 'client_id')),
)

/** Okta starts the `jti` of an ID token with `ID.`. */
const isOktaAccessToken = pure((payload) => isAccessToken(payload) && !String(payload.jti).startsWith('ID.'))

/** Zitadel's ID tokens have the project as their audience too. They are told by having `auth_time` and no `jti`. */
const isZitadelAccessToken = pure(
  (payload) => isAccessToken(payload) && (!hasAny(payload, 'auth_time') || hasAny(payload, 'jti')),
)

function isInFuture(epochSeconds: unknown): boolean {
  return typeof epochSeconds === 'number' && epochSeconds > Date.now() / 1000 + LIMITS.clockSkewSeconds
}

const isEntraAccessToken = pure((payload) => {
  // Azure AD B2C, which names its policy in `tfp`, copies the nonce into access tokens. No ID token has `scp`.
  const checked = hasAny(payload, 'scp', 'tfp') ? { ...payload, nonce: undefined } : payload
  // An ID token may lack a nonce. But all of Entra's tokens have `ver`, and only its ID tokens name no client.
  return isAccessToken(checked) && (!hasAny(payload, 'ver') || hasAny(payload, 'scp', 'azp', 'appid'))
})

/** A project's `anon` and `service_role` keys are JWTs with the same signature as its users' tokens. */
const isSupabaseUser = pure((payload) => {
  const isProjectKey = !hasAny(payload, 'sub') || payload.role === 'anon' || payload.role === 'service_role'
  const isIdToken = hasAny(payload, 'auth_time') && !hasAny(payload, 'role')
  return isAccessToken(payload) && !isProjectKey && !isIdToken
})

const CLERK_SESSION_CATEGORY = 'cl_B7d4PD111AAA'

const isClerkUser = pure((payload, header?: Payload) => {
  const isMachine = String(payload.sub).startsWith('mch_')
  // A pending session has a step of signing in still to do.
  const isActive = (payload.sts ?? 'active') === 'active'
  // Introspection is for OAuth access tokens, which belong to no session. Its answer comes with an empty header.
  const isIntrospected = payload.active === true && header !== undefined && header.alg === undefined
  const isRightKind = isIntrospected || isClerkSessionToken(payload, header)
  return isAccessToken(payload) && isUserToken(payload) && !isMachine && isActive && isRightKind
})

/** One key signs Clerk's session tokens, its OAuth tokens, and those that a JWT template makes for another service. */
function isClerkSessionToken(payload: Payload, { cat, typ }: Payload = {}): boolean {
  if (typ === 'at+jwt' || typ === 'application/at+jwt') return false
  // An app's own `accept` may not pass the header on. A JWT template cannot have `sid`, so that claim tells too.
  return cat === undefined ? hasAny(payload, 'sid') : cat === CLERK_SESSION_CATEGORY
}

function hasAny(payload: Payload, ...claims: string[]): boolean {
  return claims.some((claim) => !isAbsent(payload[claim]))
}

type Reader = (payload: Payload) => unknown

function firstPresentClaim(...claims: string[]): Reader {
  return pure((payload) => claims.map((claim) => payload[claim]).find((value) => !isAbsent(value)))
}

/** Version 2 of Clerk's tokens keeps the organization in `o`, and leaves out the prefix that version 1 has. */
function clerkRole(payload: Payload): unknown {
  const role = readPath(payload, ['o', 'rol'])
  return typeof role === 'string' ? `org:${role}` : (role ?? payload.org_role)
}

/** `fpm` has a number for each of the organization's features in `fea`. Its bits choose from the actions in `per`. */
function clerkPermissions(payload: Payload): unknown {
  const splitList = (text: unknown): string[] => (typeof text === 'string' && text ? text.split(/, */) : [])
  const actions = splitList(readPath(payload, ['o', 'per']))
  const masks = splitList(readPath(payload, ['o', 'fpm']))
  if (masks.length === 0) return payload.org_permissions
  const features = splitList(payload.fea).flatMap((feature) => /^u?ou?:(.+)/.exec(feature)?.[1] ?? [])
  return masks.flatMap<unknown>((mask, index) => {
    const feature = features[index]
    if (feature === undefined || !/^\d+$/.test(mask)) return WITHHELD
    return actions.filter((_action, bit) => (BigInt(mask) >> BigInt(bit)) & 1n).map((it) => `org:${feature}:${it}`)
  })
}

function mergedClaims(...paths: (readonly [string, ...string[]])[]): Reader {
  return pure((payload) =>
    paths.flatMap(([name, ...rest]) => {
      const claim = readClaim(payload, name)
      return claim === WITHHELD ? claim : elementsOf(readPath(claim, rest))
    }),
  )
}

/** Zitadel's documentation shows the object both alone and in a list. Any other shape leaves the roles unknown. */
function claimKeys(name: string): Reader {
  return pure((payload) =>
    toList(readClaim(payload, name))
      .filter((it) => !isAbsent(it))
      .flatMap<unknown>((it) => (isRecord(it) ? Object.keys(it) : WITHHELD)),
  )
}

// Symbol.for, so that a mapping made by the CommonJS build works in the ESM one. Spreading a mapping keeps it.
const CHECK = Symbol.for('fastify-authorize.provider-check')

type Checkable = ClaimMapping & { [CHECK]?: (path: ConfigPath) => boolean }

/** Wrong options give a mapping that accepts no token, and the scheme reports them at boot. */
function withOptions<T>(name: string, schema: TSchema, options: T, build: (options: T) => ClaimMapping): ClaimMapping {
  const check = (path: ConfigPath): boolean => checkShape(schema, options, path.inside(`providers.${name}()`))
  const broken: Checkable = { accept: () => false, [CHECK]: check }
  return check(new ConfigPath(new Set(), name)) ? build(options) : broken
}

/** Reports the issues in the options of the provider that this mapping came from, if it came from one. */
export function checkProvider(claims: Checkable | undefined, path: ConfigPath): void {
  claims?.[CHECK]?.(path)
}
