import multipart from '@fastify/multipart'
import { Webhook } from 'svix'
import t from 'tap'
import { access, verdictOf } from '../../support/app.js'
import { BODY, NEXT_SECRET, nowInSeconds, receiver, SECRET, senders, STRANGE_SECRET } from './senders.js'

const INVALID = '401 AUTH_CREDENTIALS_INVALID'
const FORM = 'application/x-www-form-urlencoded'

function withBitFlipped(text, index) {
  const bytes = Buffer.from(text)
  bytes[index] ^= 1
  return bytes
}

for (const [format, sign] of Object.entries(senders)) {
  t.test(`${format}: the sender's signature passes, and the body is parsed as usual`, async (t) => {
    const { deliver } = await receiver(t, { format })
    const response = await deliver(await sign(BODY))
    t.equal(response.verdict, '200')
    t.strictSame(response.json().body, { event: 'paid', by: 'Zoë' })
    t.hasStrict(response.json().principal, { id: 'sender', scheme: 'sender' })
  })

  t.test(`${format}: one changed byte of the body or of a signed header fails`, async (t) => {
    const { deliver } = await receiver(t, { format })
    const headers = await sign(BODY)
    const verdicts = new Set()
    for (let index = 0; index < Buffer.byteLength(BODY); index++) {
      verdicts.add((await deliver(headers, withBitFlipped(BODY, index))).verdict)
    }
    for (const [name, value] of Object.entries(headers)) {
      for (let index = 0; index < value.length; index++) {
        verdicts.add((await deliver({ ...headers, [name]: withBitFlipped(value, index).toString() })).verdict)
      }
    }
    t.strictSame([...verdicts], [INVALID])
  })

  t.test(`${format}: the same JSON in other bytes fails`, async (t) => {
    const { deliver } = await receiver(t, { format })
    t.equal((await deliver(await sign(BODY), JSON.stringify(JSON.parse(BODY)))).verdict, INVALID)
  })

  t.test(`${format}: a broken body is 401 unless it is signed, and only then 400`, async (t) => {
    const { deliver } = await receiver(t, { format })
    t.equal((await deliver({}, '{"a":')).verdict, '401 AUTH_CREDENTIALS_MISSING')
    t.equal((await deliver(await sign(BODY), '{"a":')).verdict, INVALID)
    t.equal((await deliver(await sign(BODY), 'x', 'application/unknown')).verdict, INVALID)
    t.equal((await deliver(await sign('{"a":'), '{"a":')).statusCode, 400)
  })

  t.test(`${format}: a form-encoded body is verified as it was spelt`, async (t) => {
    const { deliver } = await receiver(t, { format })
    const form = 'command=%2fdeploy&text=a+b%20c'
    const headers = await sign(form)
    t.strictSame((await deliver(headers, form, FORM)).json().body, { command: '/deploy', text: 'a b c' })
    t.equal((await deliver(headers, form.replace('%20', '+'), FORM)).verdict, INVALID)
  })

  t.test(`${format}: each of several secrets passes, and no other`, async (t) => {
    const { app, deliver } = await receiver(t, { format, secret: [SECRET, NEXT_SECRET] })
    t.equal((await deliver(await sign(BODY, SECRET))).verdict, '200')
    t.equal((await deliver(await sign(BODY, NEXT_SECRET))).verdict, '200')
    const refused = await deliver(await sign(BODY, STRANGE_SECRET))
    t.equal(refused.verdict, INVALID)
    t.notMatch(JSON.stringify([app.logged, refused.body, refused.headers]), /whsec_|[\da-f]{64}/)
  })

  if (format === 'github') continue

  t.test(`${format}: the timestamp may be five minutes off, to the second`, async (t) => {
    const now = nowInSeconds()
    t.capture(Date, 'now', () => now * 1000 + 999)
    const { deliver } = await receiver(t, { format })
    const at = async (offset, secret = SECRET) => deliver(await sign(BODY, secret, now + offset))
    t.equal((await at(-300)).verdict, '200')
    t.equal((await at(300)).json().principal.claims.timestamp, now + 300)
    t.hasStrict((await at(-301)).json(), {
      code: 'AUTH_CREDENTIALS_EXPIRED',
      message: "The webhook's timestamp is too old",
    })
    t.match((await at(301)).json(), { code: 'AUTH_CREDENTIALS_INVALID', message: 'too far ahead' })
    t.equal((await at(-301, STRANGE_SECRET)).verdict, INVALID, 'a forgery is not called expired')
  })

  t.test(`${format}: tolerance replaces the five minutes`, async (t) => {
    const { deliver } = await receiver(t, { format, tolerance: '1h' })
    t.equal((await deliver(await sign(BODY, SECRET, nowInSeconds() - 3500))).verdict, '200')
    t.equal((await deliver(await sign(BODY, SECRET, nowInSeconds() - 3601))).verdict, '401 AUTH_CREDENTIALS_EXPIRED')
  })
}

t.test("standard: Svix's header names pass, and are never mixed with the standard ones", async (t) => {
  const { deliver } = await receiver(t, { format: 'standard' })
  const time = nowInSeconds()
  const signature = new Webhook(SECRET).sign('msg_1', new Date(time * 1000), BODY)
  const headers = { 'svix-id': 'msg_1', 'svix-timestamp': String(time), 'svix-signature': signature }
  t.strictSame((await deliver(headers)).json().principal.claims, { timestamp: time, messageId: 'msg_1' })
  t.equal((await deliver({ ...headers, 'webhook-id': 'other' })).json().principal.claims.messageId, 'msg_1')
  t.equal((await deliver(headers, `${BODY} `)).verdict, INVALID)
  t.equal((await deliver({ ...headers, 'svix-id': 'msg_2' })).verdict, INVALID)
  t.equal((await deliver({ ...headers, 'webhook-signature': signature })).verdict, INVALID)
})

t.test('a signed form passes in a scope with its own parser, and is 415 where @fastify/multipart has it', async (t) => {
  const { app } = await receiver(t, { format: 'github' })
  await app.register(multipart)
  app.post('/theirs', access('authenticated'), () => t.fail('the handler ran'))
  app.register(async (scope) => {
    scope.removeContentTypeParser('multipart/form-data')
    scope.addContentTypeParser('multipart/form-data', { parseAs: 'buffer' }, async (_request, bytes) => bytes)
    scope.post('/own', access('authenticated'), async ({ body }) => body)
  })
  const form = '--b\r\nContent-Disposition: form-data; name="a"\r\n\r\n1\r\n--b--\r\n'
  const headers = { ...(await senders.github(form)), 'content-type': 'multipart/form-data; boundary=b' }
  const send = (url, body) => app.inject({ method: 'POST', url, headers, body })
  t.equal((await send('/own', form)).body, form)
  t.equal(verdictOf(await send('/own', form.replace('1', '2'))), INVALID)
  t.equal(verdictOf(await send('/theirs', form)), '415 AUTH_RAW_BODY_UNSUPPORTED')
})
