// Sends drawn writes to routes whose handlers store `request.changes`, reads the rows back, and has the reference
// interpreter judge what is there.
import { isDeepStrictEqual } from 'node:util'
import Fastify from 'fastify'
import authorize from '../../lib/index.js'
import { Random } from '../conformance/property/random.js'
import { NOW } from '../query/support.js'
import { describeCase } from '../reference/actions/agreement.js'
import { ActionDrawer } from '../reference/actions/draw.js'
import { ATTRIBUTES, worldIn, type Scene } from '../reference/actions/scene.js'
import { drawTables, KEYS } from '../reference/actions/tables.js'
import { actionOutcome } from '../reference/interpreter/actions.js'
import { drawWriteActions, fieldsOf, hostileEntry, plainValue, type WriteAction } from './writes-draw.js'
import { mapValues, type Store } from './writes-stores.js'

export class Tally {
  writes = 0
  /** The writes that were stored. `guarded` are the updates that gave a guarded field a new value. */
  stored = { created: 0, updated: 0, guarded: 0, recursive: 0, several: 0, keyless: 0, hostile: 0 }
  /** `asItIs` and `asItWouldBe` are the two halves of the second check, counted where the other half passes. */
  refused = { storedRow: 0, hostile: 0, sets: 0, newRow: 0, secondCheck: 0, asItIs: 0, asItWouldBe: 0 }
  /** Allowed, but the database did not take them, as for a key that is taken. */
  failed = 0
}

interface Attempt {
  action: WriteAction
  /** None for a new record. A row may be named twice. */
  rows: any[]
  body: Record<string, unknown>
  isHostile: boolean
}

/** A row of a table without a key is asked for by a field that happens to be unique. */
const namingFieldsOf = (table: string) => KEYS[table] ?? ['position']

/** SQLite gives a boolean as a number. */
const isSame = (left, right) =>
  isDeepStrictEqual(...([left, right].map((it) => (typeof it === 'boolean' ? +it : it)) as [any, any]))

const withRows = (scene: Scene, table: string, rows: any[]): Scene => ({
  ...scene,
  tables: { ...scene.tables, [table]: { ...scene.tables[table], rows } },
})

function allows(table: string, name: string, rows: object[], scene: Scene): boolean {
  const world = worldIn(scene)
  return rows.every((row) => actionOutcome(`${table}.${name}`, row, world) === 'allow')
}

/** Each `table.field` that must be guarded: keys, joins, and whatever the interpreter is seen to read. */
function findGuarded(scene: Scene, actions: WriteAction[]): Set<string> {
  const guarded = new Set(Object.entries(KEYS).flatMap(([table, key]) => key.map((field) => `${table}.${field}`)))
  for (const [from, relations] of Object.entries(scene.settings.relations!)) {
    for (const { to, on } of Object.values(relations)) {
      for (const [field, own] of Object.entries(on)) guarded.add(`${to}.${field}`).add(`${from}.${own}`)
    }
  }
  const tables = mapValues(scene.tables, ({ columns, rows }, table) => {
    const get = (row, field) => (guarded.add(`${table}.${String(field)}`), row[field])
    return { columns, rows: rows.map((row) => new Proxy(row, { get })) }
  })
  const world = worldIn({ ...scene, tables, claims: { sub: 'ann' } })
  for (const { table, second } of actions) actionOutcome(`${table}.${second}`, tables[table].rows[0], world)
  return guarded
}

async function boot(scene: Scene, actions: WriteAction[], repositories, store: Store) {
  const app: any = Fastify()
  const options = { ...scene.settings, repositories, attributes: ATTRIBUTES, now: () => NOW }
  await app.register(authorize, { ...options, jwt: { secret: 'a secret for the tests of writes' } })
  for (const { table, name, isCreate } of actions) {
    const can = `${table}.${name}`
    const handler = async ({ changes, resources }) => {
      if (isCreate) await store.insert(table, changes[table])
      else if (Object.keys(changes[table]).length > 0) {
        await store.update(
          table,
          [resources[table]].flat().map(({ position }) => Number(position)),
          changes[table],
        )
      }
      return changes[table]
    }
    const route = (url: string, ...rules: object[]) =>
      app.post(`/${url}/${can}`, { config: { authorize: { anonymous: true, rules } } }, handler)
    const key = namingFieldsOf(table)
    const changes = 'body'
    if (isCreate) route('new', { can, changes })
    else if (key[0] !== 'id')
      route('one', { can, id: Object.fromEntries(key.map((it) => [it, { query: it }])), changes })
    else {
      route('one', { can, id: { query: 'id' }, changes })
      route('many', { can, ids: { query: 'id' }, changes })
    }
  }
  await app.ready()
  return app
}

/** One drawn model, whose data changes with each write that is stored. */
class Model {
  private nextPosition = 1000
  private readonly guarded: Set<string>

