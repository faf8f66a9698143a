// The Prisma adapter on each major version of Prisma, from the CommonJS build while the plugin is from the ESM one.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { createProject, install, run, runBin, slow } from './project.js'

// Prisma's native engines are downloads that this client does not need. Naming any file keeps Prisma from fetching them.
Object.assign(process.env, {
  PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
  PRISMA_QUERY_ENGINE_LIBRARY: process.execPath,
  CHECKPOINT_DISABLE: '1',
})

const schemaFor = (major: number) => `
generator client {
  provider   = "prisma-client-js"
  output     = "client"
  engineType = "client"
}
datasource db {
  provider = "sqlite"
  ${major === 6 ? 'url = "file:app.db"' : ''}
}
model Org {
  id      Int      @id
  members Member[]
  docs    Doc[]
}
model Member {
  orgId   Int
  userId  String
  revoked Boolean
  org     Org     @relation(fields: [orgId], references: [id])
  @@id([orgId, userId])
}
model Doc {
  id    Int       @id
  orgId Int
  level Level
  due   DateTime?
  org   Org       @relation(fields: [orgId], references: [id])
}
enum Level {
  OPEN   @map("open")
  SECRET @map("secret")
}`

for (const major of [6, 7]) {
  t.test(`the adapter works on Prisma ${major}, with the plugin from the other build`, slow, async (t) => {
    const folder = createProject({ fixture: 'prisma-builds' })
    const packages = ['prisma', '@prisma/client', '@prisma/adapter-libsql']
    install(folder, '--ignore-scripts', ...packages.map((name) => (major === 7 ? name : `${name}@${major}`)))
    writeFileSync(join(folder, 'schema.prisma'), schemaFor(major))
    runBin(folder, 'prisma', 'generate')
    const seenWith = (...extensions: string[]) => JSON.parse(run(folder, 'node', 'app.mjs', ...extensions))
    // A query with a caller's keys fails if it is too long, since its parts would not add up to the same rows.
    const long = ['P2029']
    const ofAction = { keys: [1, 2, 3, 4], raw: [1, 2, 3, 4], long }
    t.strictSame(seenWith(), { single: [1, 2], list: [1, 2], timed: [1, 2], copy: [1, 2], ...ofAction })

    const withoutRevoked = { single: [1], list: [1], timed: [1], copy: 500, keys: [1, 3, 4], raw: 500, long }
    t.strictSame(seenWith('hide-revoked'), withoutRevoked, 'with an extension that hides revoked members')
    if (major === 6) return
    install(folder, '--ignore-scripts', '@prisma/extension-read-replicas@0.5')
    t.strictSame(seenWith('hide-revoked', 'replicas'), withoutRevoked, 'and with read replicas')
  })
}
