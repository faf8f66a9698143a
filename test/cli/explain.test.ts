import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { inspectModule } from '../../lib/cli/app/inspect.js'
import { run } from '../../lib/cli/run.js'
import { cli, moduleWith } from './support.js'

t.setTimeout(300_000)

// The command forks with this process's options. It needs those that compile TypeScript, but not tap's own loaders.
process.execArgv = process.execArgv.filter((option) => !option.includes('@tapjs'))

const MODEL = `
  import { library, memoryTable } from '${new URL('../support/library.ts', import.meta.url)}'
  const { options, rows } = library({ actions: {
    doc: {
      purge: [{ anyOf: [{ role: 'Admin' }, { permission: 'purge' }] }],
      export: [{ scope: 'export' }, { claim: 'team', equals: 'red' }, { principal: 'scheme', equals: 'key' }],
      peek: [{ field: 'title', equals: 'plan' }],
      wide: Array.from({ length: 9 }, (_, n) => ({ anyOf: Array.from({ length: 50 }, () => ({ field: 'id', gt: -n })) })),
      wider: [{ can: 'wide' }, { can: 'wide2' }, { can: 'wide3' }],
      'odd\\nallowed: x': [{ field: 'title', equals: '\\x9b' }],
    },
    member: { drop: [{ callerIs: 'userId' }] },
    strict: { read: [{ field: 'id', exists: true }] },
    broken: { read: [{ field: 'id', exists: true }] },
  } })
  Object.assign(options.actions.doc, { wide2: options.actions.doc.wide, wide3: options.actions.doc.wide })
  rows.doc.push({ id: 'a=b', title: '\\x1b[2J\\u202e', folderId: 1, ownerId: 'ann', deletedAt: null })
  const members = [{ orgId: 1, userId: 'a=n' }]
  Object.assign(options.repositories, {
    member: {
      keyFields: ['orgId', 'userId'],
      findWhere: ({ orgId, userId }) => members.filter((it) => orgId.includes(it.orgId) && userId.includes(it.userId)),
    },
    strict: { findById: (id) => [{ id: 7 }, { id: -5 }].find((it) => it.id === id) },
    broken: { findById() { throw new Error('no such table: broken') } },
  })
  const register = (app, more) =>
    app.register(authorize, { schemes: { key: apiKey({ keys: [{ key: 'k' }] }) }, ...options, ...more })
`
const appWith = (t, source) => moduleWith(t, `${MODEL}\nexport default async function (app, _options) { ${source} }`)

/** Runs the command with the app in this process. What would cross to the child goes through JSON all the same. */
async function explain(path, line, stream = {}) {
  const result = { stdout: '', stderr: '' }
  const output = (name) => ({ ...stream, write: (text) => (result[name] += text) })
  async function ask(module, task, input) {
    const inspection = await inspectModule(module, JSON.parse(JSON.stringify({ task, input })))
    if ('failure' in inspection) throw new Error(inspection.failure)
    return JSON.parse(JSON.stringify(inspection.result))
  }
  const args = ['explain', path, ...line.split(' ').filter(Boolean)]
  return { code: await run(args, { stdout: output('stdout'), stderr: output('stderr'), env: {} }, ask), ...result }
}

const NOTHING = /^$/
const CASES = {
  'doc.update 1 --user ann': [0, /^allowed: doc.update for doc "1"\n {2}allowed: doc.read /, NOTHING],
  'doc.update 1 --user bob': [
    1,
    `\n  denied: the caller is its "ownerId" (doc.ownerId is "ann", the caller's id is "bob")\n`,
    NOTHING,
  ],
  'doc.read 99 --user ann': [1, /^denied: doc.read for doc "99": the repository has no such record\n$/, NOTHING],
  'doc.read 1 --anonymous': [1, /^undecided: doc.read.* unauthenticated: the caller is/s, NOTHING],
  'doc.peek 1 --anonymous': [0, /^allowed/, NOTHING],
  'doc.purge 1 --user ann': [
    1,
    "the caller's roles is []",
    /roles, which only .* add --role\.\n.*add --permission or --role\.\n$/,
  ],
  'doc.purge 1 --user ann --role Guest --role Admin': [0, '["Guest","Admin"]', NOTHING],
  'doc.purge 1 --user ann --permission purge': [0, /^allowed/, /add --role\.\n$/],
  'doc.export 1 --user ann': [1, /^denied/, /--scope\.\n.*--claims\.\n.*--scheme\.\n$/],
  'doc.export 1 --user ann --scope export --claims {"team":"red"} --scheme key': [0, /^allowed/, NOTHING],
  'doc.update 1 --user ann --changes {"folderId":4}': [1, 'denied: the record as it would be', NOTHING],
  'doc.create --user ann --changes {"ownerId":"ann","folderId":1}': [0, /^allowed: doc.create for a new doc/, NOTHING],
  'strict.read 7 --user ann': [0, /^allowed: strict.read for strict 7\n/, NOTHING],
  'strict.read 07 --user ann': [1, 'no such record', NOTHING],
  'strict.read --user ann -- -5': [0, /^allowed/, NOTHING],
  'doc.read a=b --user ann': [0, /^allowed/, NOTHING],
  'member.drop userId=a=n orgId=1 --user a=n': [0, /^allowed: member.drop for member 1, "a=n"/, NOTHING],
  'doc.wider 1 --user ann': [0, /\nThe explanation ends here, at the limit of 1000 steps\.\n$/, NOTHING],
  'broken.read x --user ann': [2, /^error: broken.read/, /^There is no answer: .*no such table: broken\n$/],
}

