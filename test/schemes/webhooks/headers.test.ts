import { createHmac } from 'node:crypto'
import fc from 'fast-check'
import t from 'tap'
import { bootError } from '../../support/app.js'
import { BODY, NEXT_SECRET, nowInSeconds, receiver, SECRET, senders, STRANGE_SECRET } from './senders.js'

const INVALID = '401 AUTH_CREDENTIALS_INVALID'

t.test("the worked example in Slack's documentation passes", async (t) => {
  t.capture(Date, 'now', () => 1_531_420_618_000)
  const { deliver } = await receiver(t, { format: 'slack', secret: '8f742231b10e8888abcd99yyyzzz85a5' })
  const body =
    'token=xyzz0WbapA4vBCDEFasx0q6G&team_id=T1DC2JH3J&team_domain=testteamnow&channel_id=G8PSS9T3V&channel_name=foobar&user_id=U2CERLKJA&user_name=roadrunner&command=%2Fwebhook-collect&text=&response_url=https%3A%2F%2Fhooks.slack.com%2Fcommands%2FT1DC2JH3J%2F397700885554%2F96rGlfmibIGlgcZRskXaIFfN&trigger_id=398738663015.47445629121.803a0bc887a14d10d2c447fce8b6703c'
  const headers = {
    'x-slack-request-timestamp': '1531420618',
    'x-slack-signature': 'v0=a2114d57b48eac39b9ad189dd8316235a7b4a8d21a10bd27519666489c69b503',
  }
  t.equal((await deliver(headers, body, 'application/x-www-form-urlencoded')).verdict, '200')
})

for (const [format, name, separator] of [
  ['stripe', 'stripe-signature', ','],
  ['standard', 'webhook-signature', ' '],
]) {
  t.test(`${format}: one good signature among many is enough, if it is of the right version`, async (t) => {
    const { deliver } = await receiver(t, { format, secret: [NEXT_SECRET, SECRET] })
    const now = nowInSeconds()
    const headers = await senders[format](BODY, STRANGE_SECRET, now)
    const signature = async (secret) => (await senders[format](BODY, secret, now))[name].replace(/^t=\d+,/, '')
    const [good, bad] = [await signature(SECRET), await signature(STRANGE_SECRET)]
    const beside = async (...more) =>
      (await deliver({ ...headers, [name]: [headers[name], ...more].join(separator) })).verdict
    t.equal(await beside(...Array(100).fill(bad), 'v2', good, bad), '200')
    t.equal(await beside(bad, good.replace('v1', 'v0')), INVALID)
    t.equal(await beside(good, 'x'.repeat(65_536)), INVALID, 'the header is bounded')
  })
}

t.test('stripe: a second timestamp is refused', async (t) => {
  const { deliver } = await receiver(t, { format: 'stripe' })
  const old = (await senders.stripe(BODY, SECRET, 1000))['stripe-signature']
  const now = `t=${nowInSeconds()}`
  for (const header of [`${old},${now}`, `${now},${old}`])
    t.equal((await deliver({ 'stripe-signature': header })).verdict, INVALID)
})

t.test('standard: the prefix is optional, the id is a claim, and no body can pass as an id', async (t) => {
  const { deliver } = await receiver(t, { format: 'standard', secret: SECRET.slice('whsec_'.length) })
  const timestamp = nowInSeconds()
  const headers = await senders.standard(`${timestamp}.rest`, SECRET, timestamp)
  const { principal } = (await deliver(headers, `${timestamp}.rest`, 'text/plain')).json()
  t.strictSame(principal.claims, { timestamp, messageId: 'msg_1' })
  t.equal((await deliver({ ...headers, 'webhook-id': `msg_1.${timestamp}` }, 'rest', 'text/plain')).verdict, INVALID)
})

t.test('bytes that are not UTF-8, and no bytes at all, are signed as they are', async (t) => {
  const { deliver } = await receiver(t, { format: 'github' })
  const signed = (bytes) => ({
    'x-hub-signature-256': `sha256=${createHmac('sha256', SECRET).update(bytes).digest('hex')}`,
  })
  const [bytes, type] = [Buffer.from([0xff, 0x00]), 'application/octet-stream']
  t.equal((await deliver(signed(bytes), bytes, type)).json().body, 'ff00')
  t.equal((await deliver(signed(bytes), Buffer.from([0xfe, 0x00]), type)).verdict, INVALID)
  t.equal((await deliver(signed(''), '', type)).verdict, '200')
})

for (const [format, sign] of Object.entries(senders)) {
  t.test(`${format}: any headers get a 401 with a challenge`, async (t) => {
    const { deliver } = await receiver(t, { format })
    const pieces = fc.constantFrom(
      't=',
      'v1=',
      'v0=',
      'v1,',
      'sha256=',
      ',',
      ' ',
      '.',
      '1',
      '1e9',
      'a'.repeat(64),
      'é'.repeat(32),
    )
    const value = fc.array(fc.oneof(pieces, fc.string())).map((parts) => parts.join(''))
    const headers = fc.dictionary(fc.constantFrom(...Object.keys(await sign(BODY))), value)
    const isRefused = async (sent) => {
      const response = await deliver(sent)
      return response.statusCode === 401 && response.headers['www-authenticate'].startsWith('WebhookSignature header=')
    }
    await t.resolves(fc.assert(fc.asyncProperty(headers, isRefused), { seed: 1, numRuns: 300 }))
  })
}

t.test('a mistake in the options stops the boot, and no secret is quoted', async (t) => {
  for (const [options, message] of [
    [{ format: 'gitlab' }, 'at format: must be one of github, stripe, slack, standard'],
    [{ secret: undefined }, 'at secret: is undefined'],
    [{ secret: '' }, 'at secret: must be a non-empty string'],
    [{ secret: [] }, 'at secret: is empty'],
    [{ secret: [SECRET, 'hunter22\n'] }, 'at secret[1]: has a space or line end'],
    ...['whsec_', 'hunter22!', 'hunter222'].map((secret) => [{ secret }, 'at secret: must be base64']),
    [{ tolerance: 300 }, 'at tolerance: must be a duration'],
  ]) {
    const error = await bootError(t, (await receiver(t, { format: 'standard', ...options })).app)
    t.match(error, message)
    t.notMatch(error, 'hunter2')
  }
})

t.test('standard: an id is signed as the bytes that were sent', async (t) => {
  const { deliver } = await receiver(t, { format: 'standard' })
  const headers = await senders.standard(BODY, SECRET, nowInSeconds(), 'é')
  t.equal((await deliver({ ...headers, 'webhook-id': Buffer.from('é').toString('latin1') })).verdict, '200')
  t.equal((await deliver(headers)).verdict, INVALID, 'the same letter as one byte')
})
