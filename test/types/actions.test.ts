import t from 'tap'
import { defineAccess } from '../../lib/index.js'
import { checkBeside } from '../docs/type-check.js'
import { APP } from './action-app.js'

t.setTimeout(300_000)

const IMPORTS = `import { createAuthorizer, defineAccess, type Access, type ActionFilter, type Rule } from 'fastify-authorize'
  import { access, db, docs, drizzleStore, kysely, kyselyStore, org, prisma, prismaStore, relations, repositories } from 'the-app'
  type Same<A, B> = 0 extends 1 & A ? false : [A, B] extends [B, A] ? true : false
  declare function typeOf<A>(value: A): { is<B>(...proof: Same<A, B> extends true ? [] : [never]): void }
  type Doc = typeof docs.$inferSelect\n`

const define = (options: string) => `defineAccess(repositories, ${options})`
const relation = (given: string) => define(`{ relations: { doc: { folder: ${given} } } }`)
const membership = (given: string) => define(`{ memberships: { org: { ...org, ${given} } } }`)
const action = (given: string) =>
  define(`{
    relations, memberships: { org }, policies: { staff: [{ role: 'a' }] },
    actions: { folder: { list: [{ role: 'a' }] }, doc: { read: [{ role: 'a' }], edit: ${given} } },
  }`)
const rule = (given: string) => action(`[{ role: 'a' }, ${given}]`)
const route = (access: string) => `app.get('/', { config: { authorize: ${access} } }, async () => '')`
const handler = (body: string) => `app.get('/', async (request) => { const { authorizer } = request; ${body} })`

