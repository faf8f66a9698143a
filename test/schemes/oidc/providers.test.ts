import t from 'tap'
import { bearerJwt, providers } from '../../../lib/index.js'
import { bothWays, INVALID } from './issuer.js'
import { ask as askOnce } from '../../support/app.js'

const ZITADEL = 'urn:zitadel:iam:org:project'
const grant = { '2001': 'acme.zitadel.cloud' }
const keycloak = {
  typ: 'Bearer',
  scope: 'openid email',
  realm_access: { roles: ['user'] },
  resource_access: {
    'shop.api': { roles: ['editor'] },
    shop: { api: { roles: ['wrong'] } },
    account: { roles: ['view'] },
  },
}
const auth0 = { 'https://shop.example/roles': ['admin'], permissions: ['read:orders'], scope: 'openid profile' }
const zitadel = { [`${ZITADEL}:roles`]: { admin: grant, cfo: grant }, [`${ZITADEL}:77:roles`]: { viewer: grant } }
const supabase = { role: 'authenticated', user_metadata: { role: 'admin', roles: ['admin'], user_role: 'admin' } }

const securityEvent = { events: { 'https://schemas.openid.net/secevent/risc/event-type/account-disabled': {} } }

const samples = [
  [
    'Auth0',
    providers.auth0({ namespace: 'https://shop.example' }),
    auth0,
    { roles: ['admin'], scopes: ['openid', 'profile'], permissions: ['read:orders'] },
  ],
  ['Auth0 with a slash', providers.auth0({ namespace: 'https://shop.example/' }), auth0, { roles: ['admin'] }],
  ['Keycloak', providers.keycloak(), keycloak, { roles: ['user'], scopes: ['openid', 'email'] }],
  ['Keycloak with a client', providers.keycloak({ clientId: 'shop.api' }), keycloak, { roles: ['user', 'editor'] }],
  ['Keycloak with no roles', providers.keycloak({ clientId: 'constructor' }), { resource_access: {} }, { roles: [] }],
  [
    'Entra',
    providers.entra(),
    { oid: 'o1', roles: ['Task.Write'], scp: 'Files.Read User.Read' },
    { id: 'o1', roles: ['Task.Write'], scopes: ['Files.Read', 'User.Read'] },
  ],
  [
    'Okta',
    providers.okta(),
    { groups: ['Everyone', 'Shop Admins'], scp: ['openid', 'email'] },
    { roles: ['Everyone', 'Shop Admins'], scopes: ['openid', 'email'] },
  ],
  [
    'Supabase',
    providers.supabase(),
    { ...supabase, user_role: 'a', app_metadata: { role: 'b', roles: ['c'] } },
    { roles: ['a', 'b', 'c'] },
  ],
  [
    'Supabase with no roles',
    providers.supabase(),
    { ...supabase, user_role: null, app_metadata: { provider: 'email' } },
    { roles: [] },
  ],
  ['Zitadel', providers.zitadel(), zitadel, { roles: ['admin', 'cfo'] }],
  ['Zitadel with a project', providers.zitadel({ projectId: '77' }), zitadel, { roles: ['viewer'] }],
  ['Zitadel with another project', providers.zitadel({ projectId: '78' }), zitadel, { roles: [] }],
  [
    'Zitadel with a list',
    providers.zitadel(),
    { [`${ZITADEL}:roles`]: [{ a: grant }, { b: grant }] },
    { roles: ['a', 'b'] },
  ],
]

for (const [name, claims, payload, expected] of samples) {
  bothWays(t, `${name}: the payload maps to the principal`, async (t, { setUp }) => {
    const { issuer, ask } = await setUp({ claims })
    const token = await issuer.sign({ roles: ['not from here'], ...payload })
    for (const response of [await ask(token), await ask(token)]) {
      for (const [field, value] of Object.entries({ id: 'ada', ...expected }))
        t.strictSame(response.json()[field], value)
    }
  })
}

bothWays(t, 'Cognito: access tokens pass by client_id, and ID tokens do not', async (t, { setUp }) => {
  const { issuer, ask, verdict } = await setUp({ audience: 'client1', claims: providers.cognito() })
  const token = {
    aud: undefined,
    client_id: 'client1',
    token_use: 'access',
    'cognito:groups': ['staff'],
    scope: 'a/b c',
  }
  t.hasStrict((await ask(await issuer.sign(token))).json(), { id: 'ada', roles: ['staff'], scopes: ['a/b', 'c'] })
  for (const change of [
    { client_id: 'client2' },
    { aud: 'https://other-api.example' },
    { token_use: undefined },
    { token_use: 'id', aud: 'client1' },
    { token_use: 'id', aud: 'client1', client_id: undefined },
  ]) {
    t.equal(await verdict(await issuer.sign({ ...token, ...change })), INVALID)
  }
})

bothWays(t, 'Keycloak: only access tokens pass', async (t, { setUp }) => {
  const { issuer, verdict } = await setUp({ claims: providers.keycloak() })
  for (const typ of ['ID', 'Refresh', 'Logout'])
    t.equal(await verdict(await issuer.sign({ ...keycloak, typ })), INVALID)
})