const MISTAKES = {
  '': 'name the action and the id of a record, as in: fastify-authorize explain',
  'doc.update --user ann': 'doc.update 7 --user ann',
  'doc.read 1': 'name the caller with --user <id>, or give --anonymous',
  'doc.read 1 --user=': 'name the caller',
  'doc.read 1 --anonymous --role Admin': 'and so has no --user, roles or claims',
  'doc.read 1 --user ann --claims {team:red}': '--claims takes a JSON object',
  'doc.read 1 --user ann --changes []': '--changes takes a JSON object',
  'doc.read 1 --user ann --check a.json': 'explain takes no --check; that is an option of "routes"',
  'doc.read -5 --user ann': "place it at the end of the command after '--'",
  'doc.raed 1 --user ann': /^fastify-authorize: unknown action "doc.raed"; did you mean "doc.read"\?\n$/,
  'update 1 --user ann': 'put its table in front, as in "doc.update"',
  'doc.read 1 2 --user ann': 'unexpected argument "2"; a record of "doc" has one id',
  'member.drop 1 --user ann': 'give its id as: orgId=<value> userId=<value>',
  'member.drop orgId=1 orgId=2 --user ann': 'has several fields',
  'member.drop orgId=1 userId=2 x=3 --user ann': 'has several fields',
  'doc.update --user ann --changes {}': /^fastify-authorize: cannot explain "doc.update": .*create/,
}

t.test('explain', async (t) => {
  const path = appWith(t, 'await register(app); app.register(async () => {})')
  for (const [line, [code, stdout, stderr]] of Object.entries(CASES)) {
    t.match(await explain(path, line), { code, stdout, stderr }, line)
  }
  for (const [line, stderr] of Object.entries(MISTAKES)) {
    t.match(await explain(path, line), { code: 2, stdout: NOTHING, stderr }, line)
  }

  const odd = await explain(path, 'doc.peek a=b --user ann')
  t.match(odd.stdout, '(doc.title is "\\u001b[2J\\u{202e}")')
  t.match((await explain(path, 'doc.peek 1 --user ann', { isTTY: true })).stdout, '\x1b[32mallowed\x1b[39m: doc.peek')
})

t.test('in its own process, it closes the app, and a name cannot fake a line', async (t) => {
  const path = appWith(
    t,
    `await register(app)
     setInterval(() => {}, 1000)
     app.addHook('onClose', async () => (await import('node:fs')).writeFileSync(new URL('closed', import.meta.url), ''))`,
  )
  const { code, stdout } = await cli(['explain', path, 'doc.odd\nallowed: x', '1', '--user', 'ann'])
  t.equal(code, 1)
  t.match(stdout, /^denied: doc.odd\\u000aallowed: x for doc "1"\n {2}denied: [ -~]*"\\u009b"[ -~]*\n$/)
  t.ok(existsSync(join(dirname(path), 'closed')))
})

t.test('with several registrations, it asks those that have the action, and they must agree', async (t) => {
  const path = appWith(
    t,
    `for (const peek of [[{ role: 'A' }], [{ role: 'B' }]]) {
       const actions = { ...options.actions, doc: { ...options.actions.doc, peek } }
       app.register(async (scope) => register(scope, { actions }))
     }
     app.register(async (scope) => {
       await register(scope, { actions: {} })
       delete scope.authorization[Symbol.for('fastify-authorize.surveyor.1')].actions
     })`,
  )
  t.match(await explain(path, 'doc.read 1 --user ann'), { code: 0 })
  t.match(await explain(path, 'doc.peek 1 --user ann'), { code: 2, stderr: '"doc.peek" has different answers' })
})

t.test('an app with a connection for each tenant is told what to do', async (t) => {
  const path = appWith(t, 'await register(app, { db: () => ({}), actions: library().options.actions })')
  t.match(await explain(path, 'doc.read 1 --user ann'), { code: 2, stderr: /the "db" option.*with\(\{ db \}\)/ })
})
