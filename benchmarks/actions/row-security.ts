// A record and a page inside `store.transaction`, beside hand-written policies in the same kind of transaction.
import { eq, sql, type SQL } from 'drizzle-orm'
import { drizzle, type NodePgDatabase } from 'drizzle-orm/node-postgres'
import { PgDialect } from 'drizzle-orm/pg-core'
import type { ActionFilter } from 'fastify-authorize'
import pg from 'pg'
import { importEntry } from '../builds.js'
import type { Benchmark, Run } from '../tables.js'
import { BY_HAND, firstPage } from './by-hand.js'
import { asking, questionsFor } from './checks.js'
import { open, settingsOf, type Database } from './databases.js'
import { ACCESS, appOn, mapValues, type App } from './model.js'
import { hasFinished, isChosen, race, showTime, warmUp, type Result, type Way, type Ways } from './race.js'
import { callersOf, DEPTH } from './seed.js'

const RULES = { orgs: ['Organizations', 'view'], folders: ['Folders', 'open'] } as const
type Rule = keyof typeof RULES

/** Runs the work in a transaction of that user's. */
type InTransaction = (user: string, work: (app: App) => Promise<unknown>) => Promise<unknown>

interface Work {
  title: string
  ours: Way
  byHand: Ways
  /** The same answer from the owner's connection, with no transaction and no policy. */
  outside?: Way
}

/** The hand-written SQL takes the user as a value, and here gets a setting in that place. */
const USER = sql`(SELECT current_setting('app.caller', true))` as unknown as string

function policiesByHand(rule: Rule): Record<string, SQL> {
  const hand = BY_HAND[rule]
  const sets = hand.sets(USER)
  // The first shape sets the time-out for the others, so it is one that is never very slow.
  return {
    subquery: hand.condition(USER, (column, set) => sql`${sql.raw(column)} IN (${sets[set]})`),
    ...mapValues(hand.rowByRow, (condition) => condition(USER)),
    array: hand.condition(USER, (column, set) => sql`${sql.raw(column)} = ANY(ARRAY(${sets[set]}))`),
  }
}

const ROLE = 'bench_by_hand_'

/** Each shape gets a role of its own, so that all can take turns on one table. */
async function installByHand(app: App, rule: Rule): Promise<Record<string, InTransaction>> {
  const transactions: Record<string, InTransaction> = {}
  for (const [index, [name, condition]] of Object.entries(policiesByHand(rule)).entries()) {
    const role = ROLE + index
    await app.drizzle.execute(`CREATE ROLE ${role}; GRANT SELECT ON ALL TABLES IN SCHEMA public TO ${role};
      CREATE POLICY ${role}_all ON docs TO ${role} USING (true);
      CREATE POLICY ${role} ON docs AS RESTRICTIVE TO ${role} USING (${new PgDialect().sqlToQuery(condition).sql})`)
    transactions[name] = (user, work) =>
      app.drizzle.transaction(async (tx) => {
        await tx.execute(
          sql`SELECT set_config('jit', 'off', true), set_config('app.caller', ${user}, true), set_config('role', ${role}, true)`,
        )
        return work({ ...app, drizzle: tx })
      })
  }
  return transactions
}

async function removePolicies({ drizzle, authorization }: App): Promise<void> {
  const { rows } = await drizzle.execute(sql`SELECT rolname FROM pg_roles WHERE starts_with(rolname, ${ROLE})`)
  for (const { rolname } of rows)
    await drizzle.execute(`DROP OWNED BY ${String(rolname)}; DROP ROLE ${String(rolname)}`)
  await drizzle.execute(await authorization.rowSecuritySql({ drop: true }))
}

