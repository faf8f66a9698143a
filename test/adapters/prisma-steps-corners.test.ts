// Lists on Prisma whose steps meet a bound, an extension that hangs, another client, or a rare type of column.
import { inspect } from 'node:util'
import t from 'tap'
import { fromPrisma } from '../../lib/adapters/prisma/index.js'
import { atomOf, isOneOf, negate, sidesOf, Signatures, toFilter } from '../../lib/authorizer/stepwise/condition.js'
import { substitute } from '../../lib/authorizer/stepwise/substitute.js'
import { createAuthorizer } from '../../lib/index.js'
import { fieldSelector } from '../../lib/rules/conditions/selectors.js'
import { idsOf } from '../conformance/cases/sharing.js'
import { openPostgres, openSqliteFile, withoutPostgres } from '../query/support.js'
import { lowerLimits } from '../support/limits.js'
import { prismaOn } from './prisma-client.js'
import { CALLER, openVault, RELATIONS, TREE } from './prisma-vault.js'

t.setTimeout(240_000)

const pastLimit = (limit) => ({ statusCode: 503, message: `more than the limit of ${limit}` })
const isMember = { callerIs: ['members', 'userId'] }

await t.test('Prisma lists', async (t) => {
  t.setTimeout(240_000)
  const db = openSqliteFile(t)
  const { prisma, Prisma, withActions, fill } = await openVault(t, db)
  const factoryOf = (...given: Parameters<typeof withActions>): any => createAuthorizer(withActions(...given).access)

  await t.test('conditions that are tested on fetched rows', async (t) => {
    const twin = { some: 'doc', as: 'twin', where: { id: { field: 'id' } } }
    const isUnnamed = { not: { some: 'folder', as: 'named', where: { id: { resource: ['twin', 'ref'] } } } }
    const isAnn = { field: 'userId', equals: 'ANN', ignoreCase: true }
    const cases: [title: string, rule: object, ids: number[]][] = [
      [
        'a time',
        { via: 'folder', rules: [{ via: 'shares', rules: [{ anyOf: [isAnn, { field: 'until', inFuture: true }] }] }] },
        [4],
      ],
      [
        'the listed field on the left',
        { via: 'reviews', rules: [{ resource: ['doc', 'ownerId'], equals: { field: 'userId' } }] },
        [1],
      ],
      ['a key of a row further out', { ...twin, rules: [{ via: 'folder', rules: [isUnnamed] }] }, [4, 6]],
    ]
    for (const [title, rule, ids] of cases) {
      const { as, list } = withActions({ doc: { read: [rule] } })
      const all = [1, 2, 3, 4, 5, 6, 7]
      const buttons = await as('ann').actions('doc', ['read'], { ids: all })
      const can = all.filter((_id, index) => buttons[index].read)
      t.strictSame({ list: await list('ann', 'doc.read'), can }, { list: ids, can: ids }, title)
    }
  })

  await t.test('a walk over rows whose key is a bigint', async (t) => {
    const relations = { ...RELATIONS, project: { ...RELATIONS.project, first: { to: 'project', on: { id: 'orgId' } } } }
    const read = [{ anyOf: [{ callerIs: ['grants', 'userId'] }, { via: 'first', can: 'read' }] }]
    const { as, rowsOf } = withActions({ project: { read } }, prisma, { relations })
    const listed = async (id) => (await rowsOf(await as(id).accessFilter('project.read'))).map(({ id }) => id)
    t.strictSame(await listed('ann'), [1n, 2n, 9007199254740993n])
    t.strictSame(await listed('bob'), [2n, 9007199254740993n])
  })

  await t.test('a walk is bounded over all its levels', async (t) => {
    const { list } = withActions(TREE)
    lowerLimits(t, { resolvedKeys: 2 })
    await t.rejects(list('ann', 'doc.read'), pastLimit('2 related records'))
  })

  await t.test('and so are the edges that the walk from one row passes', async (t) => {
    await db.query(`INSERT INTO "Nesting" VALUES (4, 'all', 'eng'), (5, 'eng', 'web')`)
    const has = [{ anyOf: [isMember, { via: 'nestings', rules: [{ via: 'inner', can: 'has' }] }] }]
    const { list } = withActions({ group: { has }, doc: { read: [{ via: 'group', can: 'has' }] } })
    t.strictSame(await list('ann', 'doc.read', { id: 1 }), [1])
    lowerLimits(t, { resolvedKeys: 4 })
    await t.rejects(list('ann', 'doc.read', { id: 1 }), pastLimit('4 related records'))
  })

  await t.test('grants that leave too many conditions are fetched again for the listed rows alone', async (t) => {
    await fill('"Grant"', "n, 'ann', n, 'e' || n", 100, 129)
    const { as, rowsOf, store } = withActions({ secret: { read: [{ callerIs: ['envGrants', 'userId'] }] } })
    lowerLimits(t, { ruleSize: 50 })
    const filter = await as('ann').accessFilter('secret.read')
    t.strictSame(idsOf(await rowsOf(filter)), [1, 4])
    t.notMatch(inspect(store.where(filter), { depth: null }), 'e100')
  })

  await t.test('a time that is compared with an unreadable one allows nothing, also under not', async (t) => {
    const rule = { field: 'due', before: { claim: 'until' } }
    const { access, rowsOf } = withActions({ doc: { early: [rule], late: [{ not: rule }] } })
    const ann: any = createAuthorizer(access).for({ id: 'ann', claims: { until: 'soon' } })
    for (const name of ['doc.early', 'doc.late']) t.strictSame(await rowsOf(await ann.accessFilter(name)), [])
  })

  await t.test('an extension that does not answer is an outage', async (t) => {
    let hangs = true
    const findMany = ({ args, query }) => (hangs ? new Promise(() => {}) : query(args))
    const hanging = () => prisma.$extends({ query: { doc: { findMany } } })
    const actions = { doc: { read: [{ callerIs: 'ownerId' }] } }
    const outage = { statusCode: 503, message: /extensions/ }
    const impatient = factoryOf(actions, hanging(), { timeout: 20 })
    await t.rejects(impatient.for({ id: 'ann' }).accessFilter('doc.read'), outage)
    await t.rejects(impatient.whoCan('doc.read', { record: { ownerId: 'ann' } }, { users: 'group' }), outage)

    hangs = false
    const { access, list } = withActions(actions, hanging())
    t.strictSame(await list('ann', 'doc.read'), [1, 3])
    hangs = true
    const later: any = createAuthorizer({ ...access, timeout: 20 })
    await t.rejects(later.for({ id: 'ann' }).accessFilter('doc.read'), outage, 'also after it has answered once')
  })

  await t.test("the extensions of both the store's client and the connection hide rows", async (t) => {
    const hiding = (ownerId) => {
      const findMany = ({ args, query }) =>
        query({ ...args, where: { AND: [args.where, { ownerId: { not: ownerId } }] } })
      return prisma.$extends({ query: { folder: { findMany } } })
    }
    const { as, rowsOf } = withActions({ doc: { read: [{ via: 'folder' }] } }, hiding('bob'))
    const ann = as('ann').with({ db: hiding('cat') })
    t.strictSame(idsOf(await rowsOf(await ann.accessFilter('doc.read'))), [1, 5, 6])
    t.equal(await ann.can('doc.read', { id: 2 }), false)
    const passing = prisma.$extends({ query: { folder: { findMany: ({ args, query }) => query(args) } } })
    t.strictSame(idsOf(await rowsOf(await as('ann').with({ db: passing }).accessFilter('doc.read'))), [1, 3, 4, 5, 6])
  })

  await t.test("a filter that was asked for on another store's connection is refused", async (t) => {
    const { as, store } = withActions({ doc: { read: [{ via: 'folder' }] } })
    const filter = await as('ann').with({ db: {} }).accessFilter('doc.read')
    t.throws(() => store.where(filter), /cannot use the "db"/)
    t.throws(() => store.sql(filter, Prisma.sql), { code: 'AUTH_CONFIG_INVALID' })
  })

  await t.test('sql() takes the filter of whoCan, unless an extension may hide users', async (t) => {
    const sqlOn = async (client) => {
      const { access, store } = withActions({ doc: { read: [{ callerIs: 'groupId' }] } }, client)
      const filter = await (createAuthorizer(access) as any).whoCan('doc.read', { id: 2 }, { users: 'group' })
      return store.sql(filter, Prisma.sql)
    }
    t.strictSame(await prisma.$queryRaw`SELECT id FROM "Group" WHERE ${await sqlOn(prisma)}`, [{ id: 'eng' }])
    const extended = prisma.$extends({ query: { group: { findMany: ({ args, query }) => query(args) } } })
    await t.rejects(sqlOn(extended), /may hide rows of Group/)
  })

  await t.test('where() refuses the paths that whoCan has made for SQL', async (t) => {
    const { access, store } = withActions({ doc: { read: [{ callerIs: ['reviews', 'userId'] }] } })
    const repositories = { ...access.repositories, group: { findById: () => undefined, findWhere: () => [] } }
    const factory: any = createAuthorizer({ ...access, repositories })
    const filter = await factory.whoCan('doc.read', { id: 1 }, { users: 'group' })
    t.throws(() => store.where(filter), /it needs subqueries/)
  })

  await t.test("two sets of keys that are too many together leave the rows' own keys", async (t) => {
    await fill('"Folder" (id, "ownerId")', "n, 'max'", 100, 599)
    await db.query(`INSERT INTO "all docs" (id, "folder id", ref) VALUES (8, 100, NULL), (9, NULL, '599')`)
    const either = ['folder', 'named'].map((via) => ({ via, can: 'read' }))
    t.strictSame(await withActions({ ...TREE, doc: { read: [{ anyOf: either }] } }).list('max', 'doc.read'), [8, 9])
  })
})

