// The tutorial's rule for reading a document, in each library that can say it.
import { join } from 'node:path'
import type * as CaslAbility from '@casl/ability'
import { PrismaLibSql } from '@prisma/adapter-libsql'
import { PrismaPg } from '@prisma/adapter-pg'
import type * as PrismaEntry from 'fastify-authorize/prisma'
import Libsql from 'libsql'
import pg from 'pg'
import { importEntry, type Build } from '../../builds.js'
import { firstPage } from '../by-hand.js'
import { requiring, type Check } from '../checks.js'
import type { Database } from '../databases.js'
import { whereOf } from '../lists.js'
import { ACCESS, type App, type Doc } from '../model.js'
import { TIME_OUT } from '../race.js'
import { generatePrisma, generateZenStack, load } from './tools.js'

/** Where a library has several usual ways, the fastest counts. It has none for an action that it cannot say. */
export interface Library {
  checks(action: string): Record<string, Check>
  pages(action: string): Record<string, (user: string) => Promise<unknown>>
  close?(): Promise<unknown>
}

/** What is used of a generated client, of which the compiler knows nothing. ZenStack's is called like Prisma's. */
interface Client {
  doc: { findUnique(query: object): Promise<Doc | null>; findMany(query: object): Promise<Doc[]> }
  member: { findMany(query: object): Promise<{ orgId: number; role: string }[]> }
  $extends(extension: unknown): Client
  $use(plugin: unknown): Client
  $setAuth(user: object): Client
  $disconnect(): Promise<void>
}

const PAGE = { orderBy: { id: 'asc' }, take: 50 }

const poolOptions = ({ address }: Database): pg.PoolConfig => ({
  connectionString: address,
  statement_timeout: TIME_OUT,
  idleTimeoutMillis: 0,
})

function connectPrisma(database: Database): { prisma: Client; schema: string } {
  const { folder, schema } = generatePrisma(database.dialect)
  const { PrismaClient } = load<{ PrismaClient: new (options: object) => Client }>(join(folder, 'client'))
  const adapter =
    database.dialect === 'postgres'
      ? new PrismaPg(poolOptions(database))
      : new PrismaLibSql({ url: `file:${database.address}` })
  return { prisma: new PrismaClient({ adapter }), schema }
}

export function withDrizzle(app: App): Library {
  return {
    checks: (action) => ({ Drizzle: requiring(app.authorization, action) }),
    pages: (action) => ({ Drizzle: async (user) => firstPage(app, await whereOf(app, user, action)) }),
  }
}

export async function withPrisma(database: Database, { folder }: Build): Promise<Library> {
  const { createAuthorizer } = await importEntry(folder)
  const { fromPrisma } = await importEntry<typeof PrismaEntry>(folder, './prisma')
  const { prisma, schema } = connectPrisma(database)
  const store = fromPrisma(prisma as unknown as Record<'doc' | 'member' | 'folder' | 'share', Client['doc']>, {
    schema,
  })
  const { memberships, relations, actions } = ACCESS
  const authorization = createAuthorizer({
    repositories: store.repositories,
    memberships,
    relations: { doc: relations.doc, folder: { parent: relations.folder.parent, shares: relations.folder.shares } },
    actions: { doc: { view: actions.doc.view, open: actions.doc.open }, folder: { open: actions.folder.open } },
  })
  return {
    checks: (action) => ({ Prisma: requiring(authorization, action) }),
    pages: (action) => ({
      async Prisma(id) {
        return prisma.doc.findMany({
          where: store.where(await authorization.for({ id }).accessFilter(action)),
          ...PAGE,
        })
      },
    }),
    close: () => prisma.$disconnect(),
  }
}

interface Ability {
  can(action: string, record: object): boolean
}

interface Casl {
  createPrismaAbility(rules: object[]): Ability
  accessibleBy(ability: Ability): { ofType(model: string): object }
  createCaslExtension(): unknown
}

export function withCasl(database: Database): Library {
  const { subject } = load<typeof CaslAbility>('@casl/ability')
  const casl = load<Casl>('@casl/prisma/runtime')
  const prisma = connectPrisma(database).prisma.$extends(casl.createCaslExtension())

  function abilityOf(user: string, isMember: object, isAdmin: object): Ability {
    const allowed = [{ ...isMember, OR: [{ status: 'published' }, { ownerId: user }] }, isAdmin]
    return casl.createPrismaAbility(allowed.map((conditions) => ({ action: 'read', subject: 'Doc', conditions })))
  }
  function byRelation(userId: string): Ability {
    const hasRole = (...roles: string[]): object => ({
      org: { is: { members: { some: { userId, role: { in: roles } } } } },
    })
    return abilityOf(userId, hasRole('member', 'admin'), hasRole('admin'))
  }
  async function byKeys(userId: string): Promise<Ability> {
    const own = await prisma.member.findMany({ where: { userId }, select: { orgId: true, role: true } })
    const hasRole = (...roles: string[]): object => ({
      orgId: { in: own.filter(({ role }) => roles.includes(role)).map(({ orgId }) => orgId) },
    })
    return abilityOf(userId, hasRole('member', 'admin'), hasRole('admin'))
  }
  const whereOf = (ability: Ability): object => casl.accessibleBy(ability).ofType('Doc')

  const checks: Record<string, Check> = {
    'CASL, by relation': ({ user, id }) => prisma.doc.findUnique({ where: { id, AND: [whereOf(byRelation(user))] } }),
    async 'CASL, keys first'({ user, id }) {
      const [ability, doc] = await Promise.all([byKeys(user), prisma.doc.findUnique({ where: { id } })])
      return doc && ability.can('read', subject('Doc', { ...doc })) ? doc : undefined
    },
  }
  const pages: ReturnType<Library['pages']> = {
    'CASL, keys first': async (user) => prisma.doc.findMany({ where: whereOf(await byKeys(user)), ...PAGE }),
    'CASL, by relation': (user) => prisma.doc.findMany({ where: whereOf(byRelation(user)), ...PAGE }),
  }
  return {
    checks: (action) => (action === 'doc.view' ? checks : {}),
    pages: (action) => (action === 'doc.view' ? pages : {}),
    close: () => prisma.$disconnect(),
  }
}

type Classes<Name extends string, Made = unknown> = Record<Name, new (...given: unknown[]) => Made>

export function withZenStack(database: Database): Library {
  const { ZenStackClient } = load<Classes<'ZenStackClient', Client>>('@zenstackhq/orm')
  const { PolicyPlugin } = load<Classes<'PolicyPlugin'>>('@zenstackhq/plugin-policy')
  const { PostgresDialect, SqliteDialect } = load<Classes<'PostgresDialect' | 'SqliteDialect'>>('kysely')
  const { schema } = load<{ schema: unknown }>(generateZenStack(database.dialect))
  const dialect =
    database.dialect === 'postgres'
      ? new PostgresDialect({ pool: new pg.Pool(poolOptions(database)) })
      : new SqliteDialect({ database: new Libsql(database.address) })
  const client = new ZenStackClient(schema, { dialect }).$use(new PolicyPlugin())

  const checks: Record<string, Check> = {
    ZenStack: ({ user, id }) => client.$setAuth({ id: user }).doc.findUnique({ where: { id } }),
  }
  const pages = { ZenStack: (id: string) => client.$setAuth({ id }).doc.findMany(PAGE) }
  return {
    checks: (action) => (action === 'doc.view' ? checks : {}),
    pages: (action) => (action === 'doc.view' ? pages : {}),
    close: () => client.$disconnect(),
  }
}
