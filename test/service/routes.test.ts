import { sign } from '@octokit/webhooks-methods'
import { injectAs } from 'fastify-authorize/testing'
import t from 'tap'
import { bearer, service, signedIn, todayAt } from './harness.js'

const GITHUB_WEBHOOK_SECRET = 'shared with GitHub'

t.test("the service's routes", async (t) => {
  const app = await service(t, { env: { GITHUB_WEBHOOK_SECRET } })

  // `injectAs` makes a request as any identity, so a test needs neither a sample user nor a token.

  t.test('the greeting names the caller', async (t) => {
    const answer = await injectAs(app, { claims: { email: 'dana@example.com' } }, { url: '/api/product/authenticated' })
    t.strictSame(answer.json(), { message: 'Hello, dana@example.com.' })
  })

  t.test('the role routes need both roles, or either', async (t) => {
    const status = async (path: string, ...roles: string[]) =>
      (await injectAs(app, { roles }, { url: `/api/product/${path}` })).statusCode
    t.equal(await status('manager-and-admin', 'Admin'), 403)
    t.equal(await status('manager-or-user', 'Admin'), 403)
    t.equal(await status('manager-or-user', 'Manager'), 200)
  })

  t.test('a subscription counts with no end, and not with a past or unreadable one', async (t) => {
    const ending = (subscription_ends_at?: string) =>
      injectAs(
        app,
        { claims: { subscription_tier: 'Pro', subscription_ends_at } },
        { url: '/api/demo/premium-analytics' },
      )
    t.equal((await ending()).statusCode, 200)
    t.equal((await ending('some day')).statusCode, 401)
    const expired = await ending('2020-01-01')
    t.match(expired.json(), { statusCode: 401, message: 'Your subscription has expired.' })
    t.match(expired.headers['www-authenticate'], /^Bearer/)
  })

  t.test('the department ignores case', async (t) => {
    t.equal((await injectAs(app, { claims: { department: 'hr' } }, { url: '/api/demo/salary-review' })).statusCode, 200)
  })

  t.test('the free tier is sent to the upgrade page', async (t) => {
    const answer = await injectAs(app, { claims: { subscription_tier: 'Free' } }, { url: '/api/demo/members' })
    t.match(answer, { statusCode: 302, headers: { location: '/upgrade' } })
  })

  t.test("a route's rules come on top of its scope's", async (t) => {
    const unverifiedAlice = { id: '1', roles: ['Admin'], claims: { email_verified: false } }
    for (const url of ['/api/premium/secure-data', '/api/premium/exclusive']) {
      t.match((await injectAs(app, unverifiedAlice, { url })).json(), { statusCode: 403, message: /Verify your email/ })
    }
  })

  t.test('a token with no user id is 400 where KYC is needed', async (t) => {
    const headers = bearer(app.jwt.sign({ email_verified: true }))
    t.match((await app.inject({ url: '/api/premium/exclusive', headers })).json(), {
      statusCode: 400,
      code: 'USER_ID_MISSING',
    })
  })

  t.test('an empty or partial change is 400', async (t) => {
    const request = { method: 'POST', url: '/api/something' } as const
    const headers = { 'content-type': 'application/json' }
    for (const sent of [{}, ...['', '{}', 'null', '[]', '{"clientId":1}'].map((body) => ({ headers, body }))]) {
      const answer = await injectAs(app, { id: '1', claims: { client_id: 1 } }, { ...request, ...sent })
      t.equal(answer.statusCode, 400, JSON.stringify(sent))
    }
  })

  t.test("another client's entity looks like one that does not exist", async (t) => {
    const read = (id: number) => injectAs(app, { claims: { client_id: 1 } }, { url: `/api/entities/${id}` })
    t.strictSame((await read(654321)).json(), { id: 654321, clientId: 1, name: 'Head office' })
    t.equal((await read(123456)).body, (await read(7)).body)
  })

  t.test('a caller with no client sees an empty list', async (t) => {
    t.strictSame((await injectAs(app, { id: '9' }, { url: '/api/entities' })).json(), { items: [] })
  })

  t.test('support hours follow SUPPORT_HOURS in SUPPORT_TIME_ZONE', async (t) => {
    const cases = [
      [{}, { '08:59': 403, '09:00': 200, '17:59': 200, '18:00': 403 }],
      [
        { SUPPORT_HOURS: '22:00-06:00', SUPPORT_TIME_ZONE: 'Asia/Tokyo' },
        { '12:59': 403, '13:00': 200, '20:59': 200, '21:00': 403 },
      ],
    ] as const
    for (const [env, statuses] of cases) {
      let time = 0
      const app = await service(t, { env, now: () => time })
      for (const [utc, status] of Object.entries(statuses)) {
        time = todayAt(utc)
        t.equal((await injectAs(app, { id: '1' }, { url: '/api/demo/support-ticket' })).statusCode, status, utc)
      }
    }
  })

  t.test('the internal route believes X-Forwarded-For only from a proxy in TRUST_PROXY', async (t) => {
    const proxied = await service(t, { env: { TRUST_PROXY: '10.0.0.0/8, 127.0.0.1' } })
    const status = async (server: typeof app, remoteAddress: string, forwardedFor: string) =>
      (await server.inject({ url: '/api/demo/internal', remoteAddress, headers: { 'x-forwarded-for': forwardedFor } }))
        .statusCode
    t.equal(await status(app, '::1', '192.0.2.1'), 200)
    t.equal(await status(app, '192.0.2.1', '127.0.0.1'), 403)
    t.equal(await status(proxied, '192.0.2.1', '127.0.0.1'), 403)
    t.equal(await status(proxied, '127.0.0.1', '192.0.2.1'), 403)
  })

  t.test('the regional route is for DE and FR', async (t) => {
    for (const [country, status] of Object.entries({ DE: 200, FR: 200, US: 403, 'DE, US': 403 })) {
      t.equal(
        (await app.inject({ url: '/api/demo/regional', headers: { 'CF-IPCountry': country } })).statusCode,
        status,
      )
    }
  })

  t.test('the special header is named when it is missing or wrong', async (t) => {
    const send = (headers = {}) => app.inject({ url: '/api/values/1', headers })
    t.match((await send()).json(), { statusCode: 401, message: 'specialHeaderStuff is required' })
    t.match((await send({ specialHeaderStuff: 'no' })).json(), {
      statusCode: 401,
      message: 'specialHeaderStuff is invalid',
    })
    t.equal((await send({ specialHeaderStuff: 'IAmValid' })).body, 'value')
  })

  t.test("one route's credential opens no other", async (t) => {
    const status = async (url: string, headers: Record<string, string>) =>
      (await app.inject({ url, headers })).statusCode
    t.equal(await status('/api/product/authenticated', { 'X-API-Key': 'demo-api-key' }), 401)
    t.equal(await status('/api/product/authenticated', bearer('valid-token')), 401)
    t.equal(await status('/api/newsletters', { 'X-API-Key': 'valid-token' }), 401)
    t.equal(await status('/api/profile', { AuthorizationToken: 'demo-api-key' }), 401)
  })

  t.test('a token that is expired, of another algorithm or of another secret is 401', async (t) => {
    const stranger = await service(t, { env: { JWT_SECRET: undefined } })
    const callers = [
      bearer(app.jwt.sign({ sub: '1' }, { clockTimestamp: Date.now() - 31 * 60_000, expiresIn: '30m' })),
      bearer(app.jwt.sign({ sub: '1' }, { algorithm: 'HS512' })),
      await signedIn(stranger, 'alice'),
    ]
    for (const headers of callers)
      t.equal((await app.inject({ url: '/api/product/authenticated', headers })).statusCode, 401)
  })

  t.test('the profile needs no token in development', async (t) => {
    t.intercept(process, 'env', { value: { ...process.env, NODE_ENV: 'development' } })
    const app = await service(t)
    t.equal((await app.inject('/api/profile')).statusCode, 200)
    t.equal((await app.inject('/api/product/authenticated')).statusCode, 401, 'and nothing else opens')
  })

  t.test('a GitHub delivery needs the signature of its exact bytes', async (t) => {
    const deliver = async (server: typeof app, type: string, body: string, signed = body) =>
      server.inject({
        method: 'POST',
        url: '/api/webhooks/github',
        headers: {
          'content-type': `application/${type}`,
          'x-github-event': 'ping',
          'x-hub-signature-256': await sign(GITHUB_WEBHOOK_SECRET, signed),
        },
        body,
      })
    const json = '{ "zen": "Grüße" }'
    t.strictSame((await deliver(app, 'json', json)).json(), { received: true, event: 'ping' })
    t.equal((await deliver(app, 'x-www-form-urlencoded', `payload=${encodeURIComponent(json)}`)).statusCode, 200)
    t.equal((await deliver(app, 'json', json.replace('G', 'g'), json)).statusCode, 401, 'one changed byte')
    t.equal((await deliver(app, 'json', '{', json)).statusCode, 401, 'checked before it is parsed')
    t.equal((await deliver(await service(t), 'json', json)).statusCode, 401, 'shut while no secret is set')
  })
})
