// Drawn actions as policies. Each bare statement must reach the rows that the reference interpreter and can() allow.
import { createAuthorizer } from '../../lib/index.js'
import { storeTables, switchOffJit } from '../conformance/property/actions.js'
import { Random } from '../conformance/property/random.js'
import { NOW } from '../query/support.js'
import { describeCase } from '../reference/actions/agreement.js'
import { ActionDrawer } from '../reference/actions/draw.js'
import { worldIn, type Scene } from '../reference/actions/scene.js'
import { COLUMNS, drawTables, KEYS } from '../reference/actions/tables.js'
import { actionOutcome } from '../reference/interpreter/actions.js'
import { identityOf } from '../reference/interpreter/principal.js'
import { tryAs, type Orm, type Tables } from './orms.js'

export interface Run {
  seed: number
  size: number
  actions: number
  /** How many migrations are made. In each, every table gets other actions for its commands. */
  rounds: number
  callers: number
}

/** For each kind of statement, how many rows it reached and how many it did not. */
export const newTally = () => ({
  ...Object.fromEntries(['select', 'insert', 'update', 'change', 'delete', 'inside'].map((it) => [it, [0, 0]])),
})

export const TABLES: Tables = Object.fromEntries(
  Object.entries(COLUMNS).map(([table, columns]) => {
    const types = Object.entries(columns).flatMap(([field, { type }]) => (type === 'timestamp' ? [] : [[field, type]]))
    return [table, { columns: { position: 'integer', ...Object.fromEntries(types) }, key: KEYS[table] }]
  }),
)

// An outage fails a statement, where can() may not come to the attribute. A missing value is undecided in both.
const ATTRIBUTES = { fact: async ({ principal }) => principal?.claims.b, down: async () => undefined }

const literal = (value) => (typeof value === 'string' ? `'${value}'` : String(value))

/** Gives a description of each statement that reached other rows. */
export async function checkPolicies(db, orm: Orm, run: Run, tally): Promise<string[]> {
  const random = new Random(run.seed)
  const drawn = drawTables(random, run.size)
  const drawer = new ActionDrawer(random, drawn, true).drawActions(run.actions)
  const options = { ...drawer.settings, repositories: orm.store.repositories, attributes: ATTRIBUTES, now: () => NOW }
  if ('url' in db) await switchOffJit(db)
  await db.run(await createAuthorizer({}).rowSecuritySql({ drop: true }))
  const tables = await storeTables(db, drawn)
  const scene: Scene = { settings: drawer.settings, tables, dialect: 'postgres', claims: null }
  const wrong: string[] = []

  for (let round = 0; round < run.rounds; round++) {
    const pickFrom = (actions) => () => [random.pick(Object.keys(actions))]
    const rowSecurity = Object.fromEntries(
      Object.entries(drawer.settings.actions).map(([table, actions]) => {
        const pick = pickFrom(actions)
        const update = table in KEYS && random.oneIn(3) ? [...pick(), ...pick()] : pick()
        return [
          table,
          { select: random.oneIn(2) ? pick() : [...pick(), ...pick()], insert: pick(), update, delete: pick() },
        ]
      }),
    )
    const factory: any = createAuthorizer({ ...options, rowSecurity })
    await db.run(await factory.rowSecuritySql())
    for (let caller = 0; caller < run.callers; caller++) {
      scene.claims = drawer.claims()
      const authorizer = factory.for(scene.claims && { ...identityOf(scene.claims), claims: scene.claims })
      for (const [table, commands] of Object.entries(rowSecurity)) {
        const comparison = new Comparison(orm, authorizer, scene, table, commands, random, tally)
        await comparison.compareAll()
        for (const [action, details] of comparison.wrong) wrong.push(describeCase(action, scene, details))
      }
    }
  }
  return wrong.sort((a, b) => a.length - b.length)
}

/** One caller's statements on one table. */
class Comparison {
  readonly wrong: [action: string, details: object][] = []
  private readonly rows: any[]
  private readonly name: string

  constructor(
    private readonly orm: Orm,
    private readonly authorizer,
    private readonly scene: Scene,
    private readonly table: string,
    private readonly commands: Record<string, string[]>,
    private readonly random: Random,
    private readonly tally,
  ) {
    this.rows = scene.tables[table].rows
    this.name = `"${table}"`
  }

  async compareAll(): Promise<void> {
    const { orm, name, rows, random } = this
    const positions = async (tx, from: string) =>
      (await orm.raw(tx, `SELECT position FROM ${from}`)).map((it) => it.position)
    const whole = `(SELECT (authorize_row).* FROM fastify_authorize.${name}) AS whole`
    const missingAfter = (statement: string) =>
      this.as(async (tx) => {
        await orm.raw(tx, statement)
        const left = await positions(tx, whole)
        return [...rows.keys()].filter((position) => !left.includes(position))
      })
    await this.compareRows('select', await this.as((tx) => positions(tx, name)))
    await this.compareRows('delete', await missingAfter(`DELETE FROM ${name}`))
    await this.compareRows('update', await missingAfter(`UPDATE ${name} SET position = NULL`))
    await this.compareInsert({ ...random.pick(rows), ...this.changes(), ...this.newKey() })
    await this.compareChange(random.below(rows.length), this.changes())
    await this.compareInside(`${this.table}.${random.pick(Object.keys(this.scene.settings.actions![this.table]))}`)
  }

