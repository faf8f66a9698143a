// A list's relation filters go around the client's extensions, and the lookups for one record go through them.
import { AsyncLocalStorage } from 'node:async_hooks'
import t from 'tap'
import { fromPrisma } from '../../lib/adapters/prisma/index.js'
import { filterOf, onBothByUrl } from '../query/support.js'
import { access } from '../support/app.js'
import { prismaOn } from './prisma-client.js'
import { both, doc, docsApp, isMember, MODELS, openTeams } from './prisma-teams.js'
import { idsOf } from './sharing.js'

t.setTimeout(240_000)

const adding =
  (condition) =>
  ({ args, query }) =>
    query({ ...args, where: { ...args.where, ...condition } })
const onMembers = (findMany) => ({ query: { member: { findMany } } })
const hideRevoked = adding({ revokedAt: null })
const ifMember = (operation) =>
  operation.model === 'Member' ? hideRevoked(operation) : operation.query(operation.args)
const logging = { query: { $allOperations: ({ args, query }) => query(args) } }
const causeIn = (app) => JSON.stringify(app.logged.filter(({ level }) => level === 50))
const inFolder = { some: 'folder', where: { id: doc('folderId') } }

function caching() {
  const cache = new Map()
  return onMembers(async ({ args, query }) => {
    const key = JSON.stringify(args)
    if (!cache.has(key)) cache.set(key, await query(args))
    return cache.get(key)
  })
}

await onBothByUrl(t, 'a condition that an extension adds holds in the list too', async (t, db) => {
  const { prisma, schema } = await openTeams(t, db)
  const inBatch = onMembers(
    async ({ args, query }) => (await prisma.$transaction([prisma.org.count(), query(args)]))[1],
  )
  const clients = {
    'for one operation': prisma.$extends(onMembers(hideRevoked)),
    'for one model': prisma.$extends({ query: { member: { $allOperations: hideRevoked } } }),
    'for all models': prisma.$extends({ query: { $allModels: { findMany: ifMember } } }),
    'for everything': prisma.$extends({ query: { $allOperations: ifMember } }),
    'between others': prisma.$extends(logging).$extends(onMembers(hideRevoked)).$extends(logging),
    'behind a cache': prisma.$extends(caching()).$extends(onMembers(hideRevoked)),
    'in a batch transaction': prisma.$extends(inBatch).$extends(onMembers(hideRevoked)),
    'by changing the arguments in place': prisma.$extends(
      onMembers(({ args, query }) => (args.where.AND.push({ revokedAt: null }), query(args))),
    ),
  }
  for (const [name, client] of Object.entries(clients)) {
    const { seenBy } = await docsApp(t, client, schema, [isMember])
    t.strictSame([await seenBy(), await seenBy(), await seenBy('bob')], [both([1]), both([1]), both([2])], name)
  }

  const client = clients['for one operation']
  const membership = { repository: 'member', targetField: 'orgId', userField: 'userId', roleField: 'role' }
  const options = { memberships: { org: { ...membership, roles: { editor: {}, viewer: {} } } } }
  for (const [rule, expected] of [
    [{ role: 'editor', on: { org: doc('orgId') } }, [1]],
    [{ not: isMember }, [2, 3]],
    [{ anyOf: [{ ...doc('id'), equals: 3 }, { allOf: [isMember, { ...doc('id'), gt: 0 }] }] }, [1, 3]],
  ]) {
    t.strictSame(await (await docsApp(t, client, schema, [rule], { options })).seenBy(), both(expected))
  }
  const nobody = prisma.$extends(onMembers(adding({ OR: [] })))
  t.strictSame(await (await docsApp(t, nobody, schema, [isMember])).seenBy(), both([]), 'an empty OR')
})

