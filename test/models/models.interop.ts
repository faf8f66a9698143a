import { readdirSync, readFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import t from 'tap'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { fromPrisma } from '../../lib/adapters/prisma/index.js'
import { createAuthorizer, toSql } from '../../lib/index.js'
import { prismaOn } from '../adapters/prisma-client.js'
import { toCell } from '../conformance/property/tables.js'
import { kyselyOn } from '../conformance/subjects/kysely.js'
import { mongooseOn, newDatabase, openMongo } from '../conformance/subjects/mongoose.js'
import { onAll, openSqlite, quoteFor } from '../query/support.js'
import { onPgliteAndServer } from '../row-security/databases.js'
import { access, bearer, guardedApp, ok } from '../support/app.js'
import { skip as withoutMongo } from '../support/mongod.js'
import { ACTIONS } from './actions.js'
import { MORE_ACTIONS } from './more-actions.js'
import { POLICIES } from './policies.js'

const folder = process.env.MODELS_DIR
if (!folder) throw new Error('Set MODELS_DIR to the folder of the sample models')

const SQL_TYPES = {
  postgres: { text: 'text', integer: 'integer', boolean: 'boolean', timestamp: 'timestamptz' },
  mysql: { text: 'varchar(191)', integer: 'int', boolean: 'boolean', timestamp: 'datetime(3)' },
  sqlite: { text: 'TEXT', integer: 'INTEGER', boolean: 'INTEGER', timestamp: 'TEXT' },
}

const mapValues = (object, map) =>
  Object.fromEntries(Object.entries<any>(object).map(([key, it]) => [key, map(it, key)]))

/** Gives a placeholder for each value that it is handed, and keeps the values. */
function parameters(db) {
  const values: unknown[] = []
  const add = (value) => {
    values.push(db.dialect === 'sqlite' && typeof value === 'boolean' ? Number(value) : value)
    return db.dialect === 'sqlite' ? '?' : `$${values.length}`
  }
  return { values, add }
}

async function createTable(db, name, { columns, rows }) {
  const declared = Object.entries<string>(columns).map(([field, type]) => `"${field}" ${SQL_TYPES[db.dialect][type]}`)
  await db.query(`DROP TABLE IF EXISTS "${name}"`)
  await db.query(`CREATE TABLE "${name}" (${declared.join()})`)
  for (const row of rows) {
    const { values, add } = parameters(db)
    const cells = Object.values<any>(columns).map((type, index) => toCell(db.dialect, row[index], { type }))
    await db.query(`INSERT INTO "${name}" VALUES (${cells.map(add).join()})`, values)
  }
  // Without statistics, PostgreSQL expects thousands of rows, and takes seconds to compile a recursive query.
  await db.query(`ANALYZE "${name}"`)
}

/** Gives the tables as `toSql` and Kysely take them. */
async function createTables(db, model) {
  for (const [name, table] of Object.entries(model.tables)) await createTable(db, name, table)
  return mapValues(model.tables, ({ columns }) => ({ columns: mapValues(columns, (type) => ({ type })) }))
}

function repositoryOn(db, name, { columns }) {
  const findWhere = (keys) => {
    const { values, add } = parameters(db)
    const tests = Object.entries<any[]>(keys).map(([field, wanted]) => `"${field}" IN (${wanted.map(add).join()})`)
    return db.query(`SELECT * FROM "${name}" WHERE ${tests.join(' AND ')}`, values)
  }
  if (!columns.id) return { findWhere }
  return { findWhere, findById: async (id) => (await findWhere({ id: [id] }))[0] }
}

/** Hand-written repositories, and lists by `toSql`. */
function byHand(db, tables) {
  async function select(filter, table) {
    const { text, values } = toSql(filter, { dialect: db.dialect, table, columns: tables[table].columns, tables })
    return db.query(`SELECT id FROM ${quoteFor(db, table)} WHERE ${text}`, values)
  }
  return { repositories: mapValues(tables, (table, name) => repositoryOn(db, name, table)), select }
}

/** With an adapter, the boot also checks every field and join against the tables. */
function byKysely(db, tables) {
  const orm = kyselyOn(db)
  const { repositories, where } = fromKysely(orm, { dialect: db.dialect, tables })
  return { repositories, select: (filter, table) => orm.selectFrom(table).select('id').where(where(filter)).execute() }
}

const PRISMA_TYPES = { text: 'String', integer: 'Int', boolean: 'Boolean', timestamp: 'DateTime' }

let lastClient

/** The schema has no relations, so every list is worked out in steps. A model needs a unique field, which is `rowid`. */
async function byPrisma(db, tables, t) {
  const models: string[] = []
  const modelOf = (name: string) => `the_${name.replaceAll('-', '_')}`
  for (const [name, { columns }] of Object.entries<any>(tables)) {
    if (db.dialect !== 'sqlite') await db.query(`ALTER TABLE "${name}" ADD rowid serial`)
    const fields = Object.entries<any>(columns).map(
      ([field, { type }]) => `${field} ${PRISMA_TYPES[type]}${field === 'id' ? ' @id' : '?'}`,
    )
    models.push(`model ${modelOf(name)} {`, ...fields, 'rowid Int @unique', `@@map("${name}")`, '}')
  }
  const { prisma, schema } = await prismaOn(t, db, models.join('\n'))
  await lastClient?.$disconnect()
  lastClient = prisma
  const { repositories, where } = fromPrisma<any, any>(prisma, {
    schema,
    models: mapValues(tables, (_table, name) => modelOf(name)),
  })
  return { repositories, select: (filter, table) => prisma[modelOf(table)].findMany({ where: where(filter) }) }
}

/** MongoDB gets a copy of the tables. */
const byMongoose = (server) => async (db, tables) => {
  const described = mapValues(tables, ({ columns }, name) => ({ name, columns, key: columns.id ? ['id'] : [] }))
  const { repositories, list, load } = mongooseOn(newDatabase(server), db, described)
  await load()
  return { repositories, select: list }
}

/** How each way to write a model guards one record and asks for a list, and what a signed-in caller is refused with. */
const asPolicies = {
  models: POLICIES,
  refusal: 403,
  declare(action, table, { policies }) {
    const policy = `${action} ${table}` in policies ? `${action} ${table}` : action
    return { rules: [{ load: table, id: { query: 'id' }, as: 'row' }, { policy }], filter: [policy, 'row'] }
  },
}
const asActions = {
  models: { ...ACTIONS, ...MORE_ACTIONS },
  // No model has an action called `read`, so a refused record is hidden.
  refusal: 404,
  declare: (action, table) => ({
    rules: [{ can: `${table}.${action}`, id: { query: 'id' } }],
    filter: [`${table}.${action}`],
  }),
}

/** An app with a route for one record and a route for the list, for each action and table. It gives a way to ask it. */
async function serve(t, db, model, options, { declare, connect }) {
  const { repositories, select } = await connect(db, await createTables(db, model), t)
  let clock = 0
  const app = await guardedApp(t, { ...options, repositories, now: () => clock })
  for (const path of new Set([...model.checks, ...model.lists].map(({ action, table }) => `${action} ${table}`))) {
    const [action, table] = path.split(' ')
    const { rules, filter } = declare(action, table, options)
    app.get(`/one/${action}/${table}`, access({ anonymous: true, rules }), ok)
    app.get(`/all/${action}/${table}`, access({ anonymous: true }), async (request) => {
      const rows = await select(await request.accessFilter(...filter), table)
      return rows.map(({ id }) => id).sort()
    })
  }
  await app.ready()
  return (what, { user, action, table, now }, id = '') => {
    clock = now ? Date.parse(now) : Date.now()
    const headers = user === null ? {} : bearer(app, { sub: user, ...model.claims?.[user] })
    return app.inject({ url: `/${what}/${action}/${table}`, query: { id }, headers })
  }
}

const files = (subfolder) =>
  readdirSync(join(folder, subfolder))
    .filter((name) => name.endsWith('.json'))
    .map((name) => join(subfolder, name))

/** Holds the models in these files to their authors' answers, and counts those. */
async function checkModels(t, db, names, way) {
  const counts = { models: 0, checks: 0, lists: 0 }
  for (const file of names) {
    const model = JSON.parse(readFileSync(join(folder, file), 'utf8'))
    // Through JSON, so that no rule can be a function.
    const ask = await serve(t, db, model, JSON.parse(JSON.stringify(way.models[basename(file, '.json')])), way)
    for (const check of model.checks) {
      const name = `${file}: ${check.user} ${check.action} ${check.id}`
      const refusal = check.user === null ? 401 : way.refusal
      t.equal((await ask('one', check, check.id)).statusCode, check.allowed ? 200 : refusal, name)
      const listed = await ask('all', check)
      if (listed.statusCode !== 200) throw new Error(`${name}: the list fails with ${listed.body}`)
      t.equal(listed.json().includes(check.id), check.allowed, `${name}, by SQL`)
      counts.checks++
    }
    for (const list of model.lists) {
      const name = `${file}: the list for ${list.user} ${list.action}`
      const { columns, rows } = model.tables[list.table]
      const allowed: string[] = []
      for (const id of rows.map((row) => row[Object.keys(columns).indexOf('id')])) {
        if ((await ask('one', list, id)).statusCode === 200) allowed.push(id)
      }
      t.strictSame(allowed.sort(), list.ids.toSorted(), name)
      t.strictSame((await ask('all', list)).json(), list.ids.toSorted(), `${name}, by SQL`)
      counts.lists++
    }
    counts.models++
  }
  return counts
}

/** Holds `whoCan` to the lists of users in these files, and counts those. */
async function checkUsers(t, db, names, connect) {
  let count = 0
  for (const file of names) {
    const model = JSON.parse(readFileSync(join(folder, file), 'utf8'))
    for (const { action, table, id, userTable = 'user', now, users } of model.users ?? []) {
      const { repositories, select } = await connect(db, await createTables(db, model), t)
      const clock = () => (now ? Date.parse(now) : Date.now())
      const factory: any = createAuthorizer({ ...asActions.models[basename(file, '.json')], repositories, now: clock })
      // Some models have other callers than users, and tell those by a claim. No user's token has it.
      const options = { users: userTable, identity: { claims: { kind: null } } }
      const rows = await select(await factory.whoCan(`${table}.${action}`, { id }, options), userTable)
      t.strictSame(rows.map((row) => row.id).sort(), users.toSorted(), `${file}: who may ${action} ${id}`)
      count++
    }
  }
  return count
}

/** Holds a bare SELECT under each action's policy to the authors' answers, and counts those. */
async function checkPolicies(t, db, names) {
  const counts = { models: 0, checks: 0, lists: 0 }
  for (const file of names) {
    const model = JSON.parse(readFileSync(join(folder, file), 'utf8'))
    await db.run(await createAuthorizer({}).rowSecuritySql({ drop: true }))
    const store = fromKysely<any, any>(db.kysely(), { dialect: 'postgres', tables: await createTables(db, model) })
    async function select({ user, action, table, now }) {
      const factory = createAuthorizer({
        ...asActions.models[basename(file, '.json')],
        repositories: store.repositories,
        rowSecurity: { [table]: { select: [action] } },
        now: () => (now ? Date.parse(now) : Date.now()),
      })
      await db.run(await factory.rowSecuritySql())
      const claims = { sub: user, ...model.claims?.[user] }
      const caller = factory.for(user === null ? null : { id: claims.sub, claims })
      const rows = await store.transaction(caller, (tx) => tx.selectFrom(table).select('id').execute())
      return rows.map(({ id }) => id).sort()
    }
    for (const check of model.checks) {
      t.equal(
        (await select(check)).includes(check.id),
        check.allowed,
        `${file}: ${check.user} ${check.action} ${check.id}`,
      )
      counts.checks++
    }
    for (const list of model.lists) {
      t.strictSame(await select(list), list.ids.toSorted(), `${file}: the list for ${list.user} ${list.action}`)
      counts.lists++
    }
    counts.models++
  }
  return counts
}

// Prisma generates a client for each model.
t.setTimeout(1_200_000)

await onPgliteAndServer(
  t,
  'under row-level security, a bare SELECT gives the answers of the authors',
  async (t, db) => {
    t.setTimeout(1_200_000)
    const counts = await checkPolicies(t, db, [...files(''), ...files('more')])
    t.strictSame(counts, { models: 23, checks: 208, lists: 19 })
  },
)

for (const [title, connect] of Object.entries({
  'hand-written repositories': byHand,
  Kysely: byKysely,
  Prisma: byPrisma,
})) {
  await onAll(t, `as actions on ${title}, the sample models get the answers of their authors`, async (t, db) => {
    t.setTimeout(1_200_000)
    if (connect === byPrisma) await db.useExactCollation?.()
    const counts = await checkModels(t, db, [...files(''), ...files('more')], { ...asActions, connect })
    t.strictSame(counts, { models: 23, checks: 208, lists: 19 })
    t.equal(await checkUsers(t, db, [...files(''), ...files('more')], connect), 13, 'lists of users')
  })
}

await t.test('and so they do on MongoDB', { skip: withoutMongo, timeout: 600_000 }, async (t) => {
  const [db, connect] = [openSqlite(t), byMongoose(await openMongo(t))]
  const counts = await checkModels(t, db, [...files(''), ...files('more')], { ...asActions, connect })
  t.strictSame(counts, { models: 23, checks: 208, lists: 19 })
  t.equal(await checkUsers(t, db, [...files(''), ...files('more')], connect), 13, 'lists of users')
})

await onAll(t, 'as policies, the first twelve get them too', async (t, db) => {
  const counts = await checkModels(t, db, files(''), { ...asPolicies, connect: byHand })
  t.strictSame(counts, { models: 12, checks: 75, lists: 8 })
})
