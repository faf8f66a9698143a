import { fromPrisma } from '../../../lib/adapters/prisma/index.js'
import { prismaOn } from '../../adapters/prisma-client.js'
import { REFERENCES } from '../cases/drawn-policies.js'
import { CORPUS } from '../corpus.js'
import { Drawer, RELATED } from '../property/draw.js'
import { keyOf, type Subject, type TableDescription } from '../subject.js'

const COMMON_TYPES = { text: 'String?', integer: 'Int?', number: 'Float?', boolean: 'Boolean?' }
const TYPES = {
  postgres: { ...COMMON_TYPES, uuid: 'String? @db.Uuid', timestamp: 'DateTime? @db.Timestamptz' },
  mysql: { ...COMMON_TYPES, uuid: 'String?', timestamp: 'DateTime?' },
  sqlite: { ...COMMON_TYPES, uuid: 'String?' },
}

function writeModel(table: TableDescription, all: TableDescription[], dialect: string): string {
  const { name, columns, references = {} } = table
  // Prisma has no model without a key.
  const key = keyOf(table).length > 0 ? keyOf(table) : Object.keys(columns)
  const fields = Object.entries(columns).flatMap(([field, column]) => {
    const type = TYPES[dialect][column.type]
    if (type === undefined || column.list) return []
    return `${field} ${key.includes(field) ? type.replace('?', '') : type} @map("${column.name ?? field}")`
  })
  const outgoing = Object.entries(references).map(([other, field]) => {
    const constraint = dialect === 'sqlite' ? '' : `, map: "${name}_${other}"`
    const type = key.includes(field) ? other : `${other}?`
    return `to_${other} ${type} @relation("${name}_${other}", fields: [${field}], references: [id]${constraint})`
  })
  const incoming = all
    .filter((other) => other.references?.[name])
    .map((other) => `from_${other.name} ${other.name}[] @relation("${other.name}_${name}")`)
  return [`model ${name} {`, ...fields, ...outgoing, ...incoming, `@@id([${key}])`, '}'].join('\n')
}

/** Draws mostly the lookups that are relations of the schema. */
class RelationDrawer extends Drawer {
  private loads = 0

  protected lookup(records, depth: number): object {
    const { pick, oneIn } = this.random
    const [table, outer] = [pick(RELATED), records.at(-1)]
    const [key, source] = pick([
      ['id', REFERENCES[table]],
      [REFERENCES[outer.table], 'id'],
      ['parent', 'parent'],
      ['ref', 'ref'],
    ])
    if (oneIn(5) || !this.tables[table].columns[key] || !this.tables[table].columns[source]) {
      return super.lookup(records, depth)
    }
    const [as, from] = [`related${this.loads++}`, { resource: [outer.name, source] }]
    const rules = depth < 0 || oneIn(4) ? [] : [this.rule([{ name: as, table }], depth - 1)]
    if (key === 'id' && oneIn(3)) return { allOf: [{ load: table, id: from, as }, ...rules] }
    const more = oneIn(2) && pick([{ member: { principal: 'id' } }, { role: { in: ['admin', 7] } }, { flag: true }])
    return { some: table, as, where: { ...more, [key]: from }, ...(rules.length > 0 && { rules }) }
  }
}

const REFUSALS = /"follow" needs|no relation of the schema|no filter that means|cannot read|"default"/

const FIELDS = ['id', 'parent', 'ref', 'member', 'role', 'flag', 'amount']

export const prisma: Subject = {
  name: 'Prisma',
  lacksRecursion: true,
  drawn: {
    policies: 100,
    refusals: REFUSALS,
    drawer: RelationDrawer,
    fields: (dialect) => [...FIELDS, ...{ sqlite: [], mysql: ['at'], postgres: ['token', 'at'] }[dialect]!],
    // Each of these is a foreign key, so a row by that id exists.
    async adjustRows(db, table) {
      await db.query(`UPDATE ${table} SET parent = 20 WHERE parent IN (0, 99)`)
      await db.query(`UPDATE ${table} SET ref = '2' WHERE ref = '1'`)
      if (db.dialect === 'mysql') return
      await db.query(`UPDATE ${table} SET token = NULL WHERE token NOT IN (SELECT id FROM users)`)
    },
  },
  async connect(t, db, described) {
    // One schema has the tables of all cases, since generating a client takes seconds.
    const all = CORPUS.flatMap(({ describeTables }) => Object.values(describeTables(db.dialect)))
    const { prisma, schema } = await prismaOn(t, db, all.map((table) => writeModel(table, all, db.dialect)).join('\n'))
    const models = Object.fromEntries(Object.entries(described).map(([repository, { name }]) => [repository, name]))
    const { repositories, where } = fromPrisma<any, any>(prisma, { schema, models })
    const list = (filter, name?, on = prisma) =>
      on[models[name ?? filter.table]].findMany({ where: { AND: [where(filter, name)] } })
    return {
      repositories,
      list,
      orm: prisma,
      where,
      insert: (name, data, on: any = prisma) => on[models[name]].create({ data }),
      update: (filter, data, on: any = prisma) => on[models[filter.table]].updateMany({ where: where(filter), data }),
      transaction: (run) => prisma.$transaction(run, { maxWait: 100_000, timeout: 100_000 }),
    }
  },
}
