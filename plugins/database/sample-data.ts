import type { Insertable, Kysely } from 'kysely'
import { hashKey, hashPassword, type Cost } from '../hashing.js'
import type { Tables } from './tables.js'

const DAY_MS = 24 * 60 * 60 * 1000
const SAMPLE_API_KEY = 'demo-api-key'

/** Fills an empty database, and says whether it did. */
export async function addSampleData(db: Kysely<Tables>, cost: Cost): Promise<boolean> {
  if (!(await isEmpty(db))) return false
  const users = await sampleUsers(cost)

  return db.transaction().execute(async (transaction) => {
    // Of instances that start together, one inserts these rows. The others wait here for it and insert none.
    const clients = await transaction
      .insertInto('clients')
      .values([
        { id: 1, name: 'First client' },
        { id: 2, name: 'Second client' },
      ])
      .onConflict((conflict) => conflict.doNothing())
      .executeTakeFirstOrThrow()
    if (!clients.numInsertedOrUpdatedRows) return false

    await transaction
      .insertInto('entities')
      .values([
        { id: 123456, clientId: 2, name: 'Warehouse' },
        { id: 654321, clientId: 1, name: 'Head office' },
      ])
      .execute()
    await transaction.insertInto('users').values(users).execute()
    await transaction
      .insertInto('userRoles')
      .values([
        { userId: 1, role: 'Admin' },
        { userId: 1, role: 'Manager' },
        { userId: 2, role: 'User' },
        { userId: 3, role: 'Manager' },
        { userId: 3, role: 'User' },
        { userId: 4, role: 'User' },
      ])
      .execute()
    await transaction.insertInto('userFeatures').values({ userId: 1, feature: 'beta' }).execute()
    await transaction
      .insertInto('apiKeys')
      .values({ keyHash: hashKey(SAMPLE_API_KEY), owner: 'demo' })
      .execute()
    await transaction
      .insertInto('accessTokens')
      .values({ keyHash: hashKey('valid-token'), owner: 'demo' })
      .execute()
    await addSampleOrgs(transaction)
    return true
  })
}

async function addSampleOrgs(db: Kysely<Tables>): Promise<void> {
  const insert = <Name extends keyof Tables>(table: Name, rows: Insertable<Tables[Name]>[]): Promise<unknown> =>
    db.insertInto(table).values(rows).execute()
  const [acme, globex] = [{ orgId: 'acme' }, { orgId: 'globex' }]

  await insert('orgs', [
    { id: 'acme', name: 'Acme' },
    { id: 'globex', name: 'Globex' },
  ])
  await insert('members', [
    { ...acme, userId: 1, role: 'admin' },
    { ...acme, userId: 2, role: 'editor' },
    { ...acme, userId: 3, role: 'member' },
    { ...globex, userId: 4, role: 'admin' },
  ])
  await insert('projects', [
    { ...acme, id: 'website', name: 'Website' },
    { ...globex, id: 'rocket', name: 'Rocket' },
  ])
  await insert('folders', [
    { ...acme, id: 'design', projectId: 'website', parentId: null, name: 'Design' },
    { ...acme, id: 'drafts', projectId: 'website', parentId: 'design', name: 'Drafts' },
    { ...acme, id: 'finance', projectId: 'website', parentId: null, name: 'Finance' },
    { ...globex, id: 'plans', projectId: 'rocket', parentId: null, name: 'Plans' },
  ])
  await insert('docs', [
    { ...acme, id: 'logo', folderId: 'drafts', ownerId: 2, title: 'Logo', reviewNote: 'Too blue' },
    { ...acme, id: 'budget', folderId: 'finance', ownerId: 1, title: 'Budget' },
    { ...globex, id: 'engine', folderId: 'plans', ownerId: 4, title: 'Engine' },
  ])
  await insert('folderShares', [{ ...acme, folderId: 'design', userId: 3 }])
}

export async function hasSampleData(db: Kysely<Tables>): Promise<boolean> {
  const key = db.selectFrom('apiKeys').select('owner').where('keyHash', '=', hashKey(SAMPLE_API_KEY))
  return (await key.executeTakeFirst()) !== undefined
}

async function isEmpty(db: Kysely<Tables>): Promise<boolean> {
  // Every other table refers to a client.
  for (const table of ['clients', 'apiKeys', 'accessTokens'] as const) {
    if (await db.selectFrom(table).selectAll().limit(1).executeTakeFirst()) return false
  }
  return true
}

async function sampleUsers(cost: Cost): Promise<Tables['users'][]> {
  const inDays = (days: number): string => new Date(Date.now() + days * DAY_MS).toISOString()
  const sixteenYearsAgo = new Date()
  sixteenYearsAgo.setUTCFullYear(sixteenYearsAgo.getUTCFullYear() - 16)

  return [
    {
      id: 1,
      clientId: 1,
      email: 'Alice@Example.com',
      passwordHash: await hashPassword('alice123', cost),
      emailVerified: 1,
      kycPassed: 1,
      active: 1,
      subscriptionTier: 'Pro',
      subscriptionEndsAt: inDays(5),
      department: 'HR',
      birthdate: '1990-01-01',
    },
    {
      id: 2,
      clientId: 1,
      email: 'Bob@Example.com',
      passwordHash: await hashPassword('bob123', cost),
      emailVerified: 1,
      kycPassed: 0,
      active: 1,
      subscriptionTier: 'Free',
      subscriptionEndsAt: null,
      department: 'IT',
      birthdate: sixteenYearsAgo.toISOString().slice(0, 10),
    },
    {
      id: 3,
      clientId: 2,
      email: 'Charlie@Example.com',
      passwordHash: await hashPassword('charlie123', cost),
      emailVerified: 0,
      kycPassed: 0,
      active: 1,
      subscriptionTier: 'Premium',
      subscriptionEndsAt: inDays(-2),
      department: 'HR',
      birthdate: '1985-01-01',
    },
    {
      id: 4,
      clientId: 2,
      email: 'eve@Example.com',
      passwordHash: await hashPassword('eve123', cost),
      emailVerified: 1,
      kycPassed: 0,
      active: 0,
      subscriptionTier: 'Premium',
      subscriptionEndsAt: inDays(30),
      department: 'Sales',
      birthdate: '1995-01-01',
    },
  ]
}