const accepted = {
  'store.transaction': handler(`
    typeOf(await drizzleStore.transaction(authorizer, (tx) => tx.select().from(docs), { accessMode: 'read only' })).is<Doc[]>()
    typeOf(await kyselyStore.transaction(authorizer, (tx) => tx.isTransaction, { isolationLevel: 'serializable' })).is<true>()
    typeOf(await prismaStore.transaction(authorizer, (tx) => tx.ticket.count(), { timeout: 100 })).is<number>()`),
  rowSecurity: define(`{ actions: { doc: { list: [{ role: 'a' }] } }, rowSecurity: { doc: { select: ['list'] } } }`),
  'the can rule': route(`[
    { can: 'doc.read', id: { params: 'id' }, where: { orgId: { claim: 'org' } }, otherwise: { status: 403 } },
    { can: 'doc.read', ids: { body: 'ids' }, as: 'others' },
    { can: 'doc.read', id: { orgId: { params: 'org' }, id: { params: 'id' } } },
    { anyOf: [{ role: 'Admin' }, { can: 'doc.update', of: 'doc', changes: 'body' }] },
    { can: 'doc.create', changes: ['body', { ownerId: { principal: 'id' }, folderId: null }] },
  ]`),
  'a can rule in a variable': `const rule: Rule = { can: 'doc.read', id: { params: 'id' }, where: { orgId: 1 } }
    const all: Access = { rules: [rule], fields: [{ response: 'title', as: 'doc', rules: [{ can: 'doc.update', of: 'doc' }] }] }
    ${route('[rule]')}\n${route('all')}
    app.addHook('onRoute', ({ config }) => { const back: Access | undefined = config?.authorize })`,
  records: handler(`
    typeOf(request.resources.doc).is<Doc>()
    typeOf(request.resources.others).is<Doc[]>()
    typeOf(request.resources.task.createdAt).is<Date>()
    typeOf(request.resources.ticket.state).is<'OPEN' | 'CLOSED'>()
    typeOf(request.resources.member.orgId).is<number>()
    typeOf(request.resources.untyped.anything).is<unknown>()
    typeOf(request.changes.doc.title).is<string | undefined>()
    typeOf(request.changes.others.title).is<string | undefined>()
    typeOf(request.changes.grant.orgId).is<number | undefined>()`),
  'writes on Drizzle': handler(`
    await db.update(docs).set(request.changes.doc)
    await db.insert(docs).values({ title: '', ownerId: '', ...request.changes.doc })
    await db.insert(docs).values(await authorizer.require('doc.create', { changes: { title: '', ownerId: '' } }))`),
  'writes on Kysely': handler(`
    kysely.updateTable('tasks').set(request.changes.task)
    kysely.insertInto('tasks').values({ docId: 1, ...request.changes.task })`),
  'writes on Prisma': handler(`
    await prisma.ticket.update({ where: { id: request.resources.ticket.id }, data: request.changes.ticket })
    await prisma.ticket.create({ data: { subject: '', ownerId: '', ...request.changes.ticket } })
    await prisma.ticket.create({ data: await authorizer.require('ticket.create', { changes: { subject: '', ownerId: '' } }) })`),
  lists: handler(`
    const [declared, read] = [await request.accessFilter(), await request.accessFilter('doc.read')]
    const untyped: ActionFilter = read
    const ofTickets = {} as ActionFilter<'ticket'>
    for (const filter of [declared, untyped]) kysely.selectFrom('tasks').where(kyselyStore.where(filter))
    kyselyStore.where({} as ActionFilter<'task'>, 'task', 't')
    db.select().from(docs).where(drizzleStore.where(read) ?? drizzleStore.where(declared) ?? drizzleStore.where(untyped, 'doc'))
    await prisma.ticket.findMany({ where: prismaStore.where(ofTickets) })
    await prisma.ticket.findMany({ where: prismaStore.where(untyped) })
    await prisma.ticket.findMany({ where: prismaStore.where(declared, 'ticket') })
    prismaStore.where(ofTickets).subject
    const client = {} as Record<'a' | 'b', typeof prisma.ticket>
    const several = (await import('fastify-authorize/prisma')).fromPrisma(client, { schema: '' })
    await client.a.findMany({ where: several.where(untyped) })
    several.where(untyped, 'a').subject`),
  questions: handler(`
    typeOf(await request.can('doc.update', { id: 1, changes: { title: '' } })).is<boolean>()
    typeOf(await request.can('staff')).is<boolean>()
    typeOf(await authorizer.with({ db }).require('doc.read', { id: { orgId: 1, id: 1n } })).is<Doc>()
    typeOf(await authorizer.require('doc.read', { record: { id: 1 } })).is<{ id: number }>()
    typeOf(await authorizer.actions('doc', ['read', 'close'], { records: request.resources.others }))
      .is<{ read: boolean; close: boolean }[]>()
    typeOf(await authorizer.accessFilter('doc.update', { id: 1 })).is<ActionFilter<'doc'>>()
    typeOf(await request.accessFilter('audit.entry.read')).is<ActionFilter<'audit.entry'>>()
    typeOf((await authorizer.explain('untyped.read', { record: { anything: 1 } })).text).is<string>()
    const declared: ActionFilter = await request.accessFilter()
    await request.accessFilter('staff', 'doc')`),
  lists: `${route(`{ list: { can: 'doc.read', response: 'items' } }`)}
    ${route(`{ list: [{ can: 'doc.read' }, { can: 'folder.read', response: ['*', 'folder'] }] }`)}
    ${handler(`
      await db.select().from(docs).where(drizzleStore.where(await request.accessFilter('doc.read')))
      await db.select().from(docs).where(drizzleStore.where(await request.accessFilter(), 'doc'))
      kysely.selectFrom('tasks').where(kyselyStore.where(await request.accessFilter('task.update')))
      await prisma.ticket.findMany({ where: prismaStore.where(await request.accessFilter('ticket.update')) })`)}`,
  'who has access': `const identity = { roles: { field: 'title' }, scopes: ['a'], claims: { org: { field: 'orgId' }, level: 1, address: { city: 'a' } } } as const
    const filter = await app.authorization.whoCan('task.update', { id: 1 }, { users: 'doc', identity })
    typeOf(filter).is<ActionFilter<'doc'>>()
    await db.select().from(docs).where(drizzleStore.where(filter))
    await createAuthorizer(access).whoCan('doc.read', { record: { id: 1 } }, { users: 'doc', db })`,
  'other callers': `typeOf(await createAuthorizer(access).for({ id: 'ann' }).require('doc.read', { id: 1 })).is<Doc>()
    typeOf(await app.authorization.for(null).can('doc.read', { id: 1 })).is<boolean>()`,
  'repositories that are written in the call': `defineAccess(
    { note: { findById: async (id, { signal }) => ({ id, aborted: signal.aborted }) } },
    { relations: { note: { same: { to: 'note', on: { id: 'id' } } } }, actions: { note: { read: [{ via: 'same', can: 'read' }] } } },
  )`,
  'repositories of unknown names': `declare const any: Record<string, import('fastify-authorize').Repository>
    defineAccess(any, {
      relations: { a: { b: { to: 'c', on: { d: 'e' } } } },
      actions: { a: { read: [{ via: 'b', rules: [{ callerIs: 'f' }] }, { some: 'g', where: { h: 1 } }] } },
    })`,
  'memberships and policies that the plugin is given directly': define(
    `{ actions: { doc: { read: [{ policy: 'a' }, { role: 'a', on: { team: { field: 'orgId' } } }] } } }`,
  ),
}

