import { readdirSync, readFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import t from 'tap'
import { toSql } from '../../lib/index.js'
import { onBoth } from '../query/support.js'
import { access, bearer, guardedApp, ok } from '../support/app.js'
import { MODELS } from './policies.js'

const folder = process.env.MODELS_DIR
if (!folder) throw new Error('Set MODELS_DIR to the folder of the sample models')

const SQL_TYPES = {
  postgres: { text: 'text', boolean: 'boolean', timestamp: 'timestamptz' },
  sqlite: { text: 'TEXT', boolean: 'INTEGER', timestamp: 'TEXT' },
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
    await db.query(`INSERT INTO "${name}" VALUES (${row.map(add).join()})`, values)
  }
}

function repositoryOn(db, name) {
  const findWhere = (keys) => {
    const { values, add } = parameters(db)
    const tests = Object.entries<any[]>(keys).map(([field, wanted]) => `"${field}" IN (${wanted.map(add).join()})`)
    return db.query(`SELECT * FROM "${name}" WHERE ${tests.join(' AND ')}`, values)
  }
  return { findWhere, findById: async (id) => (await findWhere({ id: [id] }))[0] }
}

/** An app with a route for one record and a route for the list, for each action and table. It gives a way to ask it. */
async function serve(t, db, model, options) {
  for (const [name, table] of Object.entries(model.tables)) await createTable(db, name, table)
  const tables = mapValues(model.tables, ({ columns }) => ({ columns: mapValues(columns, (type) => ({ type })) }))
  const repositories = mapValues(tables, (_table, name) => repositoryOn(db, name))
  let clock = 0
  const app = await guardedApp(t, { ...options, repositories, now: () => clock })
  for (const path of new Set([...model.checks, ...model.lists].map(({ action, table }) => `${action} ${table}`))) {
    const [action, table] = path.split(' ')
    const policy = path in options.policies ? path : action
    const rules = [{ load: table, id: { query: 'id' }, as: 'row' }, { policy }]
    app.get(`/one/${action}/${table}`, access({ anonymous: true, rules }), ok)
    app.get(`/all/${action}/${table}`, access({ anonymous: true }), async (request) => {
      const filter = await request.accessFilter(policy, 'row')
      const { text, values } = toSql(filter, { dialect: db.dialect, table, columns: tables[table].columns, tables })
      return (await db.query(`SELECT id FROM "${table}" WHERE ${text}`, values)).map(({ id }) => id).sort()
    })
  }
  return (what, { user, action, table, now }, id = '') => {
    clock = now ? Date.parse(now) : Date.now()
    const headers = user === null ? {} : bearer(app, { sub: user, ...model.claims?.[user] })
    return app.inject({ url: `/${what}/${action}/${table}`, query: { id }, headers })
  }
}

await onBoth(t, 'the sample models get the answers of their authors, by real requests and by SQL', async (t, db) => {
  const counts = { checks: 0, lists: 0 }
  for (const file of readdirSync(folder).filter((name) => name.endsWith('.json'))) {
    const model = JSON.parse(readFileSync(join(folder, file), 'utf8'))
    // Through JSON, so that no rule can be a function.
    const ask = await serve(t, db, model, JSON.parse(JSON.stringify(MODELS[basename(file, '.json')])))
    for (const check of model.checks) {
      const name = `${file}: ${check.user} ${check.action} ${check.id}`
      const refusal = check.user === null ? 401 : 403
      t.equal((await ask('one', check, check.id)).statusCode, check.allowed ? 200 : refusal, name)
      t.equal((await ask('all', check)).json().includes(check.id), check.allowed, `${name}, by SQL`)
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
  }
  t.strictSame(counts, { checks: 75, lists: 8 })
})
