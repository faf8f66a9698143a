import { SignJWT } from 'jose'
import { newKey, seconds } from '../schemes/oidc/issuer.js'
import { SECRET } from '../support/app.js'
import { CALLERS, ownerName } from './plan.js'
import { identityOf } from './server.js'

/** For each caller, the headers of each kind of credential that a plan can name. */
export async function credentialsFor(issuer) {
  const stranger = await newKey('never published')
  const bearer = (token) => ({ authorization: `Bearer ${token}` })
  const sign = (claims) => new SignJWT(claims).setProtectedHeader({ alg: 'HS256' }).sign(Buffer.from(SECRET))
  const credentialsOf = async (caller) => {
    const claims = { sub: ownerName(caller), ...identityOf(caller) }
    const token = await sign(claims)
    const [header, , signature] = token.split('.')
    const raised = Buffer.from(JSON.stringify({ ...claims, roles: ['Admin', 'Owner'] })).toString('base64url')
    return {
      jwt: bearer(token),
      // Good for longer than the clock of any run moves.
      oidc: bearer(await issuer.sign({ ...claims, exp: seconds() + 1e8 })),
      key: { 'x-api-key': String(caller) },
      none: {},
      // The signature of a token that the cache holds, under other claims.
      forged: bearer([header, raised, signature].join('.')),
      expired: bearer(await sign({ ...claims, exp: seconds() - 1 })),
      unknownKey: bearer(await issuer.sign(claims, stranger)),
    }
  }
  return Promise.all(Array.from({ length: CALLERS }, (_, caller) => credentialsOf(caller)))
}