bothWays(t, 'Entra: with group overage the groups are unknown, not empty', async (t, { setUp }) => {
  const blocked = { claim: 'groups', includes: 'blocked' }
  const rules = {
    not: [{ not: blocked }],
    notWithDefault: [{ not: { ...blocked, default: [] } }],
    absent: [{ claim: 'groups', exists: false }],
    notRole: [{ not: { role: 'blocked' } }],
  }
  const { issuer, ask } = await setUp({ claims: { ...providers.entra(), roles: 'groups' } }, { rules })
  const statuses = async (claims) => {
    const token = await issuer.sign({ oid: 'o1', ...claims })
    return Promise.all(['me', ...Object.keys(rules)].map(async (route) => (await ask(token, route)).statusCode))
  }
  t.strictSame(await statuses({ groups: ['staff'] }), [200, 200, 200, 403, 200])
  t.strictSame(await statuses({}), [200, 403, 200, 200, 200])
  const overage = {
    _claim_names: { groups: 'src1' },
    _claim_sources: { src1: { endpoint: `${issuer.origin}/groups` } },
  }
  for (const claims of [overage, { hasgroups: true }]) t.strictSame(await statuses(claims), [200, 403, 403, 403, 403])
  t.strictSame(issuer.requests, ['discovery', '/keys'])
})

bothWays(t, 'roles that are withheld or garbled do not pass as lacking', async (t, { setUp }) => {
  for (const [claims, payload] of [
    [providers.keycloak(), { _claim_names: { realm_access: 'src1' } }],
    [providers.supabase(), { app_metadata: { roles: { banned: true } } }],
    [providers.keycloak(), { realm_access: { roles: '["banned"]' } }],
    [providers.supabase(), { user_role: '{banned}' }],
    [providers.zitadel(), { [`${ZITADEL}:roles`]: 'banned' }],
  ]) {
    const { issuer, ask } = await setUp({ claims }, { rules: { welcome: [{ not: { role: 'banned' } }] } })
    t.equal((await ask(await issuer.sign(), 'welcome')).statusCode, 200)
    t.equal((await ask(await issuer.sign(payload), 'welcome')).statusCode, 403)
  }
})

t.test('a mapping made from wrong options accepts no token', async (t) => {
  t.equal(providers.auth0().accept(auth0), false)
})

bothWays(t, 'an ID token, an event or a signed login response is no access token', async (t, { setUp }) => {
  const logout = { events: { 'http://schemas.openid.net/event/backchannel-logout': {} } }
  const loginResponses = [{ code: 'c' }, { error: 'login_required' }].map((it) => ({ ...it, sub: undefined }))
  for (const [name, provider] of Object.entries(providers)) {
    // These have marks of their own, or take ID tokens by design.
    if (['cognito', 'cloudflareAccess', 'google', 'firebase'].includes(name)) continue
    const { issuer, verdict } = await setUp({ claims: name === 'auth0' ? provider({ namespace: 'a' }) : provider() })
    const verdictWith = async (claims) => verdict(await issuer.sign({ sid: 'session', azp: 'web', ...claims }))
    for (const claims of [{ events: ['party'] }, { events: { party: true } }, { code: 'A7' }])
      t.equal(await verdictWith(claims), '200', `${name}: ${JSON.stringify(claims)}`)
    for (const mark of [{ nonce: 'n' }, { at_hash: 'h' }, { c_hash: 'h' }, logout, securityEvent, ...loginResponses])
      t.equal(await verdictWith(mark), INVALID, `${name}: ${JSON.stringify(mark)}`)
  }
})

bothWays(t, "each provider's own marks tell its tokens apart", async (t, { setUp }) => {
  for (const [claims, passing, refused] of [
    [
      providers.keycloak(),
      [{ typ: 'Bearer', nonce: 'n' }],
      ['Offline', 'Serialized-ID', 'reset-credentials', 'InitialAccessToken'].map((typ) => ({ typ })),
    ],
    [
      providers.auth0({ namespace: 'a' }),
      [
        { sid: 's', azp: 'web' },
        { sid: 's', client_id: 'web' },
      ],
      [{ sid: 's' }],
    ],
    [providers.okta(), [{ jti: 'AT.1', auth_time: 1 }], [{ jti: 'ID.1', auth_time: 1 }]],
    [providers.zitadel(), [{ jti: '1' }, { jti: '1', auth_time: 1 }], [{ auth_time: 1, amr: ['pwd'] }]],
    [providers.supabase(), [{ role: 'authenticated', auth_time: 1 }], [{ auth_time: 1, client_id: 'web' }]],
    [providers.google(), [{ nonce: 'n' }], [securityEvent]],
    [providers.cloudflareAccess(), [{ type: 'app' }], [{ type: 'org' }, { type: 'meta' }]],
    [
      providers.entra(),
      [
        { ver: '2.0', azp: 'c', roles: ['Job'] },
        { ver: '1.0', appid: 'c' },
        { ver: '1.0', scp: 'read', nonce: 'n' },
        { ver: '1.0', tfp: 'B2C_1_in', azp: 'c', nonce: 'n' },
      ],
      [
        { ver: '2.0', roles: ['Admin'] },
        { ver: '1.0', tfp: 'B2C_1_in', nonce: 'n' },
        { scp: 'read', at_hash: 'h' },
      ],
    ],
    [
      providers.supabase(),
      [{ role: 'authenticated', is_anonymous: true }, { role: 'editor' }],
      [{ role: 'anon', sub: undefined }, { role: 'anon' }, { role: 'service_role' }, { role: 'x', sub: undefined }],
    ],
  ]) {
    const { issuer, verdict } = await setUp({ claims })
    for (const token of passing) t.equal(await verdict(await issuer.sign(token)), '200', JSON.stringify(token))
    for (const token of refused) t.equal(await verdict(await issuer.sign(token)), INVALID, JSON.stringify(token))
  }
})

t.test("Supabase: the project's public key signs no one in", async (t) => {
  const options = { schemes: { jwt: bearerJwt({ claims: providers.supabase() }) } }
  t.equal((await askOnce(t, 'authenticated', { options, claims: { iss: 'supabase', role: 'anon' } })).verdict, INVALID)
})
