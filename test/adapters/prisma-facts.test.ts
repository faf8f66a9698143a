import t from 'tap'
import { findWriteFacts, tableFactsOf } from '../../lib/model/table-facts.js'
import { fromPrisma } from '../../lib/adapters/prisma/index.js'
import { prismaOn } from './prisma-client.js'

t.setTimeout(120_000)

const MODELS = String.raw`
model Org {
  id    Int    @id
  docs  Doc[]
  teams Team[]
}
model Team {
  orgId Int
  name  String
  org   Org    @relation(fields: [orgId], references: [id])
  docs  Doc[]
  @@id([orgId, name])
}
model Doc {
  id       Int     @id
  orgId    Int     @map("org_id")
  teamName String? @map("team")
  title    String  @map(name: "the \"title\"") @default("@map(\"no\")")
  heading  String  @map("title") // @map("comment")
  status   Status
  kind     Kind
  org      Org     @relation(fields: [orgId], references: [id])
  team     Team?   @relation(fields: [orgId, teamName], references: [orgId, name])
  @@map("docs")
}
enum Status {
  OPEN

  /// Not for everyone.
  SECRET @map("top-secret")
  @@map("statuses")
}
enum Kind {
  memo
}`

/** The facts without those about types and writes. */
function namesOf(repository) {
  const entries = Object.entries(tableFactsOf(repository))
  return Object.fromEntries(entries.map(([field, { type, initial, toStored, ...names }]) => [field, names]))
}

await t.test("a repository tells its enums, its columns' names, and the relations that write a field", async (t) => {
  const { prisma, schema } = await prismaOn(t, { dialect: 'sqlite', url: ':memory:' }, MODELS)
  const { doc, org } = fromPrisma<any, any>(prisma, { schema }).repositories
  t.strictSame(namesOf(doc), {
    id: {},
    orgId: { otherNames: ['org_id'], writtenThrough: ['org', 'team'] },
    teamName: { writtenThrough: ['team'] },
    title: { otherNames: ['the "title"'] },
    heading: {},
    status: { values: ['OPEN', 'SECRET'], storedValues: { 'top-secret': 'SECRET' } },
    kind: { values: ['memo'] },
  })
  t.strictSame(namesOf(org), { id: {} }, 'the other side of a relation writes no field of its own')
})

const KEYS = `
model Single {
  code String
  tags Json
  @@id(name: "pk", fields: [code])
}
model Pair {
  id    Int
  orgId Int
  @@id([orgId, id])
}
model Unique {
  note   String?
  orgId  Int
  userId String
  @@unique([note, orgId])
  @@unique(name: "member", fields: [orgId(sort: Desc), userId])
}
view Total {
  orgId Int
}`

await t.test('a repository tells its key and its types, and a view takes no writes', async (t) => {
  const { prisma, schema } = await prismaOn(t, { dialect: 'sqlite', url: ':memory:' }, KEYS)
  const { single, pair, unique, total } = fromPrisma<any, any>(prisma, { schema }).repositories
  t.strictSame(
    [single, pair, unique, total].map(({ idField, keyFields }) => idField ?? keyFields),
    ['code', ['orgId', 'id'], ['orgId', 'userId'], undefined],
  )
  const { code, tags } = tableFactsOf(single)
  t.strictSame([code.type, tags.type, tableFactsOf(pair).id.type], ['text', undefined, 'integer'])
  t.equal(tableFactsOf(total).orgId.toStored!(1), undefined)
})

await t.test('a field that an extension replaces cannot be judged in a write', async (t) => {
  const { prisma, schema } = await prismaOn(t, { dialect: 'sqlite', url: ':memory:' }, KEYS)
  const note = { needs: { note: true }, compute: (row) => row.note?.toUpperCase() }
  const extended = prisma.$extends({ result: { unique: { note } } })
  const { unique } = fromPrisma<any, any>(prisma, { schema }).repositories
  t.match((await findWriteFacts(unique, {})).note, { initial: { value: null } })
  const facts = await findWriteFacts(unique, { db: extended })
  t.strictSame([facts.note.toStored!('a'), facts.note.initial], [undefined, undefined])
  t.strictSame(facts.userId.toStored!('a'), { written: 'a', read: 'a' })
})