/** Each mistake, with the word that the compiler has to name. Many are right for another table than the one at hand. */
const mistakes = [
  ['lsit', define(`{ actions: { doc: { list: [{ role: 'a' }] } }, rowSecurity: { doc: { select: ['lsit'] } } }`)],
  ['folder', handler(`drizzleStore.where(await request.accessFilter('doc.read'), 'folder')`)],
  ['doc', handler(`kyselyStore.where(await request.accessFilter('doc.read'))`)],
  ['doc', handler(`prismaStore.where(await request.accessFilter('doc.read'))`)],
  ['dco', define(`{ relations: { dco: { folder: { to: 'folder', on: { id: 'folderId' } } } } }`)],
  ['foldr', relation(`{ to: 'foldr', on: { id: 'folderId' } }`)],
  ['title', relation(`{ to: 'folder', on: { title: 'folderId' } }`)],
  ['parentId', relation(`{ to: 'folder', on: { id: 'parentId' } }`)],
  ['status', relation(`{ to: 'folder', on: { id: 'folderId' }, where: { status: 'open' } }`)],
  ['claim', relation(`{ to: 'folder', on: { id: 'folderId' }, where: { parentId: { claim: 'a' } } }`)],
  ['wher', relation(`{ to: 'folder', on: { id: 'folderId' }, wher: {} }`)],
  ['action', define(`{ action: {} }`)],
  ['dco', define(`{ actions: { dco: { read: [{ role: 'a' }] } } }`)],
  ['titel', rule(`{ field: 'titel', equals: 'a' }`)],
  ['inherits', rule(`{ not: { anyOf: [{ field: 'inherits', equals: true }] } }`)],
  ['titel', rule(`{ claim: 'a', equals: { field: 'titel' } }`)],
  ['equal', rule(`{ field: 'title', equal: 'a' }`)],
  ['userId', rule(`{ callerIs: 'userId' }`)],
  ['foldr', rule(`{ callerIs: ['foldr', 'id'] }`)],
  ['ownerId', rule(`{ callerIs: ['folder', 'ownerId'] }`)],
  ['usrId', rule(`{ callerIs: ['folder', 'shares', 'usrId'] }`)],
  [
    'usrId',
    `const { untyped, ...typed } = repositories
    ${rule(`{ callerIs: ['folder', 'parent', 'shares', 'usrId'] }`).replace('repositories', 'typed')}`,
  ],
  ['raed', rule(`{ can: 'raed' }`)],
  ['list', rule(`{ can: 'list' }`)],
  ['foldr', rule(`{ via: 'foldr' }`)],
  ['parent', rule(`{ via: 'parent', can: 'read' }`)],
  ['read', rule(`{ via: 'folder', can: 'read' }`)],
  ['read', rule(`{ via: 'tasks', can: 'read' }`)],
  ['title', rule(`{ via: 'folder', rules: [{ field: 'title', equals: 'a' }] }`)],
  ['folder', rule(`{ via: 'tasks', rules: [{ via: 'folder' }] }`)],
  ['title', rule(`{ via: 'folder', where: { title: 'a' } }`)],
  ['parentId', rule(`{ via: 'folder', where: { id: { field: 'parentId' } } }`)],
  ['taks', rule(`{ every: 'taks', rules: [{ role: 'a' }] }`)],
  ['title', rule(`{ every: 'tasks', rules: [{ field: 'title', exists: true }] }`)],
  ['list', rule(`{ every: 'tasks', can: 'list' }`)],
  ['atLeast', rule(`{ every: 'folder', can: 'list', atLeast: 2 }`)],
  ['membr', rule(`{ some: 'membr', where: { id: 1 } }`)],
  ['title', rule(`{ some: 'member', where: { title: 1 } }`)],
  ['ownerId', rule(`{ some: 'ticket', where: { id: 1 }, rules: [{ some: 'task', where: { ownerId: 1 } }] }`)],
  ['ogr', rule(`{ role: 'a', on: { ogr: { field: 'orgId' } } }`)],
  ['orgID', rule(`{ role: 'a', on: { org: { field: 'orgID' } } }`)],
  ['stuff', rule(`{ policy: 'stuff' }`)],
  ['params', rule(`{ field: 'id', equals: { params: 'id' } }`)],
  ['ip', rule(`{ ip: ['::1'] }`)],
  ['otherwise', rule(`{ role: 'a', otherwise: { status: 404 } }`)],
  ['titel', action(`{ rules: [{ field: 'titel', exists: true }] }`)],
  ['titel', action(`{ rules: [{ role: 'a' }], after: [{ field: 'titel', exists: true }] }`)],
  ['parentId', action(`{ rules: [{ role: 'a' }], sets: ['parentId'] }`)],
  ['set', action(`{ rules: [{ role: 'a' }], set: ['title'] }`)],
  ['membr', membership(`repository: 'membr'`)],
  ['ownerId', membership(`userField: 'ownerId'`)],
  ['status', membership(`where: { status: 'active' }`)],
  ['grnt', membership(`grants: { repository: 'grnt', on: { orgId: 'orgId' }, permissionField: 'permission' }`)],
  ['role', membership(`grants: { repository: 'grant', on: { role: 'role' }, permissionField: 'permission' }`)],
  ['roleName', membership(`grants: { repository: 'grant', on: { id: 'roleName' }, permissionField: 'permission' }`)],
  ['state', membership(`grants: { repository: 'grant', on: { orgId: 'orgId' }, permissionField: 'state' }`)],
  ['doc.raed', route(`[{ can: 'doc.raed', id: { params: 'id' } }]`)],
  ['dco.read', `const block: Access = { rules: [{ anyOf: [{ can: 'dco.read', id: { params: 'id' } }] }] }`],
  ['share.read', route(`[{ not: { can: 'share.read', id: { params: 'id' } } }]`)],
  ['folder.update', `const rule: Rule = { can: 'folder.update', id: { params: 'id' } }`],
  ['doc.raed', `app.authorize([{ can: 'doc.raed', id: { params: 'id' } }])`],
  ['doc.raed', `app.authorize({ list: { can: 'doc.raed' } })`],
  ['doc.raed', `app.authorize({ list: [{ can: 'doc.read' }, { can: 'doc.raed' }] })`],
  ['doc.raed', `createAuthorizer(access).for(null).can('doc.raed', { id: 1 })`],
  ['doc.raed', `app.authorization.whoCan('doc.raed', { id: 1 }, { users: 'doc' })`],
  ['dco', `app.authorization.whoCan('doc.read', { id: 1 }, { users: 'dco' })`],
  [
    'titel',
    `app.authorization.whoCan('doc.read', { id: 1 }, { users: 'doc', identity: { roles: { field: 'titel' } } })`,
  ],
  ['dco', handler(`return request.resources.dco`)],
  ['titel', handler(`return request.resources.doc.titel`)],
  ['titel', handler(`return request.changes.doc.titel`)],
  ['doc.raed', handler(`return request.can('doc.raed', { id: 1 })`)],
  ['doc.raed', handler(`return request.accessFilter('doc.raed')`)],
  ['stuff', handler(`return request.can('stuff')`)],
  ['titel', handler(`return authorizer.can('doc.update', { id: 1, changes: { titel: '' } })`)],
  ['doc.raed', handler(`return authorizer.require('doc.raed', { id: 1 })`)],
  ['titel', handler(`return authorizer.require('doc.update', { id: 1, changes: { title: '', titel: '' } })`)],
  ['doc.raed', handler(`return authorizer.explain('doc.raed', { id: 1 })`)],
  ['dco', handler(`return authorizer.actions('dco', ['read'], { ids: [1] })`)],
  ['read', handler(`return authorizer.actions('share', ['read'], { ids: [1] })`)],
  ['close', handler(`return authorizer.actions('folder', ['read', 'close'], { ids: [1] })`)],
] as const