  constructor(
    private scene: Scene,
    private readonly actions: WriteAction[],
    private readonly drawer: ActionDrawer,
    private readonly random: Random,
    private readonly store: Store,
    private readonly tally: Tally,
  ) {
    this.guarded = findGuarded(scene, actions)
  }

  /** Most attempts are about rows that the action allows, since nothing else is judged for the others. */
  private drawAttempt(): Attempt {
    const { random } = this
    const { pick, oneIn, list } = random
    const world = worldIn(this.scene)
    let action: WriteAction
    let candidates: any[]
    do {
      const { table, name } = (action = pick(this.actions))
      // A route cannot name a row whose key is empty.
      const rows = this.scene.tables[table].rows.filter((row) => namingFieldsOf(table).every((it) => row[it] !== ''))
      candidates = oneIn(20) ? rows : rows.filter((row) => actionOutcome(`${table}.${name}`, row, world) === 'allow')
    } while (candidates.length === 0)
    const { table, sets, isCreate } = action
    const row = pick(candidates)
    const mayBeSeveral = KEYS[table]?.length === 1 && oneIn(4)
    const rows = isCreate ? [] : [row, ...(mayBeSeveral ? list(1, 2, () => pick([row, ...candidates])) : [])]
    const drawField = () => pick(sets?.length && !oneIn(6) ? sets.filter((it) => it !== 'position') : fieldsOf(table))
    const body: Record<string, unknown> = {}
    // A PUT sends the whole row back, and a new record is modelled on one that is allowed.
    if (isCreate || (rows.length === 1 && oneIn(4))) {
      const isLeftOut = (field) =>
        isCreate && !KEYS[table]?.includes(field) && (sets?.includes(field) === false ? !oneIn(6) : oneIn(8))
      for (const field of fieldsOf(table)) if (!isLeftOut(field)) body[field] = row[field]
    }
    const fields = [...list(1, isCreate ? 1 : 3, drawField), ...((isCreate && KEYS[table]) || [])]
    if (action.turnsOn) fields.push(pick(action.turnsOn))
    for (const field of fields) body[field] = plainValue(table, field, random)
    const isTampered = oneIn(3)
    if (isTampered) {
      const field = oneIn(2) ? drawField() : pick(fieldsOf(table))
      const [key, value] = hostileEntry(field, oneIn(3) ? row[field] : plainValue(table, field, random), random)
      body[key] = value
    }
    if (isCreate) body.position = this.nextPosition++
    // An earlier write may have left an object in a field that is not guarded.
    const isHostile = isTampered || Object.values(body).some((value) => value instanceof Object)
    return { action, rows, body, isHostile }
  }

  async write(app): Promise<void> {
    this.scene = { ...this.scene, claims: this.drawer.claims() }
    const { claims } = this.scene
    const attempt = this.drawAttempt()
    const { action, rows, body } = attempt
    const { table, name } = action
    const key = namingFieldsOf(table).map((field) => [field, rows.map((row) => String(row[field]))])
    const response = await app.inject({
      method: 'POST',
      url: `/${['new', 'one'][rows.length] ?? 'many'}/${table}.${name}`,
      query: Object.fromEntries(key),
      headers: claims ? { authorization: `Bearer ${app.jwt.sign(claims)}` } : {},
      body,
    })
    this.tally.writes++
    const answer = response.json()
    let fault: string | undefined
    let left: any[] | undefined
    if (response.statusCode === 200) {
      left = await this.store.read(table)
      fault = this.checkStored(attempt, answer, left) ?? (await this.checkOtherTable(attempt))
    } else if (response.statusCode === 500 && !String(answer.code).startsWith('AUTH_')) this.tally.failed++
    else fault = this.checkRefused(attempt, answer)
    if (fault !== undefined) {
      const details = { attempt, answer, before: this.scene.tables[table].rows, left }
      throw new Error(`${fault}\n${describeCase(`${table}.${action.second}`, this.scene, details)}`)
    }
    if (left !== undefined) this.scene = withRows(this.scene, table, left)
  }

  /** Through Prisma's relation, a write to a folder could move documents. */
  private async checkOtherTable({ action, body }: Attempt): Promise<string | undefined> {
    if (action.table !== 'folder' || !('contents' in body)) return undefined
    return isDeepStrictEqual(await this.store.read('doc'), this.scene.tables.doc.rows)
      ? undefined
      : 'Another table has changed'
  }

