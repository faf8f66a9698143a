import type { Identity } from 'fastify-authorize'
import type { Database } from '../database/index.js'
import { hashKey } from '../hashing.js'

export interface KeyRepository {
  /** Who holds that key. Nothing is cached, so a deleted key is refused on the next request. */
  findOwner(key: string): Promise<Identity | null>
}

export function keyRepository({ query }: Database, table: 'apiKeys' | 'accessTokens'): KeyRepository {
  return {
    async findOwner(key) {
      const row = await query((db) =>
        db.selectFrom(table).select('owner').where('keyHash', '=', hashKey(key)).executeTakeFirst(),
      )
      return row ? { id: row.owner } : null
    },
  }
}
