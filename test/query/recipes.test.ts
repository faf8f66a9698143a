import { readFile } from 'node:fs/promises'
import { transform } from 'esbuild'
import t from 'tap'
import { toSql } from '../../lib/index.js'
import { openPostgres, openSqlite, withoutPostgres } from './support.js'

/** Runs the example under a heading of docs/reference/sql.md, and gives its `listTodos`. */
async function recipe(heading) {
  const page = await readFile(new URL('../../docs/reference/sql.md', import.meta.url), 'utf8')
  const source = page.split(`## ${heading}\n`)[1].split('```ts\n')[1].split('```')[0]
  const { code } = await transform(source, { loader: 'ts', format: 'cjs' })
  const module: any = {}
  new Function('module', 'require', code)(module, (name) => ({ 'fastify-authorize': { toSql } })[name])
  return module.exports.listTodos
}

const FILTER = {
  anyOf: [
    { resource: ['todo', 'ownerId'], equals: '7' },
    { resource: ['todo', 'visibility'], in: ['public', '?$1'] },
  ],
}

async function checkRecipe(t, db, list) {
  await db.query('CREATE TABLE todos (id integer, owner_id integer, visibility text)')
  await db.query("INSERT INTO todos VALUES (1, 7, NULL), (2, 8, 'public'), (3, 8, 'private'), (4, 7, 'private')")
  const idsOf = async (filter, after) => (await list(filter, after)).map(({ id }) => id)
  t.strictSame(await idsOf(FILTER, 0), [1, 2, 4])
  t.strictSame(await idsOf(FILTER, 2), [4])
  t.strictSame(await idsOf(true, 1), [2, 3, 4])
  t.strictSame(await idsOf(false, 0), [])
}

t.test("the manual's recipe for pg lists the caller's rows", { skip: withoutPostgres }, async (t) => {
  const db = await openPostgres(t)
  const listTodos = await recipe('pg')
  await checkRecipe(t, db, (filter, after) => listTodos(db.connection, filter, after))
})

t.test("the manual's recipe for libsql lists the caller's rows", async (t) => {
  const db = openSqlite(t)
  await db.query('CREATE TABLE todos AS SELECT 1 AS id, 7 AS owner_id UNION SELECT 2, 8')
  t.strictSame((await recipe('libsql'))(db.connection, FILTER.anyOf[0]), [{ id: 1, ownerId: 7 }])
})
