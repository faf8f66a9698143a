import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import authorize, { apiKey, bearerToken } from '../../lib/index.js'
import { access, ok } from '../support/app.js'
import { cli, declare, KEY_SCHEME, printed, reportOfApp } from './support.js'

// Users keep such files, so this one is never written again: every release has to read it.
const VERSION_1 = readFileSync(new URL('fixtures/access-v1.json', import.meta.url), 'utf8')

const ROLES = { Admin: { includes: ['Rédacteur'] }, Rédacteur: { permissions: ['write'] }, Guest: {} }
const POLICIES = { outer: [{ policy: 'inner' }], inner: [{ claim: 'tier', in: ['Pro'] }] }
const ROUTES = {
  'GET /health': 'public',
  'GET /edit': [{ anyRole: ['Rédacteur'] }],
  'POST /write': [{ permission: 'write' }, { header: 'x-key', equals: 'hunter2' }],
  'POST /paid': [{ policy: 'outer' }],
  'POST /feed': { anonymous: true, rules: [{ ip: ['::1'] }] },
}

function reportWith(t, { routes = {}, without = '', versioned = 'authenticated', outside = {}, ...options } = {}) {
  return reportOfApp(t, async (root) => {
    declare(root, outside)
    root.register(async (app) => {
      await app.register(authorize, { ...KEY_SCHEME, roles: ROLES, policies: POLICIES, ...options })
      const { [without]: _left, ...kept } = { ...ROUTES, ...routes }
      declare(app, kept)
      app.post('/paid', access(versioned, { constraints: { version: '2.0.0' } }), ok)
    })
  })
}

async function check(t, change = {}, saved: string | Buffer = VERSION_1) {
  const file = join(t.testdir({ 'access.json': saved }), 'access.json')
  return cli(['routes', 'app.js', '--check', file], await reportWith(t, change))
}

const edited = (edit) => JSON.stringify(JSON.parse(VERSION_1), edit)

t.test('a report that was just saved passes', async (t) => {
  const json = await printed(await reportWith(t, { outside: { 'PUT /x': undefined } }), 'json')
  t.match(await check(t, { outside: { 'PUT /x': undefined } }, json), { code: 0, stdout: /is up to date \(6 routes\)/ })
})

t.test('a changed bound is a change, unless the file has it masked', async (t) => {
  const withRule = (rule) => ({ routes: { 'POST /list': [rule] }, policies: { ...POLICIES, page: [{ not: rule }] } })
  const savedWith = async (rule) => printed(await reportWith(t, withRule(rule)), 'json')
  const bounded = { query: 'limit', default: 20, lte: 100 }
  t.match(await check(t, withRule({ ...bounded, lte: 1e6 }), await savedWith(bounded)), {
    code: 1,
    stdout: /- .* lte: 100 \}\n.*\+ .* lte: 1000000 \}/,
  })

  const placeholder = { claim: 'placeholder', exists: true }
  const template = JSON.stringify(JSON.parse(await savedWith(placeholder)))
  const masked = { query: 'limit', default: '***', lte: '***' }
  for (const [was, now, code] of [
    [masked, bounded, 0],
    [{ header: 'a', in: ['***', '***'] }, { header: 'a', in: [true, 's'] }, 0],
    [{ query: 'a', matches: '***' }, { query: 'a', matches: Type.Integer() }, 0],
    [
      { body: 'a', gt: '***', lt: { query: 'b', default: '***' } },
      { body: 'a', gt: 1, lt: { query: 'b', default: 2 } },
      0,
    ],
    [masked, { ...bounded, lte: { claim: 'most' } }, 1],
    [masked, { query: 'limit', default: 20, gte: 100 }, 1],
    [{ body: 'a', equals: '***' }, { body: 'a', equals: 'b' }, 1],
  ]) {
    const saved = template.replaceAll(JSON.stringify(placeholder), JSON.stringify(was))
    const stdout = code === 0 ? /up to date.*Save it again to have them checked/ : 'Access differs'
    t.match(await check(t, withRule(now), saved), { code, stdout }, JSON.stringify(now))
  }
})

