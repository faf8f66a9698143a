import { Kysely, MysqlDialect, PostgresDialect, SqliteDialect } from 'kysely'
import { fromKysely } from '../../../lib/adapters/kysely/index.js'
import type { Subject } from '../subject.js'

const DIALECTS = {
  postgres: (pool) => new PostgresDialect({ pool }),
  mysql: (pool) => new MysqlDialect({ pool }),
  sqlite: (database) => new SqliteDialect({ database }),
}

export const kyselyOn = ({ dialect, connection, onStatement }: any, ...plugins) =>
  new Kysely<any>({ dialect: DIALECTS[dialect](connection), plugins, log: onStatement })

export const kysely: Subject = {
  name: 'Kysely',
  drawn: { policies: 40 },
  async connect(_t, db, described) {
    // A database that is opened with another driver brings its own instance.
    const base = db.kysely?.() ?? kyselyOn(db)
    const orm = db.schema === undefined ? base : base.withSchema(db.schema)
    const entries = Object.entries(described).map(([repository, { name, columns, key = [] }]) => [
      repository,
      { name, columns, keyFields: key.length > 1 ? key : undefined },
    ])
    const { repositories, where } = fromKysely(orm, { dialect: db.dialect, tables: Object.fromEntries(entries) })
    function list(filter, repository?, on = orm) {
      const { name, columns } = described[repository ?? filter.table]
      const query = on.selectFrom(name).where(where(filter, repository))
      return (columns.id ? query.select('id') : query.selectAll()).execute()
    }
    return {
      repositories,
      list,
      orm,
      where,
      insert: (repository, row, on: any = orm) => on.insertInto(described[repository].name).values(row).execute(),
      update: (filter, changes, on: any = orm) =>
        on.updateTable(described[filter.table].name).set(changes).where(where(filter)).execute(),
      transaction: (run) => orm.transaction().execute(run),
    }
  },
}
