import { Kysely, PostgresDialect, SqliteDialect } from 'kysely'
import { fromKysely } from '../../../lib/adapters/kysely/index.js'
import type { Subject } from '../subject.js'

const DIALECTS = {
  postgres: (pool) => new PostgresDialect({ pool }),
  sqlite: (database) => new SqliteDialect({ database }),
}

export const kyselyOn = ({ dialect, connection }, ...plugins) =>
  new Kysely<any>({ dialect: DIALECTS[dialect](connection), plugins })

export const kysely: Subject = {
  name: 'Kysely',
  drawn: { policies: 40 },
  async connect(_t, db, described) {
    // A database that is opened with another driver brings its own instance.
    const orm = db.kysely?.() ?? kyselyOn(db)
    const entries = Object.entries(described).map(([repository, { name, columns }]) => [repository, { name, columns }])
    const { repositories, where } = fromKysely(orm, { dialect: db.dialect, tables: Object.fromEntries(entries) })
    const list = (filter, repository) =>
      orm.selectFrom(described[repository].name).select('id').where(where(filter, repository)).execute()
    return { repositories, list }
  },
}