  private as(work) {
    return tryAs(this.orm, this.authorizer, work)
  }

  private allows(names: string[], row: object, scene = this.scene): boolean {
    return names.some((name) => actionOutcome(`${this.table}.${name}`, row, worldIn(scene)) === 'allow')
  }

  private note(kind: string, names: string[], expected: boolean, found: unknown, details: object): void {
    this.tally[kind][expected ? 0 : 1]++
    if (found !== expected) this.wrong.push([`${this.table}.${names[0]}`, { kind, names, expected, found, ...details }])
  }

  private async compareRows(command: string, reached: number[]): Promise<void> {
    const names = this.commands[command]
    const answers = await this.authorizer.actions(this.table, names, { records: this.rows })
    this.rows.forEach((row, position) => {
      const can = Object.values(answers[position]).includes(true)
      const isReached = reached.includes(position)
      this.note(command, names, this.allows(names, row), isReached === can ? can : { isReached, can }, { row })
    })
  }

  /** Some fields of another row, but no key. */
  private changes(): object {
    const { pick, list } = this.random
    const fields = Object.keys(TABLES[this.table].columns).filter(
      (it) => it !== 'position' && !KEYS[this.table]?.includes(it),
    )
    return Object.fromEntries(list(1, 2, () => pick(fields)).map((field) => [field, pick(this.rows)[field]]))
  }

  private newKey(): object {
    return { team: { id: 'gone' }, seat: { folder: 99 }, folder: { id: 99 }, doc: { id: 99 } }[this.table] ?? {}
  }

  private async outcomeOf(statement: string): Promise<boolean | 'refused'> {
    const isChanged = this.as(async (tx) => {
      await this.orm.raw(tx, statement)
      const found = `SELECT 1 AS found FROM fastify_authorize.${this.name} WHERE (authorize_row).position = -1`
      return (await this.orm.raw(tx, found)).length > 0
    })
    return isChanged.catch((error) => (error.code === 'AUTH_ACTION_DENIED' ? 'refused' : Promise.reject(error)))
  }

  private async compareInsert(row: object): Promise<void> {
    const entries = Object.entries({ ...row, position: -1 }).filter(([field]) => field !== 'until')
    const [fields, values] = [entries.map(([field]) => `"${field}"`), entries.map(([, value]) => literal(value))]
    const outcome = await this.outcomeOf(`INSERT INTO ${this.name} (${fields}) VALUES (${values})`)
    const { insert } = this.commands
    this.note('insert', insert, this.allows(insert, row), outcome === 'refused' ? false : outcome || 'lost', { row })
  }

  /** The statement has a WHERE, so the caller must also be able to read the row, before and after. */
  private async compareChange(position: number, changes: object): Promise<void> {
    const { scene, table, rows, commands } = this
    const [row, changed] = [rows[position], { ...rows[position], ...changes }]
    const after = { ...scene.tables[table], rows: rows.with(position, changed) }
    // Without a key, a policy cannot tell the changed row among the stored ones.
    const later = table in KEYS ? { ...scene, tables: { ...scene.tables, [table]: after } } : scene
    const passes = (name) =>
      this.allows([name], row) && this.allows([name], changed) && this.allows([name], changed, later)
    const isReached = this.allows(commands.select, row) && this.allows(commands.update, row)
    const isAllowed = isReached && this.allows(commands.select, changed) && commands.update.some(passes)
    const sets = Object.entries({ ...changes, position: -1 }).map(([field, value]) => `"${field}" = ${literal(value)}`)
    const outcome = await this.outcomeOf(`UPDATE ${this.name} SET ${sets} WHERE position = ${position}`)
    const found = outcome === true || (outcome === (isReached && 'refused') ? false : { outcome, isReached })
    this.note('change', commands.update, isAllowed, found, { row, changes })
  }

  /** Inside the transaction, can() and a filter still see the rows that the caller cannot read. */
  private async compareInside(action: string): Promise<void> {
    const { orm, table, rows, commands } = this
    const names = [action.slice(table.length + 1)]
    const { answers, listed } = await this.as(async (tx) => {
      const inside = this.authorizer.with({ db: tx })
      const answers = await inside.actions(table, names, { records: rows })
      const filter = await inside.accessFilter(action)
      try {
        return { answers, listed: await orm.list(tx, table, orm.store.where(filter)) }
      } catch (error: any) {
        // Prisma cannot say every filter, wherever it is asked.
        if (/"follow" needs|no filter that means|plain equality|"default"/.test(error.message)) return { answers }
        throw error
      }
    })
    rows.forEach((row, position) => {
      const can = answers[position][names[0]]
      const isListed = listed?.some((it) => it.position === position)
      const fits = listed === undefined || isListed === (can && this.allows(commands.select, row))
      this.note('inside', names, this.allows(names, row), fits ? can : { can, isListed }, { row })
    })
  }
}