const unescaped = JSON.stringify(JSON.parse(VERSION_1), undefined, '\t')
const utf16 = (text) => Buffer.from(text, 'utf16le')
const SAME = {
  'as version 1 wrote it': VERSION_1,
  'with a byte-order mark and CRLF': `\ufeff${unescaped.replaceAll('\n', '\r\n')}`,
  'with two byte-order marks': `\ufeff\ufeff${unescaped}`,
  'in UTF-16LE': utf16(`\ufeff${unescaped}`),
  'in UTF-16BE': utf16(`\ufeff${unescaped}`).swap16(),
  'in UTF-16LE with no mark': utf16(unescaped),
  'in UTF-16BE with no mark': utf16(unescaped).swap16(),
  'with keys and routes in another order': edited((key, value) => {
    if (key === 'routes') return value.toReversed()
    return value.constructor === Object ? Object.fromEntries(Object.entries(value).reverse()) : value
  }),
  'with descriptions in other words': edited((key, value) => (key === 'description' ? 'Other words.' : value)),
  'with fields that a later release added': edited((_key, value) =>
    value.version === 1 || value.url || value.kind || value.permissions ? { ...value, later: true } : value,
  ),
}

for (const [name, saved] of Object.entries(SAME)) {
  t.test(`the saved file passes ${name}`, async (t) => t.match(await check(t, {}, saved), { code: 0, stderr: /^$/ }))
}

