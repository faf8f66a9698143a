import type { FastifyBaseLogger, FastifyInstance } from 'fastify'
import fp from 'fastify-plugin'
import { CamelCasePlugin, Kysely, PostgresDialect, sql, SqliteDialect, type Dialect } from 'kysely'
import type { Config } from '../config.js'
import { ServiceError } from '../errors.js'
import type { Opened } from './migrations.js'
import { openPostgres } from './postgres.js'
import { addSampleData, hasSampleData } from './sample-data.js'
import { openSqlite } from './sqlite.js'
import type { Tables } from './tables.js'

declare module 'fastify' {
  interface FastifyInstance {
    database: Database
  }
}

export interface Database {
  dialect: Config['database']['dialect']
  /** Its first query connects, migrates and adds the sample data. Until then the app touches no file or server. */
  db: Kysely<Tables>
  /** Does that now. */
  open: () => Promise<Kysely<Tables>>
  /** Runs queries. A failure becomes a 503 error whose cause only the log shows. */
  query: <Result>(run: (db: Kysely<Tables>) => Promise<Result>) => Promise<Result>
}

export default fp(
  async (app) => {
    const db = new Kysely<Tables>({ dialect: dialectFor(app), plugins: [new CamelCasePlugin()] })
    const open: Database['open'] = () => db.connection().execute(async () => db)

    const query: Database['query'] = async (run) => {
      try {
        return await run(db)
      } catch (cause) {
        // Row-level security has refused a row, which is an answer and no failure.
        if ((cause as { code?: unknown }).code === 'AUTH_ACTION_DENIED') throw cause
        throw new ServiceError(503, 'DATABASE_UNAVAILABLE', 'The database is unavailable.', { cause })
      }
    }

    app.decorate('database', { dialect: app.config.database.dialect, db, open, query })
    // It rejects if the database is just failing to open, and then there is nothing to close.
    app.addHook('onClose', () => db.destroy().catch(() => {}))
  },
  { name: 'database' },
)

/** Kysely calls these functions at the first query, and again at the next one if they failed. */
function dialectFor(app: FastifyInstance): Dialect {
  const { config, log } = app
  const { database } = config
  const secure = (db: Kysely<Tables>): Promise<void> => applyRowSecurity(app, db)
  return database.dialect === 'postgres'
    ? new PostgresDialect({ pool: async () => prepare(await openPostgres(database.url, log, secure), config, log) })
    : new SqliteDialect({ database: async () => prepare(await openSqlite(database.file), config, log) })
}

/** The policies follow the actions and not the numbered migrations, so they are written again whenever they differ. */
async function applyRowSecurity({ config, authorization, log }: FastifyInstance, db: Kysely<Tables>): Promise<void> {
  if (!config.rowSecurity) return
  await db.transaction().execute(async (turn) => {
    // Instances that start together take turns, or one would read the policies while another replaces them.
    await sql`SELECT pg_advisory_xact_lock(hashtext('apply row-level security'))`.execute(turn)
    const differences = await authorization.checkRowSecurity({ db: db.withPlugin(new CamelCasePlugin()) })
    if (differences.length === 0) return
    await sql.raw(await authorization.rowSecuritySql()).execute(turn)
    log.info({ differences }, 'row-level security applied')
  })
}

async function prepare<Connection>(
  { db, migrated, connection }: Opened<Connection>,
  config: Config,
  log: FastifyBaseLogger,
): Promise<Connection> {
  const tables = db.withPlugin(new CamelCasePlugin())
  try {
    const sampleData = config.sampleData && (await addSampleData(tables, config.passwordCost))
    if (!config.local && (await hasSampleData(tables)))
      log.warn('The database holds sample data, whose passwords and keys are public')
    log.info({ dialect: config.database.dialect, migrated, sampleData }, 'database ready')
    return connection
  } catch (error) {
    await db.destroy()
    throw error
  }
}
