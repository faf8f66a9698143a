import { execFile } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { PrismaLibSql } from '@prisma/adapter-libsql'
import { PrismaMariaDb } from '@prisma/adapter-mariadb'
import { PrismaPg } from '@prisma/adapter-pg'

const modules = fileURLToPath(new URL('../../node_modules', import.meta.url))

/** Only migrations need the schema engine, which is a download. Naming any program keeps Prisma from fetching it. */
export const OFFLINE = { PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' }

/** Runs the real `prisma generate`, once for each schema and version. */
export async function generateClient(dialect: string, models: string) {
  const schema = `generator client {
  provider = "prisma-client-js"
  output   = "client"
  previewFeatures = ["views"]
}
datasource db {
  provider = "${dialect === 'postgres' ? 'postgresql' : dialect}"
  ${dialect !== 'postgres' || !models.includes('@@schema') ? '' : 'schemas = ["public", "tenant"]'}
}
${dialect !== 'postgres' ? models.replace(/@@schema\(.*/g, '') : models}`
  const hash = createHash('sha256')
    .update(schema)
    .update(readFileSync(join(modules, 'prisma/package.json')))
  const cwd = join(modules, '.cache/prisma-tests', hash.digest('hex'))
  if (!existsSync(join(cwd, 'done'))) {
    mkdirSync(cwd, { recursive: true })
    writeFileSync(join(cwd, 'schema.prisma'), schema)
    const env = { PATH: process.env.PATH, HOME: cwd, ...OFFLINE }
    await promisify(execFile)(process.execPath, [join(modules, 'prisma/build/index.js'), 'generate'], { cwd, env })
    writeFileSync(join(cwd, 'done'), '')
  }
  return { schema, folder: join(cwd, 'client') }
}

/** Generates a client for these models, and connects it. */
export async function prismaOn(t, { dialect, url, schema: tenant }: any, models: string, options = {}) {
  const { schema, folder } = await generateClient(dialect, models)
  const { Prisma, PrismaClient } = createRequire(import.meta.url)(folder)
  const adapter = {
    sqlite: () => new PrismaLibSql({ url, intMode: 'bigint' }),
    postgres: () => new PrismaPg({ connectionString: url, max: 10 }, { schema: tenant }),
    mysql: () => new PrismaMariaDb(`${url}?allowPublicKeyRetrieval=true`),
  }[dialect]()
  const prisma = new PrismaClient({ adapter, ...options })
  t.teardown(() => prisma.$disconnect())
  return { prisma, schema, Prisma }
}