  private checkStored({ action, rows, body, isHostile }: Attempt, changes: object, left: any[]): string | undefined {
    const { scene, tally } = this
    const { table, name, second, sets, isCreate } = action
    const positions = isCreate ? [body.position] : rows.map(({ position }) => position)
    const written = left.filter(({ position }) => positions.includes(position))
    if (written.length !== new Set(positions).size) return 'The row is not there'
    if (!allows(table, name, rows, scene)) return 'The action refuses the row that was there'
    if (!allows(table, second, written, scene)) return 'The second check refuses the row beside the data as it was'
    if (isHostile) tally.stored.hostile++
    const isGuarded = (field: string) => this.guarded.has(`${table}.${field}`)
    // Prisma spells the zone of a time in its own way.
    const isHeld = ([field, value]) =>
      written.every(
        (row) => isSame(row[field], value) || (field === 'until' && Date.parse(row.until) === Date.parse(value)),
      )
    if (
      !Object.entries(changes)
        .filter(([field]) => isGuarded(field))
        .every(isHeld)
    )
      return 'A column holds another value than was judged'
    if (isCreate) {
      tally.stored.created++
      const initial = (field: string) => ({ flag: true, kind: 'open' })[field] ?? null
      const given = fieldsOf(table).filter((field) => isGuarded(field) && !isSame(written[0][field], initial(field)))
      return given.every((field) => sets?.includes(field) ?? true)
        ? undefined
        : 'The new row has a field outside "sets"'
    }
    if (!allows(table, second, written, withRows(scene, table, left)))
      return 'The second check refuses the row that is left'
    const before = (row) => rows.find(({ position }) => position === row.position)
    const changed = fieldsOf(table).filter(
      (it) => isGuarded(it) && written.some((row) => !isSame(row[it], before(row)[it])),
    )
    tally.stored.updated++
    if (changed.length > 0) {
      tally.stored.guarded++
      if (rows.length > 1) tally.stored.several++
      if (!(table in KEYS)) tally.stored.keyless++
      if (this.drawer.drawn.some((it) => it.name === name && it.table === table && it.shapes.length > 0))
        tally.stored.recursive++
    }
    return changed.every((field) => sets?.includes(field)) ? undefined : 'A field outside "sets" has changed'
  }

  /** Counts the cause. An update with plain values may be refused only for a cause that the interpreter sees too. */
  private checkRefused({ action, rows, body, isHostile }: Attempt, { code, message }): string | undefined {
    const { scene } = this
    const { table, name, second, sets, isCreate } = action
    const count = (cause: keyof Tally['refused']) => void this.tally.refused[cause]++
    if (!allows(table, name, rows, scene)) return count('storedRow')
    if (code === 'AUTH_FIELD_DENIED') {
      const [, field] = /"(\w+)"/.exec(message)!
      const isEqual = this.store.isTyped ? isSame : isDeepStrictEqual
      const isChanged = isCreate || isHostile || rows.some((row) => !isEqual(row[field], body[field]))
      return isChanged && !sets?.includes(field) ? count('sets') : 'A field is refused without a cause'
    }
    if (isHostile) return count('hostile')
    if (isCreate) return count('newRow')
    const all = scene.tables[table].rows
    const left = all.map((row) => (rows.includes(row) ? { ...row, ...body } : row))
    const written = left.filter((row) => !all.includes(row))
    const asItIs = allows(table, second, written, scene)
    const asItWouldBe = allows(table, second, written, withRows(scene, table, left))
    if (!asItIs || !asItWouldBe) return count(asItIs ? 'asItWouldBe' : asItWouldBe ? 'asItIs' : 'secondCheck')
    // Without a key, a row cannot be told from one with the same guarded fields.
    const read = fieldsOf(table).filter((field) => this.guarded.has(`${table}.${field}`))
    const isTwin = (row) => row !== rows[0] && read.every((field) => isSame(row[field] || null, rows[0][field] || null))
    return !(table in KEYS) && all.some(isTwin) ? undefined : 'A write is refused without a cause'
  }
}

/** Draws a model from the seed, and tries that many writes on it. Rejects at the first fault. */
export async function checkWrites(store: Store, seed: number, writes: number, tally: Tally): Promise<void> {
  const random = new Random(seed)
  const drawn = mapValues(drawTables(random, 6), ({ columns, rows }) => ({
    columns: { ...columns, position: { type: 'integer' } },
    rows: rows.map((row, position) => ({ position, note: null, ...row })),
  }))
  const drawer = new ActionDrawer(random, drawn, store.isTyped).drawActions(6)
  const actions = drawWriteActions(drawer, random)
  const repositories = await store.fill(drawn, seed)
  const tables = {}
  for (const [table, { columns }] of Object.entries(drawn)) tables[table] = { columns, rows: await store.read(table) }
  const scene: Scene = { settings: drawer.settings, tables, dialect: store.dialect, claims: null }
  const app = await boot(scene, actions, repositories, store)
  try {
    const model = new Model(scene, actions, drawer, random, store, tally)
    for (let count = 0; count < writes; count++) await model.write(app)
  } catch (error: any) {
    throw new Error(`With WRITES_SEED=${seed}: ${error.message}`, { cause: error })
  } finally {
    await app.close()
  }
}