await onBothByUrl(t, 'an extension that hides the row of a relation to one', async (t, db) => {
  const { prisma, schema } = await openTeams(t, db)
  const seenWith = async (condition, rule) => {
    const client = prisma.$extends({ query: { folder: { findMany: adding(condition) } } })
    return (await docsApp(t, client, schema, [rule])).seenBy()
  }
  const hasLooseDoc = {
    some: 'doc',
    as: 'other',
    where: { orgId: doc('orgId') },
    rules: [{ not: { some: 'folder', where: { id: { resource: ['other', 'folderId'] } } } }],
  }
  t.strictSame(await seenWith({ state: 'live' }, inFolder), both([1]))
  t.strictSame(await seenWith({ id: { lt: 2 } }, { not: inFolder }), both([2, 3]))
  t.strictSame(await seenWith({ state: null }, { not: hasLooseDoc }), both([3]))
  const { single, list } = await seenWith({ state: 'live' }, { not: hasLooseDoc })
  t.strictSame([single, list.filter((id) => !single.includes(id))], [[1], []], 'a NULL lists no refused row')
})

await onBothByUrl(t, 'an extension that reads the request', async (t, db) => {
  const { prisma, schema } = await openTeams(t, db)
  const storage = new AsyncLocalStorage<{ orgId?: number }>()
  const client = prisma.$extends(onMembers((operation) => adding({ orgId: storage.getStore()!.orgId })(operation)))
  let tenant
  const before = (app) => app.addHook('onRequest', (_request, _reply, done) => storage.run(tenant, done))
  const { seenBy } = await docsApp(t, client, schema, [isMember], { before })
  t.strictSame(await seenBy(), { single: [], list: 503 }, 'if it throws, neither is allowed')
  for (const [orgId, expected] of [
    [undefined, [1, 2]],
    [1, [1]],
    [2, [2]],
  ]) {
    tenant = { orgId }
    t.strictSame(await seenBy(), both(expected))
  }
})

await onBothByUrl(t, 'extensions that hide nothing change no answer, and cost no statement', async (t, db) => {
  await openTeams(t, db)
  const { prisma, schema } = await prismaOn(t, db, MODELS, { log: [{ emit: 'event', level: 'query' }] })
  let statements = 0
  prisma.$on('query', () => statements++)
  const replacing = (name, compute) => ({ [name]: { needs: { [name]: true }, compute: (row) => compute(row[name]) } })
  const result = {
    doc: {
      label: { needs: { id: true }, compute: ({ id }) => `#${id}` },
      ...replacing('orgId', String),
      ...replacing('price', (price) => price?.toNumber()),
      ...replacing('due', (due) => due && due.toISOString()),
      ...replacing('title', (title) => title.toUpperCase()),
    },
  }
  const rules = [isMember, { ...doc('due'), exists: false }, { ...doc('price'), exists: true }]
  const { get, seenBy } = await docsApp(t, prisma.$extends(logging).$extends({ result }), schema, rules)
  t.strictSame([(await get('/docs')).json(), statements], [[1, 2], 1])
  t.strictSame(await seenBy(), both([1, 2]))
})

await onBothByUrl(t, 'a list is refused where an extension does what the database cannot', async (t, db) => {
  const { prisma, schema } = await openTeams(t, db)
  const isEditor = { ...isMember, where: { ...isMember.where, role: 'editor' } }
  const roleFrom = (needs, compute) => ({ result: { member: { role: { needs: { role: true, ...needs }, compute } } } })
  const lowered = { needs: { level: true }, compute: ({ level }) => level.toLowerCase() }
  const cases = [
    [
      onMembers(async ({ args, query }) => (await query(args)).filter(({ revokedAt }) => !revokedAt)),
      isEditor,
      /leaves out rows of Member after the query.*add to args.where instead/,
    ],
    [roleFrom({ revokedAt: true }, (it) => (it.revokedAt ? 'none' : it.role)), isEditor, /changes Member.role/],
    [roleFrom({ orgId: true }, (it) => (it.orgId === 2 ? 'none' : it.role)), isEditor, /changes Member.role/],
    [roleFrom({}, ({ role }) => ({ editor: ['editor'] })[role][0]), isEditor, /changes Member.role/],
    [
      { result: { doc: { level: lowered } } },
      { not: { ...doc('level'), in: ['secret', 'SECRET'] } },
      /changes Doc.level/,
    ],
  ]
  for (const [extension, rule, cause] of cases) {
    const { app, seenBy } = await docsApp(t, prisma.$extends(extension), schema, [rule])
    const { single, list } = await seenBy()
    t.strictSame([single[0], list], [1, 500])
    t.match(causeIn(app), cause)
  }
})

