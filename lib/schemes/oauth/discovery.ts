import { addressIssue, AnswerError } from '../../common/fetch-json.js'
import { readKey } from '../../rules/values/paths.js'
import type { Send } from './server.js'

const QUOTED_CHARACTERS = 200
// These say that the server is down, so its other address would fail too.
const OUTAGE_STATUSES = [502, 503, 504]

/** Why an issuer's metadata cannot be fetched, if there is a reason. */
export function issuerIssue(issuer: string, allowInsecureHttp: boolean | undefined): string | undefined {
  const issue = addressIssue(issuer, allowInsecureHttp)
  if (issue !== undefined) return issue
  return /[?#]/.test(issuer) ? 'must have no query or fragment' : undefined
}

/** Finds an endpoint in the issuer's metadata: that of OpenID Connect Discovery, or else that of RFC 8414. */
export async function discover(
  issuer: string,
  field: 'jwks_uri' | 'introspection_endpoint',
  allowInsecureHttp: boolean | undefined,
  send: Send,
): Promise<URL> {
  const base = issuer.replace(/\/$/, '')
  const { origin, pathname } = new URL(base)
  const urls = [
    new URL(`${base}/.well-known/openid-configuration`),
    new URL(`${origin}/.well-known/oauth-authorization-server${pathname.replace(/\/$/, '')}`),
  ]
  const misses: string[] = []
  for (const url of urls) {
    const metadata = await send(url).catch((error: unknown) => {
      // A server may answer a path that it does not know with any error, a redirect or its login page.
      if (!(error instanceof AnswerError) || OUTAGE_STATUSES.includes(error.status)) throw error
      misses.push(error.message)
    })
    if (metadata === undefined) continue
    const named = readKey(metadata, 'issuer')
    const address = readKey(metadata, field)
    if (named !== issuer) {
      const found = typeof named === 'string' ? JSON.stringify(named.slice(0, QUOTED_CHARACTERS)) : 'none'
      misses.push(`${url.href} must name the issuer "${issuer}" exactly, and names ${found}`)
      // JSON that names no issuer is no metadata, and may be the server's answer to every unknown path.
      if (typeof named === 'string') break
      continue
    }
    if (typeof address !== 'string') {
      misses.push(`${url.href} names no ${field}`)
      continue
    }
    // Plain HTTP on loopback is for a provider that is there itself. A remote one must not point at this machine.
    const isDowngrade = !allowInsecureHttp && url.protocol === 'https:' && !/^https:/i.test(address)
    const issue = isDowngrade ? 'must use https, as the issuer does' : addressIssue(address, allowInsecureHttp)
    if (issue !== undefined) throw new Error(`The ${field} in ${url.href} ${issue}`)
    return new URL(address)
  }
  throw new Error(misses.join('; '))
}