async function worksOf(app: App, rule: Rule, run: Run): Promise<Work[]> {
  const [kind, action] = RULES[rule]
  const { createAuthorizer } = await importEntry(run.tree.folder)
  const { store, tables } = app
  const rowSecurity = { doc: { select: [action] } }
  const authorization = createAuthorizer({ ...ACCESS, repositories: store.repositories, rowSecurity })
  await app.drizzle.execute(await authorization.rowSecuritySql())
  const ours: InTransaction = (id, work) =>
    store.transaction(authorization.for({ id }), (tx) => work({ ...app, drizzle: tx as NodePgDatabase }))
  const byHand = await installByHand(app, rule)

  const works: Work[] = []
  for (const depth of rule === 'orgs' ? [1] : [1, DEPTH]) {
    const questions = await questionsFor(app, rule, depth, true)
    const byId = (within: InTransaction): Way =>
      asking(questions, true, ({ user, id }) =>
        within(user, async (it) => (await it.drizzle.select().from(tables.doc).where(eq(tables.doc.id, id)))[0]),
      )
    works.push({
      title: `${kind}: a record by id${rule === 'orgs' ? '' : `, depth ${depth}`}`,
      ours: byId(ours),
      byHand: mapValues(byHand, byId),
      outside: asking(questions, true, ({ user, id }) =>
        authorization.for({ id: user }).require(`doc.${action}`, { id }),
      ),
    })
  }
  const bare =
    (within: InTransaction, user: string): Way =>
    () =>
      within(user, (it) => firstPage(it, sql`true`))
  for (const user of callersOf(run)) {
    const filterOf = (): Promise<ActionFilter> => authorization.for({ id: user }).accessFilter(`doc.${action}`)
    // Both sides have the same condition, so that the policies and the transactions are what differs.
    const page =
      (within: InTransaction): Way =>
      async () => {
        const filter = await filterOf()
        return within(user, (it) => firstPage(it, store.where(filter)))
      }
    works.push({
      title: `${kind}: a page with \`where()\`, \`${user}\``,
      ours: page(ours),
      byHand: mapValues(byHand, page),
      outside: async () => firstPage(app, store.where(await filterOf())),
    })
  }
  for (const user of run.smoke ? [] : ['ten', 'mid', 'big']) {
    const title = `${kind}: a page without \`where()\`, \`${user}\``
    works.push({ title, ours: bare(ours, user), byHand: mapValues(byHand, (within) => bare(within, user)) })
  }
  const empty =
    (within: InTransaction): Way =>
    () =>
      within('mid', async () => undefined)
  const [first] = Object.values(byHand) as [InTransaction]
  return [{ title: `${kind}: an empty transaction`, ours: empty(ours), byHand: { empty: empty(first) } }, ...works]
}

/** A transaction needs a pool. This one keeps its one connection, so that a time-out can be set on it. */
function onPool(database: Database): Database {
  const pool = new pg.Pool({ connectionString: database.address, max: 1, idleTimeoutMillis: 0 })
  const lift = (): Promise<unknown> => pool.query('RESET statement_timeout')
  return {
    ...database,
    drizzle: drizzle(pool),
    limit: (milliseconds) => pool.query(`SET statement_timeout = ${Math.ceil(milliseconds)}`).then(() => lift),
    close: () => pool.end().then(() => database.close()),
  }
}

async function measure(app: App, { title, ours, byHand, outside }: Work, { smoke }: Run): Promise<string[]> {
  const teams = [byHand, { ours }, ...(outside ? [{ outside }] : [])]
  // Without a time-out, a page of another caller could take minutes.
  if (!smoke && /transaction|by id|with `where\(\)`, `nobody/.test(title)) await warmUp(teams)
  const [hand, own, plain] = (await race(app, title, teams, smoke)) as [Result, Result, Result?]
  const ratio = hasFinished(hand) && hasFinished(own) ? (own.milliseconds / hand.milliseconds).toFixed(2) : ''
  return [title, showTime(own), showTime(hand), ratio, plain ? showTime(plain) : '']
}

export const rowSecurity: Benchmark = {
  name: 'row-security',
  packages: ['drizzle-orm', 'pg'].map((it) => `node_modules/${it}`),
  columns: ['Work', '`store.transaction`', 'The best policy by hand', 'Ratio', 'With no transaction'],
  async *rows(run) {
    const setting = settingsOf(run).find(({ dialect }) => dialect === 'postgres')
    if (setting === undefined) return
    const app = await appOn(onPool(await open(setting)), run.tree)
    try {
      for (const rule of Object.keys(RULES) as Rule[]) {
        await removePolicies(app)
        for (const work of await worksOf(app, rule, run)) {
          if (isChosen(run, app, work.title)) yield await measure(app, work, run)
        }
      }
    } finally {
      await removePolicies(app)
      await app.close()
    }
  },
}
