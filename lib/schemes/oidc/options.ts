import { Type } from '@sinclair/typebox'
import { checkShape } from '../../common/check-shape.js'
import type { ConfigPath } from '../../common/config-path.js'
import { addressIssue } from '../../common/fetch-json.js'
import { isList, toList } from '../../common/objects.js'
import { Callback, Exact, HeaderName, ListOf, Maybe, Name } from '../../common/shapes.js'
import type { Context } from '../../common/types.js'
import { DurationSchema, millisecondsIn, type Duration } from '../../rules/values/durations.js'
import { OneOrMore } from '../claims.js'
import { issuerIssue } from '../oauth/discovery.js'
import { checkOAuthOptions, OAUTH_PROPERTIES, type OAuthOptions } from '../oauth/options.js'
import type { CacheOptions } from '../token-cache.js'
import { checkTokenType } from '../token-type.js'

/** The options of {@link oidc}. */
export interface OidcOptions extends OAuthOptions {
  /**
   * The provider, exactly as its tokens spell `iss`. With several, each token is tried against its own only.
   * With `jwksUri` it may be any text, and a list holds the spellings of the one issuer that those keys sign for.
   */
  issuer: string | readonly string[]
  /** Where the keys are. Without it, they are found by discovery. */
  jwksUri?: string | undefined
  /** For an issuer with `{tenantid}` in it: the ids of the Entra tenants to let in, or a function that gives `true`. */
  tenants?: readonly string[] | ((tenantId: string, context: Context) => boolean | PromiseLike<boolean>)
  /** The `typ` that a token's header must have, such as `'at+jwt'` (RFC 9068). */
  typ?: string
  /** The header that carries the token, in place of Authorization. */
  header?: string | undefined
  /** A cookie that may carry the token when the header does not. */
  cookie?: string | undefined
  /** Remembers verified tokens. It is on by default. */
  cache?: boolean | CacheOptions | undefined
  /** Leeway on `exp` and `nbf`. The default is `'0s'`. */
  clockTolerance?: Duration | undefined
  /** How long fetched keys count, and so how long a key outlives its removal. The default is `'10m'`. */
  refreshInterval?: Duration | undefined
  /** The least time between two fetches that look for an unknown key. The default is `'10s'`. */
  cooldown?: Duration | undefined
  /** How long past `refreshInterval` the keys still count while the provider is down. The default is `'1h'`. */
  staleIfError?: Duration | undefined
}

export const GUID = /^[\da-fA-F]{8}(?:-[\da-fA-F]{4}){3}-[\da-fA-F]{12}$/

const TenantId = Type.String({ pattern: GUID.source, description: "a tenant's id, which is a GUID" })

const OptionsSchema = Exact({
  issuer: OneOrMore,
  ...OAUTH_PROPERTIES,
  jwksUri: Maybe(Name),
  tenants: Type.Optional(
    Type.Union([ListOf(TenantId, 'a list of tenant ids'), Callback], {
      description: 'a list of tenant ids or a function',
    }),
  ),
  typ: Type.Optional(Name),
  header: Maybe(HeaderName),
  cookie: Maybe(HeaderName),
  clockTolerance: Maybe(DurationSchema),
  refreshInterval: Maybe(DurationSchema),
  cooldown: Maybe(DurationSchema),
  staleIfError: Maybe(DurationSchema),
})

/** Microsoft's own documents spell the placeholder in both cases. */
export function forTenant(issuer: string, tenantId: string): string {
  return issuer.replace(/\{tenantid\}/gi, tenantId)
}

export function checkOptions(options: OidcOptions, path: ConfigPath): void {
  if (!checkShape(OptionsSchema, options, path)) return
  const { issuer, jwksUri, allowInsecureHttp = false } = options
  toList(issuer).forEach((one, index) => {
    const issue = findIssuerIssue(one, options)
    if (issue !== undefined) path.at('issuer', ...(isList(issuer) ? [index] : [])).report(issue)
  })
  if (jwksUri !== undefined) {
    const isTemplate = forTenant(jwksUri, '') !== jwksUri
    const issue = isTemplate ? 'cannot hold {tenantid}; leave it out' : addressIssue(jwksUri, allowInsecureHttp)
    if (issue !== undefined) path.at('jwksUri').report(issue)
  }
  if (checkTokenType(options) !== undefined) path.at('typ').report("is no access token's type; write 'at+jwt'")
  for (const name of ['refreshInterval', 'cooldown'] as const) {
    if (millisecondsIn(options[name] ?? '1s') === 0) path.at(name).report("must be '1s' or more, to spare the provider")
  }
  checkOAuthOptions(options, path)
}

function findIssuerIssue(
  issuer: string,
  { jwksUri, tenants, allowInsecureHttp = false }: OidcOptions,
): string | undefined {
  const address = forTenant(issuer, 'tenant')
  if (address !== issuer && tenants === undefined)
    return 'has {tenantid} in it, so "tenants" must say which may sign in'
  if (address === issuer && tenants !== undefined) return 'must have {tenantid} in it, or "tenants" has no effect'
  if (jwksUri === undefined) return issuerIssue(address, allowInsecureHttp)
  return issuer.trim() === issuer ? undefined : 'has a space or line end around it'
}
