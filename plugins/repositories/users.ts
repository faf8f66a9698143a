import type { Id } from 'fastify-authorize'
import { sql } from 'kysely'
import type { Database } from '../database/index.js'
import type { Tables } from '../database/tables.js'
import { hashPassword, meetsCost, verifyPassword, type Cost } from '../hashing.js'
import type { Store } from '../store.js'

export interface User {
  id: number
  clientId: number
  email: string
  emailVerified: boolean
  kycPassed: boolean
  active: boolean
  subscriptionTier: string
  subscriptionEndsAt: string | null
  department: string
  birthdate: string
}

export interface UserRepository {
  findById(id: Id): Promise<User | undefined>
  /** The user with that email, in any letter case, and that password. */
  findByLogin(email: string, password: string): Promise<(User & { roles: string[] }) | undefined>
  /** The feature flags that are on for that user. */
  featuresOf(id: Id): Promise<string[]>
}

export function userRepository({ query }: Database, { repositories }: Store, cost: Cost): UserRepository {
  return {
    async findById(id) {
      const row = await repositories.users.findById(id)
      return row && toUser(row)
    },

    async findByLogin(email, password) {
      const row = await query((db) =>
        db
          .selectFrom('users')
          .selectAll()
          .where(sql`lower(email)`, '=', sql`lower(${email})`)
          .executeTakeFirst(),
      )
      const stored = row?.passwordHash ?? ''
      const matches = await verifyPassword(password, stored)
      // Every attempt costs a full hash, so that a quick answer does not give away an unknown email or an old hash.
      const upgraded = meetsCost(stored, cost) ? undefined : await hashPassword(password, cost)
      if (!row || !matches) return undefined
      if (upgraded !== undefined) {
        // The second condition keeps a password that was changed meanwhile.
        await query((db) =>
          db
            .updateTable('users')
            .set({ passwordHash: upgraded })
            .where('id', '=', row.id)
            .where('passwordHash', '=', stored)
            .execute(),
        )
      }
      const roles = await query((db) =>
        db.selectFrom('userRoles').select('role').where('userId', '=', row.id).orderBy('role').execute(),
      )
      return { ...toUser(row), roles: roles.map(({ role }) => role) }
    },

    async featuresOf(id) {
      const rows = await repositories.userFeatures.findWhere({ userId: [id] })
      return rows.map(({ feature }) => feature)
    },
  }
}

function toUser({ passwordHash: _secret, ...row }: Tables['users']): User {
  return { ...row, emailVerified: row.emailVerified === 1, kycPassed: row.kycPassed === 1, active: row.active === 1 }
}