const UNUSABLE = {
  'of a newer version': ['{ "version": 2 }', /access\.json has format version 2, and this release reads version 1/],
  'that is empty': ['', /access\.json is not JSON/],
  'with a merge conflict': [`<<<<<<< HEAD\n${VERSION_1}`, /access\.json has a merge conflict at line 1;/],
  'with a trailing comma': ['\r\n{\r\n"version": 1,\r\n}', /is not JSON \(.* at line 4\); write it/],
  'with the banner of npm run': [`\n> app\n\n${VERSION_1}`, /^.* is not JSON \(Unexpected token '>'.*\n$/],
  'with a route twice': [
    edited((key, value) => (key === 'routes' ? [{ ...value[0], rules: [] }, ...value] : value)),
    /access\.json lists GET \/edit twice/,
  ],
  'in a code page': [Buffer.from(unescaped, 'latin1'), /access\.json is not UTF-8 or UTF-16/],
  'of another kind': ['[]', /access\.json is not an access report \(at \/: /],
  'with a broken route': [edited((key, value) => (key === 'rules' ? 1 : value)), /\(at \/routes\/0\/rules: /],
}

for (const [name, [saved, stderr]] of Object.entries(UNUSABLE)) {
  t.test(`a file ${name} gives exit 2`, async (t) => t.match(await check(t, {}, saved), { code: 2, stderr }))
}

t.test('a missing file gives exit 2 and the way to make one', async (t) => {
  const result = await cli(['routes', 'app.js', '--check', 'absent.json'])
  t.match(result, { code: 2, stderr: /cannot read absent\.json .*--format json/ })
})

t.test('names in another Unicode form are other names, and the check says so', async (t) => {
  t.match(await check(t, {}, unescaped.normalize('NFD')), { code: 1, stdout: 'differ in Unicode normalization' })
  t.notMatch((await check(t, { without: 'GET /edit' })).stdout, 'Unicode normalization')
})

t.test('saved roles that include each other are a change like any other', async (t) => {
  const saved = edited((key, value) => (key === 'Rédacteur' ? { ...value, includes: ['Admin'] } : value))
  t.match(await check(t, {}, saved), { code: 1, stdout: 'role "Rédacteur"' })
})

t.test('what became public comes first, then added, removed and changed routes', async (t) => {
  const routes = {
    'POST /a': 'authenticated',
    'GET /edit': [{ role: 'Guest' }],
    'POST /write': 'public',
    'POST /paid': { anonymous: true, rules: [{ policy: 'outer' }] },
    'POST /z': 'public',
  }
  const { code, stdout } = await check(t, { routes, without: 'GET /health' })
  t.equal(code, 1)
  t.strictSame(stdout.match(/^( {2})?\w.*/gm).slice(0, -1), [
    'Became public (2)',
    '  POST /write',
    '  POST /z',
    'Became reachable without signing in (1)',
    '  POST /paid',
    'Added (1)',
    '  POST /a',
    'Removed (1)',
    '  GET, HEAD /health',
    'Changed (1)',
    '  GET, HEAD /edit',
  ])
  t.match(stdout, /\/write\n {4}was: .*the permission "write".*\n {4}now: Anyone\.\n/)
  t.match(stdout, '/paid\n    - access: "authenticated"\n    + access: "anonymous"\n')
  t.match(stdout, '/edit\n      rules: [\n    -   { anyRole: ["Rédacteur"] }\n    +   { role: "Guest" }\n      ]\n')
})

const keys = [{ key: 'k' }]
const CHANGES = {
  'an anonymous route that lost its rules': [
    { routes: { 'POST /feed': { anonymous: true } } },
    /^Became public \(1\)\n {2}POST \/feed/,
  ],
  'a public route that gained optional sign-in': [{ routes: { 'GET /health': { anonymous: true } } }, /^Changed \(1\)/],
  'a new route outside the scope of the plugin': [
    { outside: { 'PUT /x': undefined } },
    /^Became public \(1\)\n {2}PUT \/x\n {4}now: Not guarded/,
  ],
  'one of two routes that differ by a constraint': [
    { versioned: 'public' },
    /^Became public \(1\)\n {2}POST \/paid \(version "2\.0\.0"\)\n/,
  ],
  'a change that the English does not show': [
    { routes: { 'POST /paid': [{ policy: 'outer', otherwise: { status: 404 } }] } },
    '+   { policy: "outer", otherwise: { status: 404 } }',
  ],
  'the body of a nested policy': [
    { policies: { ...POLICIES, inner: [{ claim: 'tier', in: ['Pro', 'Free'] }] } },
    /^Changed definitions \(1\)\n {2}policy "inner"\n.*\+ .*"Free".*It affects 1 route:\n {6}POST \/paid\n\n/s,
  ],
  'a policy that only a handler asks about': [
    { policies: { ...POLICIES, constructor: [{ role: 'Guest' }] } },
    'policy "constructor" (added)\n    + [{ role: "Guest" }]\n    No route uses it, but a handler or a job may',
  ],
  'role inclusion': [
    { roles: { ...ROLES, Admin: {}, Guest: { includes: ['Rédacteur'] } } },
    /\/edit\n {4}why: "Guest" gained the role "Rédacteur"\n {4}why: "Admin" lost .*\n.*\/write\n.*"Guest" gained the permission "write"/,
  ],
  'a role that is gone': [
    { roles: { Admin: ROLES.Admin, Rédacteur: ROLES.Rédacteur } },
    'role "Guest" (removed)\n    - { includes: [], permissions: [] }\n\n',
  ],
  'a scheme of another kind': [
    { schemes: { key: bearerToken({ keys }) } },
    /^Changed definitions \(1\)\n {2}scheme "key"\n.*\+ .*bearerToken.*It affects 5 routes/s,
  ],
  'a scheme that also reads the query': [{ schemes: { key: apiKey({ keys, query: 'k' }) } }, /\+ .*"query:k"/],
  'another scheme': [
    { schemes: { other: apiKey({ keys }) } },
    /^Changed \(5\)\n( {2}\w.*\n){5} {4}- schemes: \["key"\]\n {4}\+ schemes: \["other"\]\n/,
  ],
}

for (const [name, [change, stdout]] of Object.entries(CHANGES)) {
  t.test(`the check fails for ${name}`, async (t) => t.match(await check(t, change), { code: 1, stdout }))
}

t.test('the check fails for a registration that the file lacks', async (t) => {
  const saved = edited((key, value) => (key === 'registrations' ? [] : value))
  t.match(await check(t, {}, saved), { code: 1, stdout: 'Changed definitions (6)' })
})
