import { randomUUID } from 'node:crypto'
import type { Database } from '../database/index.js'

export interface Change {
  id: string
  clientId: number
  otherEntityId: number
  changedBy: string | null
  changedAt: string
}

export interface ChangeRepository {
  /** Resolves once the database has committed the change. */
  add(change: Omit<Change, 'id' | 'changedAt'>): Promise<Change>
}

export function changeRepository({ query }: Database): ChangeRepository {
  return {
    async add({ clientId, otherEntityId, changedBy }) {
      const id = randomUUID()
      const changedAt = new Date().toISOString()
      const row = { id, clientId, entityId: otherEntityId, changedBy, changedAt }
      await query((db) => db.insertInto('changes').values(row).execute())
      return { id, clientId, otherEntityId, changedBy, changedAt }
    },
  }
}
