import { Type } from '@sinclair/typebox'
import { checkShape } from '../../common/check-shape.js'
import type { ConfigPath } from '../../common/config-path.js'
import { addressIssue } from '../../common/fetch-json.js'
import { Exact, Maybe, Name } from '../../common/shapes.js'
import { DurationSchema, type Duration } from '../../rules/values/durations.js'
import { issuerIssue } from '../oauth/discovery.js'
import { checkOAuthOptions, OAUTH_PROPERTIES, type OAuthOptions } from '../oauth/options.js'
import type { CacheOptions } from '../token-cache.js'

/** The options of {@link introspection}. It needs `url`, `issuer` or both. */
export interface IntrospectionOptions extends OAuthOptions {
  /** The introspection endpoint. Without it, the endpoint is found in the issuer's metadata. */
  url?: string | undefined
  /** The authorization server. An answer that names another issuer is invalid. */
  issuer?: string | undefined
  /** The API's own client id at that server. */
  clientId: string
  /** Sent with HTTP Basic authentication. It appears in no log or report. */
  clientSecret: string
  /** Remembers active tokens, so a revoked one passes for up to `ttl`. It is off by default. */
  cache?: boolean | CacheOptions | undefined
  /** Leeway on the answer's `exp` and `nbf`. The default is `'0s'`. */
  clockTolerance?: Duration | undefined
}

// A secret that was read from a file often ends in a line break, and the server would then refuse every call.
const Secret = Type.String({ pattern: '^\\S(?:.*\\S)?$', description: 'a non-empty string with no space around it' })

const OptionsSchema = Exact({
  url: Maybe(Name),
  issuer: Maybe(Name),
  clientId: Name,
  clientSecret: Secret,
  ...OAUTH_PROPERTIES,
  clockTolerance: Maybe(DurationSchema),
})

export function checkOptions(options: IntrospectionOptions, path: ConfigPath): void {
  if (!checkShape(OptionsSchema, options, path)) return
  const { url, issuer, allowInsecureHttp = false } = options
  checkOAuthOptions(options, path)
  if (url === undefined && issuer === undefined) return path.report('needs "url" or "issuer"')
  const issue =
    url === undefined ? issuerIssue(issuer as string, allowInsecureHttp) : addressIssue(url, allowInsecureHttp)
  if (issue !== undefined) path.at(url === undefined ? 'issuer' : 'url').report(issue)
}
