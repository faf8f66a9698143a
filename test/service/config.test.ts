import t from 'tap'
import { loadConfig } from '../../plugins/config.js'
import { service } from './harness.js'

t.test('every setting has a default, which an empty value also gets', async (t) => {
  for (const env of [{}, { HOST: '', PORT: '', DATABASE_URL: '', DATABASE_FILE: '', SUPPORT_HOURS: '' }]) {
    t.hasStrict(loadConfig(env), {
      sampleData: true,
      host: '127.0.0.1',
      port: 3000,
      database: { dialect: 'sqlite', file: 'service.sqlite' },
      supportHours: { from: '09:00', to: '18:00', timeZone: 'UTC' },
    })
  }
})

t.test('DATABASE_URL wins over DATABASE_FILE', async (t) => {
  const url = 'postgresql://127.0.0.1/app'
  t.strictSame(loadConfig({ DATABASE_URL: url, DATABASE_FILE: 'a.sqlite' }).database, { dialect: 'postgres', url })
})

t.test('a missing secret is random, and a missing or short one is warned about', async (t) => {
  const [first, second] = [loadConfig({}), loadConfig({})]
  t.not(first.jwtSecret, second.jwtSecret)
  t.not(first.githubWebhookSecret, second.githubWebhookSecret)
  t.match(first.warnings, [/JWT_SECRET is not set/, /GITHUB_WEBHOOK_SECRET is not set/])
  t.match(loadConfig({ JWT_SECRET: 'short' }).warnings[0], /shorter than 32 bytes/)
  t.strictSame(loadConfig({ JWT_SECRET: 'x'.repeat(32), GITHUB_WEBHOOK_SECRET: 'x' }).warnings, [])
})

t.test('production needs JWT_SECRET', async (t) => {
  for (const JWT_SECRET of [undefined, '']) {
    t.throws(() => loadConfig({ NODE_ENV: 'production', JWT_SECRET }), /JWT_SECRET is required/)
  }
})

t.test('a bad value is refused by name', async (t) => {
  const bad = {
    PORT: ['http', '-1', '65536', '80.5', '0x50', ' '],
    SAMPLE_DATA: ['yes'],
    ROW_SECURITY: ['yes'],
    LOG_LEVEL: ['loud'],
    TRUST_PROXY: ['true', '10.0.0.0/33', '0.0.0.0/0', '::1/129', '10.0.0.1,'],
    DATABASE_URL: ['data.sqlite'],
    SUPPORT_HOURS: ['9-18', '09:00', '09:00-25:00', '09:60-18:00', '09:00-09:00', '09:00-12:00-18:00'],
    SUPPORT_TIME_ZONE: ['Mars/Olympus'],
  }
  for (const [name, values] of Object.entries(bad)) {
    for (const value of values) t.throws(() => loadConfig({ [name]: value }), new RegExp(`${name} must be `), value)
  }
})

t.test('one error lists every mistake and repeats no value', async (t) => {
  t.throws(
    () => loadConfig({ NODE_ENV: 'production', PORT: 'http', DATABASE_URL: 'mysql://app:hunter2@127.0.0.1/app' }),
    new Error(`The configuration is invalid:
  - PORT must be a whole number from 0 to 65535
  - DATABASE_URL must be a URL such as postgres://user:password@host/database
  - JWT_SECRET is required when NODE_ENV is production`),
  )
})

t.test('sample data is for loopback outside production, or where it is asked for', async (t) => {
  const wanted = (env) => loadConfig({ JWT_SECRET: 'x', ...env }).sampleData
  for (const HOST of ['127.0.0.2', 'localhost', '::1']) t.equal(wanted({ HOST, NODE_ENV: 'staging' }), true, HOST)
  for (const HOST of ['0.0.0.0', '::', '0', '192.0.2.1', '127.example.com']) t.equal(wanted({ HOST }), false, HOST)
  t.equal(wanted({ NODE_ENV: 'production' }), false)
  t.equal(wanted({ HOST: '0.0.0.0', SAMPLE_DATA: 'true' }), true)
  t.equal(wanted({ SAMPLE_DATA: 'false' }), false)
})

t.test('the app itself logs the warnings, whatever starts it', async (t) => {
  let log = ''
  const env = { NODE_ENV: 'production', JWT_SECRET: 'x', LOG_LEVEL: 'warn' }
  await service(t, { env, logStream: { write: (line) => (log += line) } })
  t.match(log, 'JWT_SECRET is shorter than 32 bytes')
})

t.test('row-level security needs PostgreSQL', async (t) => {
  t.equal(loadConfig({}).rowSecurity, false)
  t.equal(loadConfig({ ROW_SECURITY: 'true', DATABASE_URL: 'postgres://host/database' }).rowSecurity, true)
  t.throws(() => loadConfig({ ROW_SECURITY: 'true' }), /DATABASE_URL is required when ROW_SECURITY is true/)
})
