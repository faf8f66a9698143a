// A list's relation filters go around the client's extensions, and the lookups for one record go through them.
import { AsyncLocalStorage } from 'node:async_hooks'
import { setImmediate } from 'node:timers/promises'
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

const filtering = (keeps) => onMembers(async ({ args, query }) => (await query(args)).filter(keeps))

/** Gives a function that returns the warnings about extensions since it was last called. */
function watchWarnings(t) {
  const warnings: string[] = []
  const note = ({ message }) => message.includes('Prisma') && warnings.push(message)
  process.on('warning', note)
  t.teardown(() => process.off('warning', note))
  return async () => (await setImmediate(), warnings.splice(0))
}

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
    [filtering(() => false), { anyOf: [{ ...doc('id'), equals: 1 }, isEditor] }, /leaves out rows/],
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
  const newWarnings = watchWarnings(t)
  const detour = onMembers(({ args }) => prisma.member.findMany(args))
  const hiding = prisma.$extends(onMembers(hideRevoked))
  const replicated = hiding.$extends({ ...detour, client: { $primary: () => hiding } })
  t.strictSame(await (await docsApp(t, replicated, schema, [isMember])).seenBy(), both([1]))
  t.strictSame(await newWarnings(), [], 'read replicas are known to hide nothing')
  t.strictSame(await (await docsApp(t, hiding.$extends(detour), schema, [isMember])).seenBy(), both([1]))
  const warnings = await newWarnings()
  t.equal(warnings.length, 1)
  t.match(warnings[0], /model Member.*without calling query\(\).*state what it hides as a rule/)

  // A wrapper may stand between the app and even the client without extensions.
  const own = { $extends: () => prisma, $use: () => {} }
  const wrapped = new Proxy({}, { get: (_, name) => (name === '$parent' ? wrapped : (own[name] ?? prisma[name])) })
  t.strictSame(await (await docsApp(t, wrapped, schema, [isMember])).seenBy(), both([1, 2]))
})

await onBothByUrl(t, 'an extension that looks at the arguments is probed with those of the lookup', async (t, db) => {
  const { prisma, schema } = await openTeams(t, db)
  const newWarnings = watchWarnings(t)
  const when = (applies, change) => onMembers((it) => (applies(it.args) ? change(it) : it.query(it.args)))
  const asksFor = (text) => (args) => JSON.stringify(args.where).includes(text)
  const refuse = () => Promise.reject(new Error('not like that'))
  const seenWith = async (extension, rules = [isMember]) =>
    (await docsApp(t, prisma.$extends(extension), schema, rules)).seenBy()
  const either = ({ args, query }) =>
    query({
      ...args,
      where: {
        OR: [
          { AND: args.where, revokedAt: null },
          { ...args.where, role: 'owner' },
        ],
      },
    })
  const label = { result: { member: { label: { needs: { role: true }, compute: ({ role }) => role } } } }
  t.strictSame(await seenWith(when(asksFor('userId'), hideRevoked)), both([1]))
  t.strictSame(await seenWith(when(asksFor('"ann"'), hideRevoked)), both([1]))
  t.strictSame(await seenWith(onMembers(either)), both([1]))
  t.strictSame(await seenWith(when(({ skip, take }) => skip > 10_000 || take < 1, refuse)), both([1, 2]))
  t.strictSame(await seenWith(label), both([1, 2]))

  const hasMembers = { some: 'member', where: { orgId: doc('orgId') } }
  let time = Date.now()
  const untilRevoked = onMembers((it) =>
    adding({ OR: [{ revokedAt: null }, { revokedAt: { gt: new Date(time++) } }] })(it),
  )
  t.strictSame(await seenWith(untilRevoked, [isMember, isMember]), both([1]))
  t.strictSame(await seenWith(untilRevoked, [hasMembers, isMember]), both([1]))
  t.strictSame(await newWarnings(), [], 'all of these are exact')

  t.strictSame(await seenWith(when(asksFor('userId'), hideRevoked), [hasMembers, isMember]), { single: [1], list: 500 })
  t.match(await newWarnings(), [/model Member.*different conditions to lookups by different keys/])
})

