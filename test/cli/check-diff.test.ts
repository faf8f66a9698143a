import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { diff } from '../../lib/cli/check/diff.js'
import authorize from '../../lib/index.js'
import { library } from '../support/library.js'
import { cli, declare, KEY_SCHEME, printed, reportOf, reportOfApp } from './support.js'
import { tenantOptions, tenantRoutes } from './tenant-app.js'

async function check(t, saved: string, report, terminal = {}) {
  const file = join(t.testdir({ 'access.json': saved }), 'access.json')
  const result = await cli(['routes', 'app.js', '--check', file], report, terminal)
  return { ...result, stdout: result.stdout.replace(file, 'access.json') }
}

const tenant = (t, change = {}) => reportOf(t, tenantRoutes(change), tenantOptions(change))
const labels = Object.keys(tenantRoutes()).sort()

// Users keep such files, so this one is never written again.
const RELEASED = readFileSync(new URL('fixtures/access-v1-tenant.json', import.meta.url), 'utf8')

for (const [name, saved] of Object.entries({
  'an earlier release': RELEASED,
  'this release': await printed(await tenant(t), 'json'),
})) {
  t.test(`in an app of 25 routes whose report ${name} saved`, async (t) => {
    await t.test('no change passes', async (t) => t.match(await check(t, saved, await tenant(t)), { code: 0 }))

    await t.test('a changed rule of a policy is shown once, and then all routes that it reaches', async (t) => {
      const { code, stdout } = await check(t, saved, await tenant(t, { readers: 'admin' }))
      const rule = (role) => `{ role: "${role}", on: { org: { resource: ["doc", "orgId"] } } }`
      t.equal(code, 1)
      t.strictSame(stdout.split('\n').slice(0, -3), [
        'Changed definitions (1)',
        '  policy "readDoc"',
        '      [',
        `        ${rule('member')}`,
        '        { anyOf: [',
        `    -     ${rule('editor')}`,
        `    +     ${rule('admin')}`,
        '          { resource: ["doc", "ownerId"], equals: { principal: "id" } }',
        '          ... 2 unchanged',
        '        ] }',
        '      ]',
        '    It affects 25 routes:',
        ...labels.map((label) => `      ${label}`),
      ])
      t.ok(stdout.length < 2000, `${stdout.length} characters`)
    })

    await t.test('a changed rule that all routes have is shown once', async (t) => {
      const { code, stdout } = await check(t, saved, await tenant(t, { entry: 'editor' }))
      t.equal(code, 1)
      t.match(
        stdout,
        `Changed (25)\n${labels.map((label) => `  ${label}\n`).join('')}      rules: [\n    -   { role: "member"`,
      )
      t.equal(stdout.split('"editor"').length, 2)
      t.ok(stdout.length < 2000, `${stdout.length} characters`)
    })

    await t.test('routes that became public are told in few words', async (t) => {
      const routes = Object.fromEntries(labels.map((label) => [label, 'public']))
      const { stdout } = await check(t, saved, await reportOf(t, routes, tenantOptions()))
      t.match(stdout, /^Became public \(25\)/)
      t.ok(stdout.length < 2500, `${stdout.length} characters`)
    })
  })
}

t.test('a route that moves to a registration with another action or policy of the same name has changed', async (t) => {
  const reportWith = (place) =>
    reportOfApp(t, async (root) => {
      for (const role of ['A', 'B']) {
        await root.register(async (app) => {
          const { options } = library({ actions: { doc: { drop: [{ role }] } } })
          await app.register(authorize, { ...KEY_SCHEME, ...options, policies: { staff: [{ role }] } })
          if (role !== place) return
          declare(app, { 'DELETE /:id': [{ can: 'doc.drop', id: { params: 'id' } }], 'PUT /': [{ policy: 'staff' }] })
          declare(app, { 'POST /:id': [{ can: 'doc.read', id: { params: 'id' } }] })
        })
      }
    })
  const report = await reportWith('B')
  // An older copy of the package does not list these.
  for (const { uses } of report.routes) for (const group of ['memberships', 'writes']) delete uses[group]
  const { code, stdout } = await check(t, await printed(await reportWith('A'), 'json'), report)
  const moved = 'why: it moved to a registration of the plugin in which the'
  t.equal(code, 1)
  t.match(stdout, `Changed (2)\n  PUT /\n    ${moved} policy "staff" is different\n  DELETE /:id\n    ${moved} action`)
})

