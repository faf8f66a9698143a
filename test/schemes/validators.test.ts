import pg from 'pg'
import t from 'tap'
import { apiKey, bearerToken } from '../../lib/index.js'
import { access, ask, bootError, guardedApp, ok, verdictOf } from '../support/app.js'
import { UNAVAILABLE } from '../support/jwt.js'

const headers = { 'x-api-key': 's3cret', authorization: 'Bearer s3cret' }
const kinds = [
  ['apiKey', (verify) => apiKey({ verify }), 'return null'],
  ['bearerToken', (verify) => bearerToken({ verify }), 'return null'],
  ['a scheme of your own', (authenticate) => ({ authenticate }), "return 'invalid'"],
]

const NO = [
  ...['active', 'valid', 'ok', 'success', 'anything'].map((key) => ({ [key]: false })),
  ...['error', 'err', 'errorCode', 'error_description'].map((key) => ({ [key]: 's3cret is bad' })),
  { errors: [{ message: 'bad' }] },
  { reason: new Error('bad') },
  { active: false, sub: 'u1' },
  { id: undefined, roles: null, valid: false },
  { data: { user: null }, error: { status: 401 } },
  { data: null, error: null },
  { data: [], error: null },
  { status: 200, data: { result: { valid: false } } },
  { body: { errors: ['bad'] } },
  { rows: [], rowCount: 0 },
  new pg.Result(),
]
const cyclic = { name: 'ann', bytes: Buffer.of(1) }
cyclic.self = cyclic
const DOUBTFUL = [
  { valid: true, errors: [] },
  { data: { name: 'ann', admin: false }, error: null },
  { id: undefined },
  { id: 'u1', active: false },
  cyclic,
]
const PLAIN = [{}, { id: 'u1', admin: false }, { claims: { active: false } }]

async function twice(t, scheme) {
  const app = await guardedApp(t, { schemes: { scheme } })
  app.get('/', access('authenticated'), ok)
  const verdicts = [
    verdictOf(await app.inject({ url: '/', headers })),
    verdictOf(await app.inject({ url: '/', headers })),
  ]
  return { verdicts, logged: app.logged.filter(({ level }) => level >= 40) }
}

for (const [kind, schemeOf, advice] of kinds) {
  t.test(`${kind}: an object that reads as a no is refused, and the log says what to return`, async (t) => {
    for (const result of NO) {
      const { verdicts, logged } = await twice(
        t,
        schemeOf(async () => result),
      )
      t.strictSame(verdicts, [UNAVAILABLE, UNAVAILABLE], JSON.stringify(result))
      t.match(logged[0].err.message, advice)
      t.notMatch(JSON.stringify(logged), 's3cret')
    }
  })

  t.test(`${kind}: any other object signs in, with one warning if it is doubtful`, async (t) => {
    for (const result of [...DOUBTFUL, ...PLAIN]) {
      const { verdicts, logged } = await twice(
        t,
        schemeOf(() => result),
      )
      t.strictSame(verdicts, ['200', '200'])
      t.strictSame(
        logged.map(({ msg }) => msg.includes(advice)),
        DOUBTFUL.includes(result) ? [true] : [],
      )
    }
  })
}

t.test("a listed key's id that is no safe integer stops the boot", async (t) => {
  const app = await guardedApp(t, { schemes: { key: apiKey({ keys: [{ key: 'k', id: 2 ** 53 }] }) } })
  t.match(await bootError(t, app), /keys\[0\]\.id.*a non-empty string or an integer/)
})

const withKey = (t, verify) =>
  ask(t, 'authenticated', { options: { schemes: { key: apiKey({ verify }) } }, headers: { 'x-api-key': 'hush-hush' } })

t.test('an object that is no identity signs no one in', async (t) => {
  for (const given of [new Response('', { status: 401 }), new Map(), new Date(), new (class Result {})()]) {
    t.equal((await withKey(t, () => given)).verdict, UNAVAILABLE, given.constructor.name)
  }
  const row = Object.create({ id: 5 })
  for (const given of [{}, Object.create(null), row]) t.equal((await withKey(t, () => given)).verdict, '200')
})

t.test("a key reaches the log through none of an error's names, codes or causes", async (t) => {
  const { verdict, logged } = await withKey(t, (key) => {
    const inner = Object.assign(new Error(`no row for ${key}`), { code: 7 })
    throw Object.assign(new Error('down', { cause: (inner.cause = inner) }), { name: key, code: key })
  })
  t.equal(verdict, UNAVAILABLE)
  t.match(JSON.stringify(logged), 'no row for [secret]')
  t.notMatch(JSON.stringify(logged), 'hush-hush')
})