await t.test('Prisma lists over UUIDs, lists and JSON', { skip: withoutPostgres }, async (t) => {
  t.setTimeout(240_000)
  const db = await openPostgres(t)
  const uuid = '0a0a0a0a-0000-4000-8000-00000000000a'
  await db.query('CREATE TABLE "Note" (id integer, "teamIds" uuid[], data jsonb)')
  await db.query('CREATE TABLE "Team" (id uuid, "ownerId" text, data jsonb)')
  await db.query(`INSERT INTO "Note" VALUES (1, '{${uuid}}', '1'), (2, '{}', '2'), (3, NULL, '3')`)
  await db.query(`INSERT INTO "Team" VALUES ('${uuid}', 'ann', '1')`)
  const models = `model Note {\nid Int @id\nteamIds String[] @db.Uuid\ndata Json\n}
    model Team {\nid String @id @db.Uuid\nownerId String\ndata Json\n}`
  const { prisma, schema, Prisma } = await prismaOn(t, db, models)
  const store = fromPrisma<any, any>(prisma, { schema })
  const filterOf = (rule, target?) => {
    const factory: any = createAuthorizer({
      repositories: store.repositories,
      actions: { note: { read: [rule] } },
    } as any)
    return factory.for({ id: 'ann' }).accessFilter('note.read', target)
  }
  const list = async (rule, target?) =>
    idsOf(await prisma.note.findMany({ where: store.where(await filterOf(rule, target)) }))
  const inTeam = { some: 'team', where: { id: { in: { field: 'teamIds' } }, ownerId: CALLER } }
  t.strictSame(await list(inTeam), [1])
  t.strictSame([await list(inTeam, { id: 1 }), await list(inTeam, { id: 2 })], [[1], []])
  const named = {
    some: 'team',
    where: { id: uuid.toUpperCase() },
    rules: [{ field: 'id', in: { resource: ['note', 'teamIds'] } }],
  }
  t.strictSame(await list(named), [1], 'a UUID is found in either case')
  t.strictSame(await list({ field: 'teamIds', exists: true }), [1, 2, 3], 'Prisma reads NULL as an empty list')
  await t.rejects(list({ some: 'team', where: { data: { field: 'data' } } }), /cannot be joined exactly/)
  await t.rejects(list({ ...inTeam, where: { ...inTeam.where, data: 1 } }), /the field "data" cannot be a key/)
  const teams = await filterOf({ field: 'teamIds', exists: true })
  t.throws(() => store.sql(teams, Prisma.sql), /Note.teamIds is a Uuid\[\]/)
  const byOwner = { resource: ['team', 'ownerId'], startsWith: '\ud800' }
  t.throws(() => store.where(byOwner as any, 'team'), /no filter that means exactly this/)
})

t.test('a negated condition means the same once it has been a filter', async (t) => {
  const condition = negate(isOneOf('doc', 'id', ['1']))
  t.strictSame(sidesOf([toFilter(condition)]), { allows: condition, denies: false })
})

const comparing = (clause, more = {}): any => ({
  kind: 'condition',
  subject: fieldSelector('doc', 'id'),
  comparison: { clauses: [clause], ...more },
})

t.test('conditions that differ in a bigint are never grouped', async (t) => {
  const signatures = new Signatures()
  const [first, second, again] = [2n ** 60n, 2n ** 60n + 1n, 2n ** 60n].map((operand) =>
    signatures.of(atomOf(comparing({ operator: 'equals', operand }))),
  )
  t.not(first, second)
  t.equal(first, again)
})

t.test('a test of a row that has not been fetched is no filter', async (t) => {
  const joined = comparing({ operator: 'includes', selector: fieldSelector('grant', 'role') }, { separator: ',' })
  const left = substitute(atomOf(joined), 'doc', { id: 'a,b' }, { evaluator: {}, resources: {} } as any)
  t.throws(() => toFilter(left), /The row "grant" was not fetched/)
})
