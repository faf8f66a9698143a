// tap fails a file that leaves a rejection unhandled or an exception uncaught.
import t from 'tap'
import { SECRET } from '../support/app.js'
import { INVALID, jwtApp, UNAVAILABLE } from '../support/jwt.js'

const REFUSED = Object.assign(new Error('no such user'), { statusCode: 401 })
const DOWN = new Error('the database is down')

const throws = (error) => () => {
  throw error
}
const rejects = (error) => () => Promise.reject(error)
const hangs = () => new Promise(() => {})

const SECRETS = {
  fixed: SECRET,
  async: async () => SECRET,
  callback: { public: (_request, _token, done) => void setImmediate(done, null, SECRET) },
}

const EITHER = {
  'throws 401': [throws(REFUSED), INVALID],
  throws: [throws(DOWN), UNAVAILABLE],
  'throws nothing': [throws(undefined), UNAVAILABLE],
  'rejects with 401': [rejects(REFUSED), INVALID],
  rejects: [rejects(DOWN), UNAVAILABLE],
  'rejects with nothing': [rejects(undefined), UNAVAILABLE],
  'gives a thenable that rejects': [() => ({ then: (_resolve, reject) => reject(REFUSED) }), INVALID],
}
const BEHAVIOURS = {
  trusted: { ...EITHER, 'gives nothing': [() => {}, INVALID], 'resolves to 0': [async () => 0, INVALID] },
  formatUser: { ...EITHER, 'gives null': [() => null, '200'], 'resolves to nothing': [async () => {}, '200'] },
}

t.test('the callbacks of @fastify/jwt', async (t) => {
  const { sign } = await jwtApp(t)
  const token = sign()

  for (const options of [{ cache: true }, { cache: false }, { ownJwt: true }]) {
    for (const [kind, secret] of Object.entries(SECRETS)) {
      t.test(`trusted and formatUser, with a ${kind} secret and ${JSON.stringify(options)}`, async (t) => {
        for (const [name, others] of [
          ['trusted', {}],
          ['formatUser', {}],
          ['formatUser', { trusted: async () => true }],
        ]) {
          let current = (() => true) as any
          const jwtOptions = { secret, ...others, [name]: () => current() }
          const { verdict } = await jwtApp(t, jwtOptions, { ...options, timeout: 60_000 })
          for (const [title, [behaviour, expected]] of Object.entries(BEHAVIOURS[name])) {
            // The app's own jwtVerify() gives no way to catch these; see docs/tasks/upgrading.md.
            if (options.ownJwt && title.startsWith('throws') && (kind !== 'fixed' || others.trusted)) continue
            for (const when of ['a new token', 'a known token']) {
              const token = sign({ title, when })
              current = () => true
              if (when === 'a known token') t.equal(await verdict(token), '200')
              current = behaviour
              t.equal(await verdict(token), expected, `${name} ${title}`)
            }
          }
        }
      })
    }

    t.test(`a callback that hangs is a 503, with ${JSON.stringify(options)}`, async (t) => {
      for (const name of ['trusted', 'formatUser']) {
        let calls = 0
        const { verdict } = await jwtApp(t, { [name]: () => ++calls === 1 || hangs() }, { ...options, timeout: 5 })
        t.same([await verdict(token), await verdict(token)], ['200', UNAVAILABLE], name)
      }
    })

    t.test(`request.user is what formatUser gives, with ${JSON.stringify(options)}`, async (t) => {
      const { app, verdict } = await jwtApp(t, { formatUser: async ({ sub }) => ({ name: sub }) }, options)
      const users = []
      app.addHook('onSend', async ({ user }) => void users.push(await user))
      t.same([await verdict(token), await verdict(token)], ['200', '200'])
      t.strictSame(users, [{ name: 'u1' }, { name: 'u1' }])
      t.equal(await (await jwtApp(t, { formatUser: () => {} }, options)).verdict(token), '200')
    })
  }

  t.test('a secret callback that finds no key is a 503', async (t) => {
    for (const secret of [(_request, _token, done) => void setImmediate(() => done(null)), rejects(undefined)]) {
      t.equal(await (await jwtApp(t, { secret })).verdict(token), UNAVAILABLE)
    }
  })

  t.test("an error whose code only resembles a token's fault is a 503, and is logged", async (t) => {
    for (const code of ['FAST_JWT_INVALID_OPTION', 'NOT_FAST_JWT_X', 'JWK_NOT_FOUND_YET', 'DOMAIN_NOT_ALLOWED_LIST']) {
      const { app, sign, verdict } = await jwtApp(t, {
        trusted: () => Promise.reject(Object.assign(new Error('down'), { code })),
      })
      t.equal(await verdict(sign()), UNAVAILABLE)
      t.equal(app.logged.find(({ err }) => err).err.code, code)
    }
  })
})