await onBothByUrl(t, 'the boot warns once of an extension that a list cannot follow', async (t, db) => {
  const { prisma, schema } = await openTeams(t, db)
  const newWarnings = watchWarnings(t)
  const isLive = { ...isMember, where: { ...isMember.where, revokedAt: { exists: false } } }
  const isEditor = { ...isMember, where: { ...isMember.where, role: 'editor' } }
  const loadsFolder = { load: 'folder', id: doc('folderId') }
  const withOrg = (keeps) =>
    onMembers(async ({ args, query }) => (await query({ ...args, include: { org: true } })).filter(keeps))
  const after =
    (change) =>
    async ({ args, query }) =>
      change(await query(args))
  const inPlace = (rows) => (rows[0]?.role === 'gone' && rows.shift(), rows)
  const orgsIn = ({ where }) => where.AND[0].orgId.in ?? []
  const ownOrgs = (it) =>
    orgsIn(it.args).some((id) => id < 0) ? Promise.reject(new Error('foreign')) : hideRevoked(it)
  const reusing = (it) => adding(orgsIn(it.args).length > 0 ? { org: { id: { in: orgsIn(it.args) } } } : {})(it)
  const role = { needs: { role: true }, compute: ({ role }) => (role === 'gone' ? 'none' : role) }
  const rows = /model Member.*reads or replaces the rows/
  for (const [extension, rule, cause, listed] of [
    [filtering(({ role }) => role !== 'gone'), isMember, rows, [1, 2]],
    [onMembers(after(inPlace)), isMember, rows, [1, 2]],
    [withOrg(({ org }) => org.id !== 3), isMember, rows, [1, 2]],
    [withOrg(({ org }) => org?.id), isMember, rows, [1, 2]],
    [filtering(({ revokedAt }) => !revokedAt), isLive, rows, [1]],
    [filtering((row) => !{ ...row }.revokedAt), isLive, rows, [1]],
    [{ query: { folder: { findMany: after((all) => [...all]) } } }, loadsFolder, /model Folder.*the rows/, [1, 2, 3]],
    [{ model: { member: { findMany: (args) => prisma.member.findMany(args) } } }, isMember, /without calling/, [1, 2]],
    [onMembers(({ args, query }) => query({ ...args, take: 100 })), isMember, /sets take/, [1, 2]],
    [onMembers(ownOrgs), isMember, /refuses, changes or reuses the keys/, [1]],
    [onMembers(reusing), isMember, /refuses, changes or reuses the keys/, [1, 2]],
    [{ result: { member: { role } } }, isEditor, /model Member.*replaces the field role/, [1, 2]],
  ]) {
    const { app, seenBy } = await docsApp(t, prisma.$extends(extension), schema, [rule])
    await app.ready()
    const warnings = await newWarnings()
    t.match([warnings.length, warnings[0]], [1, cause])
    t.strictSame([await seenBy(), await newWarnings()], [both(listed), []])
  }

  const isAnyMember = { some: 'member', where: { userId: { principal: 'id' } } }
  const { seenBy } = await docsApp(t, prisma.$extends(filtering(() => true)), schema, [isAnyMember, inFolder])
  t.strictSame([await seenBy(), await newWarnings()], [both([1, 2, 3]), []], 'no subquery reads that model')

  const askingForAll = onMembers(({ args, query }) => query({ take: args.take }))
  await (await docsApp(t, prisma.$extends(askingForAll), schema, [isMember])).app.ready()
  t.match(await newWarnings(), [/changes or reuses the keys/])

  const hanging = await docsApp(t, prisma.$extends(onMembers(() => new Promise(() => {}))), schema, [isMember])
  await t.resolves(hanging.app.ready(), 'the boot does not wait for ever')
})

await onBothByUrl(t, 'what an extension does outside a request does not decide a list', async (t, db) => {
  const { prisma, schema } = await openTeams(t, db)
  const storage = new AsyncLocalStorage<boolean>()
  const before = (app) => app.addHook('onRequest', (_request, _reply, done) => storage.run(true, done))
  for (const [change, expected] of [
    [(rows) => (storage.getStore() ? rows : []), both([1, 2])],
    [(rows) => (storage.getStore() ? rows.filter(({ revokedAt }) => !revokedAt) : rows), { single: [1], list: 500 }],
  ] as any) {
    const client = prisma.$extends(onMembers(async ({ args, query }) => change(await query(args))))
    t.strictSame(await (await docsApp(t, client, schema, [isMember], { before })).seenBy(), expected)
  }
})

await onBothByUrl(t, 'each value of an enum has a sample', async (t, db) => {
  const models = MODELS.replace('  SECRET', '  DRAFT\n  SECRET').replace(
    'level    Level',
    'level Level\n  isOld Boolean?\n  was Level?',
  )
  const { prisma, schema } = await openTeams(t, db, models)
  await db.query('ALTER TABLE "Doc" ADD "isOld" boolean')
  const findMany = async ({ args, query }) => (await query(args)).filter(({ level }) => level !== 'DRAFT')
  const hasOldDoc = { some: 'doc', as: 'other', where: { orgId: doc('orgId'), isOld: true } }
  const { app, get } = await docsApp(t, prisma.$extends({ query: { doc: { findMany } } }), schema, [hasOldDoc])
  t.equal((await get('/docs')).statusCode, 500)
  t.match(causeIn(app), /leaves out rows of Doc/)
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
