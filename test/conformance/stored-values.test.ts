// A write is judged by what an adapter says that its column will hold. Here the real ORM stores each such value.
import { inspect, isDeepStrictEqual } from 'node:util'
import t from 'tap'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { fromPrisma } from '../../lib/adapters/prisma/index.js'
import { findWriteFacts } from '../../lib/model/table-facts.js'
import { readDate } from '../../lib/rules/values/dates.js'
import { closePglite, onEachDriver, useZone } from '../adapters/postgres-drivers.js'
import { prismaOn } from '../adapters/prisma-client.js'
import { onAll } from '../query/support.js'
import { KINDS, TYPES, type Kind } from './stored/columns.js'
import { drawValues } from './stored/values.js'
import { isChosen } from './subject.js'
import { coreOf, drizzleOn } from './subjects/drizzle.js'
import { kyselyOn } from './subjects/kysely.js'

t.setTimeout(300_000)

const VALUES = drawValues(Number(process.env.STORED_VALUES ?? 30), 25)

type Kinds = [field: string, kind: Kind][]

/** Each gives the repository of `things`, and a function that inserts a row. */
const SUBJECTS = {
  async Drizzle(t, db, kinds: Kinds) {
    const core = coreOf(db)
    const columns = Object.fromEntries(kinds.map(([field, kind]) => [field, kind.Drizzle!()]))
    const things = core.table('things', { id: core.integer().primaryKey(), ...columns })
    const orm = db.drizzle?.() ?? drizzleOn(t, db)
    return { ...fromDrizzle(orm, { things }).repositories, insert: (row) => orm.insert(things).values(row) }
  },
  async Kysely(_t, db, kinds: Kinds) {
    const declared = kinds.map(([field, { Kysely: type }]) => [field, typeof type === 'string' ? { type } : type])
    const tables = { things: { columns: { id: { type: 'integer' }, ...Object.fromEntries(declared) } } }
    const orm = db.kysely?.() ?? kyselyOn(db)
    const { repositories } = fromKysely(orm, { dialect: db.dialect, tables })
    return { ...repositories, insert: (row) => orm.insertInto('things').values(row).execute() }
  },
  async Prisma(t, db, kinds: Kinds) {
    const fields = kinds.map(([field, kind]) => `${field} ${kind.Prisma}`)
    const end = ['@@schema("public")', '}']
    const models = ['model things {', 'id Int @id', ...fields, ...end, 'enum mood {', 'calm', 'NULL', ...end]
    const { prisma, schema } = await prismaOn(t, db, models.join('\n'))
    return { ...fromPrisma<any>(prisma, { schema }).repositories, insert: (data) => prisma.things.create({ data }) }
  },
}

/** A driver may be set to give any integer as a number or as a bigint, and rules read a `Decimal` as its text. */
function isSame(found, promised, { sql }: Kind): boolean {
  if (Array.isArray(found)) {
    return found.length === promised?.length && found.every((it, index) => isSame(it, promised[index], { sql }))
  }
  if (found?.toFixed && typeof found === 'object') return found.toJSON() === promised
  if (isDeepStrictEqual(found, promised)) return true
  // As text, a time has the offset of the session.
  if (sql === 'timestamptz' && typeof found === 'string')
    return readDate(found, undefined) === readDate(promised, undefined)
  return (typeof found === 'bigint' || sql.startsWith('bigint')) && String(found) === String(promised)
}

async function check(t, db, name: string, { mayRefuse = /^$/ } = {}) {
  const kinds: Kinds = Object.entries<Kind>(KINDS[db.dialect]).filter(([, kind]) => kind[name] !== undefined)
  for (const statement of TYPES[db.dialect]) await db.query(statement)
  await db.query(
    `CREATE TABLE things (id integer PRIMARY KEY, ${kinds.map(([field, { sql }]) => `"${field}" ${sql}`)})`,
  )
  const { things, insert } = await SUBJECTS[name](t, db, kinds)
  const facts = await findWriteFacts(things, {})
  const fieldsWhere = (test) => kinds.filter(([field, kind]) => test(facts[field], kind, field)).map(([field]) => field)
  const faults: string[] = []

  await insert({ id: 0 })
  const fresh = await things.findById(0)
  const isWrong = ({ initial }, kind, field) => initial && !isSame(fresh[field], initial.value, kind)
  t.strictSame(fieldsWhere(isWrong), [], 'a new row has the values that were promised')
  // Prisma takes no `null` for JSON.
  const lacksInitial = (_facts, kind) => kind.isUnknown || kind[name] === 'Json?'
  t.strictSame(
    fieldsWhere(({ initial }) => !initial),
    fieldsWhere(lacksInitial),
    'every constant default is known',
  )
  t.strictSame(
    fieldsWhere((it) => it.changesOnUpdate),
    fieldsWhere((_facts, kind) => kind.isComputed),
  )
  const refuses = ({ toStored }, { takes }, field) => takes !== undefined && !toStored(takes) && !mayRefuse.test(field)
  t.strictSame(fieldsWhere(refuses), [], 'ordinary values are taken')
  t.strictSame([facts.id.toStored!(null), facts.id.initial], [undefined, undefined], 'a key is never NULL')

  // Each row has the next value of every column.
  const queues = kinds.map(([field, kind]) => {
    const stored = [kind.takes, ...VALUES].flatMap((value) => facts[field].toStored!(value) ?? [])
    return { field, kind, stored }
  })
  for (let id = 1; queues.some(({ stored }) => stored.length > 0); id++) {
    const cells = queues.flatMap(({ field, kind, stored }) =>
      stored.length > 0 ? { field, kind, ...stored.pop()! } : [],
    )
    await insert({ id, ...Object.fromEntries(cells.map(({ field, written }) => [field, written])) })
    const row = await things.findById(id)
    for (const { field, kind, written, read } of cells) {
      const found = row[field]
      if (!isSame(found, read, kind)) faults.push(inspect({ field, written, read, found }, { breakLength: Infinity }))
      // A client may send back what it has read, and that is no change.
      const again = facts[field].toStored!(read)
      if (!isDeepStrictEqual(again?.read, read)) faults.push(inspect({ field, read, again }))
    }
  }
  t.strictSame(faults, [], 'a lookup finds what was promised')
}

for (const name of Object.keys(SUBJECTS).filter(isChosen)) {
  await onAll(t, name, (t, db) => {
    t.setTimeout(240_000)
    useZone(t, 'UTC')
    return check(t, db, name)
  })
}

for (const name of ['Drizzle', 'Kysely'].filter(isChosen)) {
  await onEachDriver(t, `${name} in another zone`, async (t, db) => {
    t.setTimeout(240_000)
    useZone(t, 'Europe/Berlin')
    await db.query("SET TIME ZONE 'Europe/Berlin'")
    // Not every driver reads a time without a zone as it has written it.
    return check(t, db, name, name === 'Kysely' ? { mayRefuse: /^(?:local|tenths|day)$/ } : {})
  })
}
await closePglite()
