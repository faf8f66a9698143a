import { LIMITS } from '../../common/limits.js'
import { andThen, type MaybePromise } from '../../common/maybe-promise.js'
import { isList, toList } from '../../common/objects.js'
import { EvaluationError } from '../../rules/result.js'
import type { Payload } from '../claims.js'
import { invalidToken, OTHER_ISSUER } from '../credentials.js'
import { describeScheme } from '../identity.js'
import { ServerCalls } from '../oauth/server.js'
import type { AuthenticationContext, AuthenticationFailure, SchemeHost } from '../scheme.js'
import { KeyStore } from './key-store.js'
import { forTenant, GUID, type OidcOptions } from './options.js'

/** The issuers that a scheme trusts, each with its keys. */
export interface Issuers {
  /** The issuers' addresses, which the resource's metadata tells to clients. */
  readonly names: readonly string[]
  /** The keys for a token with these claims. The claims are not verified yet, so this fetches nothing. */
  findKeyStore(
    claims: Payload,
    authContext: AuthenticationContext,
  ): MaybePromise<KeyStore | AuthenticationFailure | EvaluationError>
  /** Whether a key with this `issuer` member may sign a token with these claims. */
  maySign(keyIssuer: unknown, claims: Payload): boolean
}

const OTHER_TENANT = invalidToken('the tenants option does not let its tenant in')

export function trustIssuers(options: OidcOptions, host: SchemeHost): Issuers {
  const { jwksUri } = options
  const issuers = toList(options.issuer)
  const calls = new ServerCalls(host.scope, host.timeout, options.fetch)
  const log = host.scope.log.child({ scheme: host.name })
  const shared = jwksUri === undefined ? undefined : new KeyStore(issuers[0] as string, options, calls, log)
  const open = (issuer: string): KeyStore => shared ?? new KeyStore(issuer, options, calls, log)
  if (options.tenants !== undefined) return tenantIssuers(issuers, options.tenants, open, host.name)
  const stores = new Map<unknown, KeyStore>(issuers.map((issuer) => [issuer, open(issuer)]))
  return { names: issuers, findKeyStore: ({ iss }) => stores.get(iss) ?? OTHER_ISSUER, maySign: () => true }
}

/** Microsoft's checks for many tenants: `tid` is a GUID, `iss` is that tenant's issuer, and so is the key's. */
function tenantIssuers(
  templates: readonly string[],
  tenants: NonNullable<OidcOptions['tenants']>,
  open: (issuer: string) => KeyStore,
  scheme: string,
): Issuers {
  const listed = isList(tenants) ? tenants.map((id) => id.toLowerCase()) : []
  const allowed = new Set(listed)
  const title = `the tenants function of ${describeScheme(scheme)}`
  const listSpellings = (tenantId: string): string[] => templates.map((template) => forTenant(template, tenantId))
  // The least recently used come first.
  const stores = new Map<string, KeyStore>()

  const useStore = (issuer: string): KeyStore => {
    const store = stores.get(issuer) ?? open(issuer)
    stores.delete(issuer)
    if (stores.size >= LIMITS.tenants) {
      // Anyone can name a tenant that does not exist. Those go first, so that they do not push out the real ones.
      const entries = [...stores]
      const [dropped] = entries.find(([, it]) => !it.hasKeys) ?? entries[0]!
      stores.delete(dropped)
    }
    stores.set(issuer, store)
    return store
  }

  return {
    names: listed.flatMap(listSpellings),
    findKeyStore({ iss, tid }, authContext) {
      if (typeof tid !== 'string' || !GUID.test(tid) || !listSpellings(tid).includes(iss as string)) return OTHER_ISSUER
      const id = tid.toLowerCase()
      // Each spelling has keys of its own, so mixing the case would let anyone cause a fetch with every request.
      if (tid !== id && tid !== tid.toUpperCase()) return OTHER_ISSUER
      const answer = isList(tenants) ? allowed.has(id) : authContext.call(title, (context) => tenants(id, context))
      return andThen(answer, (isAllowed) => {
        if (isAllowed instanceof EvaluationError) return isAllowed
        return isAllowed === true ? useStore(iss as string) : OTHER_TENANT
      })
    },
    maySign: (keyIssuer, { tid }) =>
      keyIssuer === undefined ||
      (typeof keyIssuer === 'string' && listSpellings(tid as string).includes(forTenant(keyIssuer, tid as string))),
  }
}
