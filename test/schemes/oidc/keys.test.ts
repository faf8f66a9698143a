import { once } from 'node:events'
import t from 'tap'
import { bothWays, INVALID, newKey, seconds, stopClock, until } from './issuer.js'

const next = await newKey('next')
const distinct = async (verdicts) => [...new Set(await Promise.all(verdicts))]

bothWays(t, 'the boot fetches nothing, and a burst shares one fetch', async (t, { setUp }) => {
  const { issuer, app, verdict } = await setUp()
  await app.ready()
  const tokens = await Promise.all(Array.from({ length: 30 }, (_, index) => issuer.sign({ sub: `u${index}` })))
  t.strictSame(issuer.requests, [])
  t.strictSame(await distinct(tokens.map((token) => verdict(token))), ['200'])
  t.strictSame(issuer.requests, ['discovery', '/keys'])
})

bothWays(t, 'a new key works at once, with one fetch for a burst', async (t, { setUp }) => {
  const { issuer, verdict } = await setUp()
  const [old, fresh] = [await issuer.sign(), await issuer.sign({}, next)]
  t.equal(await verdict(old), '200')
  issuer.publish(issuer.key, next)
  t.strictSame(await distinct([fresh, fresh, fresh, old].map((token) => verdict(token))), ['200'])
  t.strictSame(issuer.requests, ['discovery', '/keys', '/keys'])
})

bothWays(t, 'tokens without a kid follow a rotation too', async (t, { setUp }) => {
  const { issuer, verdict } = await setUp()
  const [old, fresh] = await Promise.all([issuer.key, next].map((key) => issuer.sign({}, { ...key, kid: undefined })))
  t.equal(await verdict(old), '200')
  issuer.publish(await newKey('spare'), next)
  t.equal(await verdict(fresh), '200')
  t.equal(await verdict(old), INVALID)
})

for (const [cooldown, span] of [
  [undefined, 10],
  ['1m', 60],
]) {
  bothWays(t, `unknown kids cause one fetch in ${span} s`, async (t, { setUp }) => {
    const advance = stopClock(t)
    const { issuer, verdict } = await setUp({ cooldown })
    const tokens = await Promise.all(
      Array.from({ length: 20 }, (_, kid) => issuer.sign({}, { ...next, kid: `${kid}` })),
    )
    const fetches = []
    for (const step of [0, 0, span - 0.001, 0.001, 0]) {
      advance(step)
      t.strictSame(await distinct(tokens.map((token) => verdict(token))), [INVALID])
      fetches.push(issuer.requests.filter((it) => it === '/keys').length)
    }
    t.strictSame(fetches, [1, 1, 1, 2, 2])
  })
}

for (const [refreshInterval, span] of [
  [undefined, 600],
  ['5s', 5],
]) {
  bothWays(t, `a key that is removed takes its tokens with it within ${span} s`, async (t, { setUp }) => {
    const advance = stopClock(t)
    const { issuer, verdict } = await setUp({ refreshInterval })
    const token = await issuer.sign()
    t.equal(await verdict(token), '200')
    issuer.publish(next)
    advance(span * 0.75)
    t.equal(await verdict(token), '200')
    advance(span * 0.25)
    t.equal(await verdict(token), INVALID)
  })
}

bothWays(t, 'a key that is replaced under the same kid takes its tokens with it', async (t, { setUp }) => {
  const advance = stopClock(t)
  const { issuer, verdict } = await setUp({ refreshInterval: '5s' })
  const [token, twin] = [await issuer.sign(), await newKey('first')]
  t.equal(await verdict(token), '200')
  issuer.publish(twin)
  advance(5)
  t.equal(await verdict(await issuer.sign({}, twin)), '200')
  t.equal(await verdict(token), INVALID)
})

bothWays(t, 'a busy app refreshes ahead of time, and no request waits for it', async (t, { setUp }) => {
  const advance = stopClock(t)
  const { issuer, verdict } = await setUp({ refreshInterval: '10s' })
  const token = await issuer.sign()
  await verdict(token)
  const release = issuer.hold()
  issuer.publish()
  advance(8)
  t.equal(await verdict(token), '200')
  release()
  await until(async () => (await verdict(token)) === INVALID)
  t.strictSame(issuer.requests.slice(0, 4), ['discovery', '/keys', 'discovery', '/keys'])
})

bothWays(t, 'setting the clock back does not prolong a key', async (t, { setUp }) => {
  const advance = stopClock(t)
  const { issuer, verdict } = await setUp()
  const token = await issuer.sign()
  await verdict(token)
  issuer.publish(next)
  advance(-3600)
  t.equal(await verdict(token), INVALID)
})

bothWays(t, "one client's hang-up does not end the fetch that others share", async (t, { setUp }) => {
  const { issuer, app, verdict } = await setUp({}, { server: { http2: false } })
  const [token, release, leaving] = [await issuer.sign(), issuer.hold(), new AbortController()]
  const origin = await app.listen({ host: '127.0.0.1', port: 0 })
  const arrived = once(app.server, 'request')
  const first = fetch(`${origin}/me`, { headers: { authorization: `Bearer ${token}` }, signal: leaving.signal })
  const [, response] = await arrived
  await until(() => issuer.requests.length === 1)
  const second = verdict(token)
  leaving.abort()
  await Promise.all([once(response, 'close'), t.rejects(first)])
  release()
  t.equal(await second, '200')
  t.strictSame(issuer.requests, ['discovery', '/keys'])
})

const other = await newKey('other')

bothWays(t, 'a kid that is no string is refused without a fetch', async (t, { setUp }) => {
  const { issuer, verdict } = await setUp()
  t.equal(await verdict(await issuer.sign({}, { ...issuer.key, kid: 5 })), INVALID)
  t.strictSame(issuer.requests, [])
})

bothWays(
  t,
  'a token whose key is known does not send for new keys, whatever is wrong with it',
  async (t, { setUp }) => {
    const { issuer, verdict } = await setUp()
    issuer.jwks.keys.push(null, other.jwk)
    t.equal(await verdict(await issuer.sign()), '200')
    t.equal(await verdict(await issuer.sign({}, { ...other, kid: 'first' })), INVALID)
    t.equal(await verdict(await issuer.sign({ nbf: seconds() + 3600 }, { ...issuer.key, kid: undefined })), INVALID)
    t.strictSame(issuer.requests, ['discovery', '/keys'])
  },
)

bothWays(t, 'keys without a kid rotate too', async (t, { setUp }) => {
  const { issuer, verdict } = await setUp()
  for (const key of [await newKey(undefined), await newKey(undefined)]) {
    issuer.publish(key)
    t.equal(await verdict(await issuer.sign({}, key)), '200')
  }
})