const refused = {
  'an insert of changes that may lack a required column': handler(`db.insert(docs).values(request.changes.doc)`),
  'a target with an id and a record': handler(`authorizer.can('doc.read', { id: 1, record: {} })`),
  'an action without a target': handler(`authorizer.can('doc.read')`),
}

const LIST_IN_ROUTE = route(`{ list: { can: 'doc.raed' } }`)

const sources = [
  LIST_IN_ROUTE,
  ...Object.values(accepted),
  ...mistakes.map(([, code]) => code),
  ...Object.values(refused),
]
const [app, ...results] = checkBeside(
  APP,
  sources.map((code) => IMPORTS + code),
)
const errorsOf = (code: string) => results[sources.indexOf(code)]!.errors

t.test('defineAccess gives back its options with the repositories', async (t) => {
  const repositories = { doc: { findById: () => undefined } }
  const actions = { doc: { read: [{ role: 'Admin' }] } }
  const access = defineAccess(repositories, { actions })
  t.strictSame(Object.keys(access), ['actions', 'repositories'])
  t.equal(access.actions, actions)
  t.equal(access.repositories, repositories)
})

t.test('right uses compile with no cast', async (t) => {
  t.same(app!.errors, [], 'the app')
  for (const [name, code] of Object.entries(accepted)) t.same(errorsOf(code), [], name)
})

t.test('a mistake is one error, which names the wrong word', async (t) => {
  for (const [word, code] of mistakes) {
    const errors = errorsOf(code)
    t.equal(errors.length, 1, `${word} is one error`, { code, errors })
    // The word has to be what the message is about, and not one of those that it lists as expected.
    const blamed = new RegExp(`([Tt]ype '(\\["[^']*)?"${word}"\\]?' is not|'${word}' does not exist)`)
    t.match(errors[0], blamed, word, { code })
  }
})

t.test('in a block on a route, the first line of the error shows the wrong word', async (t) => {
  t.match(errorsOf(LIST_IN_ROUTE), [/^Type '{ list: { can: "doc.raed"; }; }' is not assignable/])
})

t.test('other wrong uses do not compile', async (t) => {
  for (const [name, code] of Object.entries(refused)) t.equal(errorsOf(code).length, 1, name)
})