t.test('a diff has colour on a terminal, and passes on no control character', async (t) => {
  const reportWith = (role) => reportOf(t, { 'PUT /': [{ role }] })
  const saved = await printed(await reportWith('A'), 'json')
  const { stdout } = await check(t, saved, await reportWith('\x9b\u202e\n+'), { isTTY: true })
  t.match(stdout, '\x1b[31m-   { role: "A" }\x1b[39m')
  t.match(stdout, '\x1b[32m+   { role: "\\u009b\\u202e\\n+" }\x1b[39m')
})

const shown = (was, now) => diff(was, now).map(({ mark, depth, text }) => `${mark}${' '.repeat(depth + 1)}${text}`)
const rules = (names) => [...names].map((role) => ({ role }))
const [long, longer] = ['x'.repeat(90), 'y'.repeat(120)]

t.test('a diff of a list shows what came, went or moved, with its neighbours', async (t) => {
  const brief = (was, now) =>
    shown(rules(was), rules(now))
      .slice(1, -1)
      .join()
      .replace(/\{ role: "|" \}| /g, '')
  t.equal(brief('abcdefg', 'abcdxefg'), '=...3unchanged,=d,+x,=e,=...2unchanged')
  t.equal(brief('abc', 'ac'), '=a,-b,=c')
  t.equal(brief('abcdef', 'fabcde'), '+f,=a,=...3unchanged,=e,-f')
  t.equal(brief('abcdef', 'bcdefa'), '-a,=b,=...3unchanged,=f,+a')
  t.equal(brief('aab', 'ab'), '=a,-a,=b')
  t.equal(brief('a', 'xy'), '-a,+x,+y')
  t.strictSame(diff([{ a: 1, b: {} }], [{ b: {}, a: 1 }]), [], 'the order of keys is no change')
})

t.test('a diff goes into what is long, and shortens only what has not changed', async (t) => {
  t.strictSame(shown({ via: longer, 'a b': 1, gone: {} }, { via: longer, 'a b': 2, in: [long, long, null] }), [
    `  { via: "${'y'.repeat(90)} ...,`,
    '-  "a b": 1',
    '+  "a b": 2',
    '+  in: [',
    `+   "${long}"`,
    `+   "${long}"`,
    '+   null',
    '+  ]',
    '-  gone: {}',
    '  }',
  ])
  t.strictSame(shown({ in: [longer] }, { in: 1 }), ['  {', '-  in: [', `-   "${longer}"`, '-  ]', '+  in: 1', '  }'])
  t.strictSame(shown(undefined, { a: longer }), ['+ {', `+  a: "${longer}"`, '+ }'])
  t.strictSame(shown({ as: long, in: [1, 2] }, { as: long, in: [1] }), [
    `  { as: "${long}", in: [`,
    '=  1',
    '-  2',
    '  ] }',
  ])
})

t.test('a route that moves from a role to its first action shows that, and no field as newly guarded', async (t) => {
  const saved = await printed(await reportOf(t, { 'PUT /:id': [{ role: 'A' }] }), 'json')
  const update = [{ can: 'doc.update', id: { params: 'id' }, changes: 'body' }]
  const { stdout } = await check(t, saved, await reportOf(t, { 'PUT /:id': update }, library().options))
  t.match(stdout, /^Changed \(1\)\n.*\+ {3}\{ can: "doc.update".*action "doc.update" \(added\)/s)
  t.notMatch(stdout, 'why:')
})
