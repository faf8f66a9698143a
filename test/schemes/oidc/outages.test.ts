import { once } from 'node:events'
import t from 'tap'
import { appWith, bothWays, INVALID, newKey, startIssuer, stopClock, UNAVAILABLE, until } from './issuer.js'

const next = await newKey('next')
const warnings = (app) => app.logged.filter(({ level }) => level === 40)

bothWays(t, 'with no keys the answer is 503, and the provider is asked once a second', async (t, { setUp }) => {
  const advance = stopClock(t)
  const { issuer, app, ask, verdict } = await setUp()
  const token = await issuer.sign()
  issuer.isDown = true
  t.equal(await verdict(token), UNAVAILABLE)
  t.notMatch((await ask(token)).body, /502|127\.0/, 'the cause is not in the response')
  t.match(warnings(app), [{ scheme: 'sso', issuer: issuer.url, err: { message: 'answered 502' } }])
  issuer.isDown = false
  advance(0.999)
  t.equal(await verdict(token), UNAVAILABLE)
  t.strictSame(issuer.requests, ['discovery'])
  advance(0.001)
  t.equal(await verdict(token), '200')
})

for (const [staleIfError, span] of [
  [undefined, 3600],
  ['1m', 60],
]) {
  bothWays(t, `fetched keys serve for ${span} s past their refresh in an outage`, async (t, { setUp }) => {
    const advance = stopClock(t)
    const { issuer, verdict } = await setUp({ staleIfError })
    const token = await issuer.sign()
    await verdict(token)
    issuer.isDown = true
    advance(600)
    t.equal(await verdict(token), '200')
    t.equal(await verdict(await issuer.sign({ sub: 'new' })), '200')
    t.equal(issuer.requests.length, 3, 'one failed fetch for the cool-down')
    advance(span - 0.001)
    t.equal(await verdict(token), '200')
    advance(0.001)
    t.equal(await verdict(token), UNAVAILABLE)
    issuer.isDown = false
    advance(1)
    t.equal(await verdict(token), '200')
  })
}

bothWays(t, 'an unknown kid is 503 while the provider is down, and 401 once it has answered', async (t, { setUp }) => {
  const advance = stopClock(t)
  const { issuer, verdict } = await setUp()
  const [known, unknown] = [await issuer.sign(), await issuer.sign({}, next)]
  await verdict(known)
  issuer.isDown = true
  t.strictSame(
    [await verdict(unknown), await verdict(unknown), await verdict(known)],
    [UNAVAILABLE, UNAVAILABLE, '200'],
  )
  t.equal(await verdict(await issuer.sign({}, { ...next, kid: 'first' })), INVALID, 'a forgery needs no provider')
  t.equal(issuer.requests.length, 3)
  issuer.isDown = false
  advance(10)
  t.equal(await verdict(unknown), INVALID)
})

bothWays(t, 'a silent provider is given up on, and then retried in the background', async (t, { setUp }) => {
  const advance = stopClock(t)
  const { issuer, app, verdict } = await setUp({}, { timeout: 1000 })
  const token = await issuer.sign()
  await until(async () => (advance(1), (await verdict(token)) === '200'))
  const release = issuer.hold()
  advance(600)
  t.equal(await verdict(token), '200')
  t.match(warnings(app).at(-1).err.message, 'gave no keys within 1000 ms')
  const failures = warnings(app).length
  advance(10)
  t.equal(await verdict(token), '200')
  t.equal(warnings(app).length, failures, 'this request did not wait for its retry')
  issuer.publish(next)
  release()
  await until(async () => (await verdict(token)) === INVALID)
})

bothWays(t, 'closing the app ends the fetch that is under way, quietly', async (t, { setUp }) => {
  const { issuer, app, verdict } = await setUp({}, { timeout: 600_000, server: { http2: false } })
  issuer.hold()
  const asked = once(issuer.server, 'request')
  const waiting = verdict(await issuer.sign())
  const [, response] = await asked
  await Promise.all([once(response, 'close'), app.close()])
  t.equal(await waiting, UNAVAILABLE)
  t.strictSame(warnings(app), [])
})

bothWays(t, 'a request that outlives the app starts no fetch', async (t, { setUp }) => {
  const { issuer, app, verdict } = await setUp({}, { server: { http2: false } })
  app.addHook('onRequest', () => app.close())
  t.equal(await verdict(await issuer.sign()), UNAVAILABLE)
  t.strictSame(issuer.requests, [])
})

bothWays(t, "one issuer's outage does not touch another", async (t, { scheme }) => {
  const [down, up] = [await startIssuer(t), await startIssuer(t)]
  const { verdict } = await appWith(t, { down: scheme(down.url), up: scheme(up.url) })
  down.isDown = true
  t.equal(await verdict(await down.sign()), UNAVAILABLE)
  t.equal(await verdict(await up.sign()), '200')
  t.equal(await verdict(await up.sign({ aud: 'other' })), INVALID)
})

bothWays(t, 'an outage names the key server, and quotes only the start of a wrong issuer', async (t, { setUp }) => {
  const { issuer, app, ask } = await setUp()
  issuer.discovery.issuer = 'x'.repeat(1000)
  const { message } = (await ask(await issuer.sign())).json()
  t.equal(message, 'Access could not be checked: the key server of the scheme "sso" failed')
  t.match(
    app.logged.find(({ level }) => level === 40),
    { msg: "could not fetch the issuer's keys", err: { message: /"x{200}"$/ } },
  )
})
