// Clerk's own SDK judges the same tokens. Given `jwtKey`, it fetches nothing.
import { createClerkClient } from '@clerk/backend'
import { createPublicKey } from 'node:crypto'
import t from 'tap'
import { providers } from '../../../lib/index.js'
import { bothWays, INVALID, newKey, seconds } from './issuer.js'

const SITE = 'https://shop.example'
const [SESSION, TEMPLATE, MACHINE] = ['cl_B7d4PD111AAA', 'cl_B7d4PD222AAA', 'cl_B7d4PD333AAA']

const key = await newKey('ins_1', 'RS256')
const clerk = createClerkClient({
  secretKey: 'sk_test_unused',
  publishableKey: `pk_test_${btoa('clerk.shop.invalid$')}`,
  jwtKey: createPublicKey({ key: key.jwk, format: 'jwk' }).export({ type: 'spki', format: 'pem' }),
  telemetry: { disabled: true },
})

async function verdictOfClerk(token) {
  const request = new Request(SITE, { headers: { authorization: `Bearer ${token}` } })
  const state = await clerk.authenticateRequest(request, { authorizedParties: [SITE] })
  return state.toAuth()?.userId ? '200' : INVALID
}

const user = { aud: undefined, azp: SITE, sub: 'user_1', iat: seconds(), nbf: seconds() - 5 }
const session = { ...user, sid: 'sess_1', v: 2, sts: 'active' }

const TOKENS = [
  ['a session token', { cat: SESSION }, session, '200'],
  ['a pending session', { cat: SESSION }, { ...session, sts: 'pending' }, INVALID],
  ["another site's session", { cat: SESSION }, { ...session, azp: 'https://other.example' }, INVALID],
  ['a JWT template', { cat: TEMPLATE }, user, INVALID],
  ['a JWT template that looks like a session', { cat: TEMPLATE }, { ...session, active: true }, INVALID],
  ['a machine token', { cat: MACHINE }, { ...user, sub: 'mch_1' }, INVALID],
  ['a machine token with no category', {}, { ...session, sub: 'mch_1' }, INVALID],
  ['an OAuth access token', { typ: 'at+jwt' }, { ...session, client_id: 'app', scope: 'email' }, INVALID],
  ['the same with the full type', { typ: 'application/at+jwt' }, session, INVALID],
  ['an ID token', {}, { ...user, aud: SITE, auth_time: seconds() }, INVALID],
  ['a category that is yet to come', { cat: 'cl_B7d4PD999AAA' }, session, INVALID],
]

bothWays(t, "of the tokens that Clerk signs, only a session's passes, as in Clerk's SDK", async (t, { setUp }) => {
  const { issuer, verdict } = await setUp({ audience: SITE, claims: providers.clerk() })
  issuer.publish(key)
  for (const [name, header, payload, expected] of TOKENS) {
    const token = await issuer.sign(payload, key, { typ: 'JWT', ...header })
    t.strictSame([await verdict(token), await verdictOfClerk(token)], [expected, expected], name)
  }
})

t.test('an accept that does not pass the header on still tells a session from a JWT template', async (t) => {
  const { accept } = providers.clerk()
  t.strictSame([accept(session), accept(user), accept({ ...user, active: true })], [true, false, false])
})
