import * as pg from 'drizzle-orm/pg-core'
import t from 'tap'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { kysely as kyselySubject } from '../conformance/subjects/kysely.js'
import { field, filterOf, selectedIds } from '../query/support.js'
import { closePglite, onEachDriver, useZone } from './postgres-drivers.js'
import * as drawnPolicies from '../conformance/cases/drawn-policies.js'
import { checkConditions } from '../conformance/cases/conditions.js'

t.setTimeout(240_000)

/** Each gives the repository of `things`, and a function that lists it. A column is described for both. */
const ADAPTERS = {
  Kysely(db, columns) {
    const kysely = db.kysely()
    const declared = { id: { type: 'integer' }, ...pick(columns, 0) }
    const { repositories, where } = fromKysely(kysely, {
      dialect: 'postgres',
      tables: { things: { columns: declared } },
    })
    const list = (filter) => kysely.selectFrom('things').select('id').where(where(filter, 'things')).execute()
    return { things: repositories.things, list }
  },
  Drizzle(db, columns) {
    const orm = db.drizzle()
    const things = pg.pgTable('things', { id: pg.integer(), ...pick(columns, 1) })
    const { repositories, where } = fromDrizzle(orm, { things })
    const list = (filter) => orm.select({ id: things.id }).from(things).where(where(filter, 'things'))
    return { things: repositories.things, list }
  },
}

const pick = (columns, index) => Object.fromEntries(Object.entries<any>(columns).map(([key, it]) => [key, it[index]]))

for (const [name, adapt] of Object.entries(ADAPTERS)) {
  await onEachDriver(t, `${name}: arrays with NULL, bounds or two dimensions`, async (t, db) => {
    await db.query("CREATE TYPE person AS ENUM ('bob', 'NULL', 'a\\b')")
    await db.query('CREATE TABLE things (id int, names text[], people person[], numbers int[], flags boolean[])')
    const lists = [
      ['{bob,NULL}', '{1,NULL}', '{t,NULL}'],
      ['{"NULL"}', '{0}', '{f}'],
      ['[0:0]={bob}', '[0:0]={1}', '[0:0]={t}'],
      ['{{bob},{NULL}}', '{{1},{NULL}}', '{{t},{NULL}}'],
      ['{"a\\\\b"}', '{2}', '{t}'],
      ['{}', '{}', '{}'],
    ]
    for (const [id, [names, numbers, flags]] of lists.entries()) {
      await db.query(`INSERT INTO things VALUES (${id}, '${names}', '${names}', '${numbers}', '${flags}')`)
    }
    const { things, list } = adapt(db, {
      names: [{ type: 'text', list: true }, pg.text().array()],
      people: [{ type: 'text', list: true }, pg.pgEnum('person', ['bob', 'NULL'])().array()],
      numbers: [{ type: 'integer', list: true }, pg.integer().array()],
      flags: [{ type: 'boolean', list: true }, pg.boolean().array()],
    })
    const rows = await things.findByIds([...lists.keys()])
    const names = ['bob', null]
    t.strictSame(rows[0], { id: 0, names, people: names, numbers: [1, null], flags: [true, null] })
    const rules = [
      ...['NULL', 'bob', 'a\\b'].flatMap((includes) => [field('names', { includes }), field('people', { includes })]),
      ...[0, 1].map((includes) => field('numbers', { includes })),
      ...[true, false].map((includes) => field('flags', { includes })),
    ]
    await checkConditions(t, rules, rows, list)
  })

  await onEachDriver(t, `${name}: times, with the session and the process in New York`, async (t, db) => {
    useZone(t, 'America/New_York')
    await db.query("SET TIME ZONE 'America/New_York'")
    await db.query('CREATE TABLE things (id int, day date, at timestamp, zoned timestamptz)')
    const times = [
      '2028-02-29',
      '2028-03-01',
      '2027-11-07 01:30',
      '0049-01-01',
      '0100-01-01 BC',
      'infinity',
      '-infinity',
    ]
    for (const [id, time] of times.entries())
      await db.query(`INSERT INTO things VALUES (${id}${`, '${time}'`.repeat(3)})`)
    const time = { type: 'timestamp' }
    const { things, list } = adapt(db, {
      day: [time, pg.date({ mode: 'date' })],
      at: [time, pg.timestamp()],
      zoned: [time, pg.timestamp({ withTimezone: true })],
    })
    const conditions = [{ inFuture: true }, { before: '2028-02-29T02:00:00Z' }, { after: '2027-11-07T06:00:00Z' }]
    const rules = ['day', 'at', 'zoned'].flatMap((name) => conditions.map((it) => field(name, it)))
    await checkConditions(t, rules, await things.findByIds([...times.keys()]), list)
  })
}

await onEachDriver(t, "Kysely: a time stays the driver's where the process is in another zone", async (t, db) => {
  useZone(t, 'America/New_York')
  await db.query("SET TIME ZONE 'UTC'")
  await db.query("CREATE TABLE things AS SELECT 1 AS id, timestamp '2028-02-29 10:00' AS at, 'soon' AS other")
  const { things } = ADAPTERS.Kysely(db, { at: [{ type: 'timestamp' }], other: [{ type: 'timestamp' }] })
  t.strictSame([await things.findById(1)], await db.query('SELECT * FROM things'))
})

await onEachDriver(t, 'toSql: every operator on a time gives the rows', async (t, db) => {
  await db.query('CREATE TABLE things (id int, at timestamptz)')
  await db.query("INSERT INTO things VALUES (1, '2020-01-01Z'), (2, '2030-01-01Z'), (3, 'infinity'), (4, NULL)")
  const later = [{ inFuture: true }, { newerThan: '1d' }, { after: '2025-01-01' }, { after: { now: '-1y' } }]
  const earlier = [{ olderThan: '1d' }, { before: '2025-01-01' }]
  const listed = async (rule) => selectedIds(db, await filterOf(t, [rule]), { at: { type: 'timestamp' } })
  for (const condition of [...later, ...earlier]) {
    const found = [await listed(field('at', condition)), await listed({ not: field('at', condition) })]
    t.strictSame(found, later.includes(condition as any) ? [[2], [1]] : [[1], [2]], JSON.stringify(condition))
  }
})

await onEachDriver(t, `Kysely: ${drawnPolicies.title}`, (t, db) => drawnPolicies.check(t, db, kyselySubject))

await closePglite()
