import type { FastifyBaseLogger } from 'fastify'
import { Kysely, PostgresDialect } from 'kysely'
import pg from 'pg'
import { migrate, type Opened } from './migrations.js'
import type { Tables } from './tables.js'

// A wait for a connection and one lease of it together stay under the 5 s that a rule may take.
const CONNECT_TIMEOUT_MS = 2000
const STATEMENT_TIMEOUT_MS = 2000
const LEASE_MS = 2500

/** Migrates the database, then gives a pool in which nothing waits for long. `secure` runs after the migrations. */
export async function openPostgres(
  url: string,
  log: FastifyBaseLogger,
  secure: (db: Kysely<Tables>) => Promise<void>,
): Promise<Opened<pg.Pool>> {
  // A migration may be slow, or wait for Kysely's lock while another instance runs it, so it has no time limit.
  const unhurried = kyselyOn(createPool({ connectionString: url }, log))
  const migrated = await migrate(unhurried)
    .then((names) => secure(unhurried).then(() => names))
    .finally(() => unhurried.destroy())

  const pool = createPool({ connectionString: url, statement_timeout: STATEMENT_TIMEOUT_MS }, log)
  dropSilentConnections(pool)
  return { db: kyselyOn(pool), migrated, connection: pool }
}

function kyselyOn(pool: pg.Pool): Kysely<Tables> {
  return new Kysely<Tables>({ dialect: new PostgresDialect({ pool }) })
}

function createPool(options: pg.PoolConfig, log: FastifyBaseLogger): pg.Pool {
  const pool = new pg.Pool({ ...options, connectionTimeoutMillis: CONNECT_TIMEOUT_MS })
  // A lost connection is an 'error' event that ends the process if nobody listens: on the pool while the
  // connection is idle, on the connection while it is in use. The error carries the connection's settings.
  const report = ({ message }: Error): void => log.warn({ reason: message }, 'lost a database connection')
  pool.on('connect', (client) => client.on('error', report))
  pool.on('error', () => {})
  return pool
}

/**
 * A server that is frozen or cut off cannot enforce `statement_timeout`. The driver's `query_timeout`
 * would fail the query but put the dead connection back into the pool; ending it does both jobs.
 */
function dropSilentConnections(pool: pg.Pool): void {
  const leases = new WeakMap<pg.PoolClient, NodeJS.Timeout>()
  pool.on('acquire', (client) =>
    leases.set(
      client,
      setTimeout(() => void client.end(), LEASE_MS),
    ),
  )
  pool.on('release', (_error, client) => clearTimeout(leases.get(client)))
}
