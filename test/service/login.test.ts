import { createHook } from 'node:async_hooks'
import { scryptSync } from 'node:crypto'
import t from 'tap'
import { addSampleData } from '../../plugins/database/sample-data.js'
import { login, loginOf, service } from './harness.js'

const ALICE = loginOf('alice')
const WRONG = { ...ALICE, password: 'not hers' }
const UNKNOWN = { ...WRONG, email: 'nobody@example.com' }

let time = Date.now()

t.test('signing in to the service', async (t) => {
  const app = await service(t, { now: () => time })

  /** Sends that many attempts at once, and counts the answers by status. */
  async function burst(count: number, payload: object, address: string) {
    const tally: Record<number, number> = {}
    const answers = await Promise.all(Array.from({ length: count }, () => login(app, payload, address)))
    for (const { statusCode } of answers) tally[statusCode] = (tally[statusCode] ?? 0) + 1
    return tally
  }

  async function countHashes(run: () => Promise<unknown>) {
    let hashes = 0
    const hook = createHook({ init: (_id, type) => void (type === 'SCRYPTREQUEST' && hashes++) }).enable()
    await run().finally(() => hook.disable())
    return hashes
  }

  t.test('the token is HS256, lasts 30 minutes and is not to be cached', async (t) => {
    const answer = await login(app, ALICE)
    const { header, payload } = app.jwt.decode<any>(answer.json().token, { complete: true })
    t.strictSame(Object.keys(answer.json()), ['token'])
    t.equal(header.alg, 'HS256')
    t.equal(payload.exp - payload.iat, 30 * 60)
    t.hasStrict(payload, { sub: '1', email: 'Alice@Example.com', roles: ['Admin', 'Manager'], client_id: 1 })
    t.equal(answer.headers['cache-control'], 'no-store')
  })

  t.test('the field names ignore case and the password does not', async (t) => {
    t.equal((await login(app, { Email: ALICE.email, Password: ALICE.password })).statusCode, 200)
    t.equal((await login(app, { EMAIL: ALICE.email, passWord: ALICE.password })).statusCode, 200)
    t.equal((await login(app, { ...ALICE, password: 'ALICE123' })).statusCode, 401)
  })

  t.test('a body without a valid email and a password of 6 characters is 400', async (t) => {
    const emails = [undefined, null, '', 'alice', 'alice\u0000@example.com', `${'a'.repeat(250)}@example.com`, {}]
    const passwords = [undefined, null, '12345', {}]
    const bodies = [
      ...emails.map((email) => ({ ...ALICE, email })),
      ...passwords.map((password) => ({ ...ALICE, password })),
      ...[null, [], 'text', 5],
    ]
    for (const body of [...bodies.map((body) => JSON.stringify(body)), '', '{']) {
      const headers = { 'content-type': 'application/json' }
      t.equal((await app.inject({ method: 'POST', url: '/api/auth/login', headers, body })).statusCode, 400, body)
    }
  })

  t.test('an unknown email gets the answer of a wrong password, after the same work', async (t) => {
    const [wrong, unknown] = [await login(app, WRONG), await login(app, UNKNOWN)]
    t.equal(wrong.statusCode, 401)
    t.equal(unknown.body, wrong.body)
    t.strictSame({ ...unknown.headers, date: '' }, { ...wrong.headers, date: '' })

    t.equal(await countHashes(() => login(app, WRONG)), 1)
    t.equal(await countHashes(() => login(app, UNKNOWN)), 1)
  })

  t.test('an account whose hash was blanked accepts no password', async (t) => {
    for (const passwordHash of ['', 'scrypt:32768:8:1::']) {
      await app.database.query((db) => db.updateTable('users').set({ passwordHash }).where('id', '=', 4).execute())
      t.equal((await login(app, loginOf('eve'))).statusCode, 401)
    }
  })

  t.test('20 failures shut an address out until they are a minute old', async (t) => {
    const address = '192.0.2.1'
    t.strictSame(await burst(19, WRONG, address), { 401: 19 })
    time += 20_000
    t.equal((await login(app, ALICE, address)).statusCode, 200, 'a success neither counts nor wipes the count')
    t.equal((await login(app, UNKNOWN, address)).statusCode, 401)

    const refused = await login(app, ALICE, address)
    t.match(refused, { statusCode: 429, headers: { 'retry-after': '40' } }, 'also with the right password')
    t.equal(await countHashes(() => login(app, WRONG, address)), 0, 'a refused attempt costs no hash')
    t.equal((await login(app, WRONG, '192.0.2.2')).statusCode, 401, 'another address has a count of its own')

    time += 39_999
    t.equal((await login(app, ALICE, address)).statusCode, 429)
    time += 1
    t.equal((await login(app, ALICE, address)).statusCode, 200)
  })

  t.test('of wrong passwords sent at once, only 20 are told so', async (t) => {
    t.strictSame(await burst(30, WRONG, '192.0.2.3'), { 401: 20, 429: 10 })
  })

  t.test('right passwords and bad bodies do not count, also when sent at once', async (t) => {
    t.strictSame(await burst(25, {}, '192.0.2.4'), { 400: 25 })
    t.strictSame(await burst(25, ALICE, '192.0.2.4'), { 200: 25 })
  })

  t.test("a stored hash of a lower cost works, and a login raises it to OWASP's minimum", async (t) => {
    const app = await service(t, { env: { SAMPLE_DATA: 'false' }, passwordCost: undefined })
    const salt = Buffer.from('sixteen bytes...')
    const hash = scryptSync(ALICE.password, salt, 32, { N: 2 ** 15, maxmem: 2 ** 26 })
    const old = `scrypt:32768:8:1:${salt.toString('base64url')}:${hash.toString('base64url')}`
    const db = await app.database.open()
    await addSampleData(db, { N: 2 ** 10, r: 8, p: 1 })
    await db.updateTable('users').set({ passwordHash: old }).where('id', '=', 1).execute()
    const stored = async () => (await db.selectFrom('users').selectAll().where('id', '=', 1).execute())[0]!.passwordHash

    t.equal((await login(app, WRONG)).statusCode, 401)
    t.equal(await stored(), old)
    t.equal((await login(app, ALICE)).statusCode, 200)
    const upgraded = await stored()
    t.match(upgraded, /^scrypt:131072:8:1:/)
    t.equal((await login(app, ALICE)).statusCode, 200)
    t.equal(await stored(), upgraded)
  })

  t.test('beyond loopback there is no sample Admin, and one that was asked for is warned about', async (t) => {
    for (const [SAMPLE_DATA, status] of [
      [undefined, 401],
      ['true', 200],
    ] as const) {
      let log = ''
      const env = { NODE_ENV: 'staging', HOST: '0.0.0.0', LOG_LEVEL: 'warn', SAMPLE_DATA }
      const app = await service(t, { env, logStream: { write: (line) => (log += line) } })
      t.equal((await login(app, ALICE)).statusCode, status)
      t.equal(log.includes('holds sample data'), status === 200)
    }
  })
})