await onBothByUrl(t, 'an extension that sends the query to another client', async (t, db) => {
  const { prisma, schema } = await openTeams(t, db)
  const warnings: string[] = []
  const note = ({ message }) => warnings.push(message)
  process.on('warning', note)
  t.teardown(() => process.off('warning', note))
  const detour = onMembers(({ args }) => prisma.member.findMany(args))
  const hiding = prisma.$extends(onMembers(hideRevoked))
  const replicated = hiding.$extends({ ...detour, client: { $primary: () => hiding } })
  t.strictSame(await (await docsApp(t, replicated, schema, [isMember])).seenBy(), both([1]))
  t.strictSame(warnings, [], 'read replicas are known to hide nothing')
  t.strictSame(await (await docsApp(t, hiding.$extends(detour), schema, [isMember])).seenBy(), both([1]))
  t.equal(warnings.length, 1)
  t.match(warnings[0], /answers Member.findMany without calling query\(\).*state that condition as a rule too/)

  // A wrapper may stand between the app and even the client without extensions.
  const own = { $extends: () => prisma, $use: () => {} }
  const wrapped = new Proxy({}, { get: (_, name) => (name === '$parent' ? wrapped : (own[name] ?? prisma[name])) })
  t.strictSame(await (await docsApp(t, wrapped, schema, [isMember])).seenBy(), both([1, 2]))
})

await onBothByUrl(t, 'a copy of a filter is refused only if an extension may hide rows', async (t, db) => {
  const { prisma, schema } = await openTeams(t, db)
  for (const [extension, expected] of [
    [logging, [1, 2]],
    [onMembers(hideRevoked), { code: 'AUTH_CONFIG_INVALID' }],
  ]) {
    const { app, store, get } = await docsApp(t, prisma.$extends(extension), schema, [isMember])
    app.get('/copy', access({ list: { policy: 'read', as: 'doc' } }), async (request) =>
      idsOf(await prisma.doc.findMany({ where: store.where(structuredClone(await request.accessFilter()), 'doc') })),
    )
    t.has((await get('/copy')).json(), expected)
  }
  const { repositories } = fromPrisma<any, any>(prisma, { schema })
  const rule = { ...isMember, where: { ...isMember.where, orgId: { resource: ['row', 'orgId'] } } }
  const filter = await filterOf(t, [rule], { sub: 'ann' }, { repositories })
  const { where } = fromPrisma<any, any>(prisma.$extends(onMembers(hideRevoked)), { schema })
  t.strictSame(idsOf(await prisma.doc.findMany({ where: where(filter, 'doc') })), [1, 2], 'the rules read no extension')
  t.throws(() => where(structuredClone(filter), 'doc'), /does not know which rows the client's extensions hide/)
})

await onBothByUrl(t, 'lists, JSON and views have samples too', async (t, db) => {
  const tags = db.dialect === 'postgres' ? 'tags String[]' : ''
  const view = `view Note {\ndata Json\nid Int @unique\n${tags}\n@@schema("public")\n}`
  const { prisma, schema } = await openTeams(t, db, `${MODELS}\n${view}`)
  const client = prisma.$extends({ result: { note: { data: { needs: { data: true }, compute: () => [1, 2] } } } })
  const { app, store, get } = await docsApp(t, client, schema, [{ ...doc('id'), equals: 1 }])
  t.strictSame((await get('/docs')).json(), [1])
  t.throws(() => store.where({ ...doc('data'), exists: true } as any, 'note'), /changes Note.data/)
  if (tags) t.ok(store.where({ ...doc('tags'), includes: 'a' } as any, 'note'))
  t.equal(causeIn(app), '[]')
})
