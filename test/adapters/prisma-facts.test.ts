import t from 'tap'
import { tableFactsOf } from '../../lib/model/table-facts.js'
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

await t.test("a repository tells its enums, its columns' names, and the relations that write a field", async (t) => {
  const { prisma, schema } = await prismaOn(t, { dialect: 'sqlite', url: ':memory:' }, MODELS)
  const { doc, org } = fromPrisma<any, any>(prisma, { schema }).repositories
  t.strictSame(tableFactsOf(doc), {
    id: {},
    orgId: { otherNames: ['org_id'], writtenThrough: ['org', 'team'] },
    teamName: { writtenThrough: ['team'] },
    title: { otherNames: ['the "title"'] },
    heading: {},
    status: { values: ['OPEN', 'SECRET'], storedValues: { 'top-secret': 'SECRET' } },
    kind: { values: ['memo'] },
  })
  t.strictSame(tableFactsOf(org), { id: {} }, 'the other side of a relation writes no field of its own')
})
