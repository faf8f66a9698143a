import { setImmediate } from 'node:timers/promises'
import { inspect, isDeepStrictEqual } from 'node:util'
import { Random } from '../../conformance/property/random.js'
import { actionOutcome, reachedFrom } from '../interpreter/actions.js'
import { answersOfRoute, findRecord } from '../interpreter/can.js'
import { FAILS, type World } from '../interpreter/facts.js'
import type { Outcome } from '../interpreter/outcome.js'
import { ActionDrawer } from './draw.js'
import { countInfluence, noInfluence } from './influence.js'
import { Repositories } from './repositories.js'
import { worldIn, type Fault, type Scene } from './scene.js'
import { asId, keyOf, Server, WHERE } from './server.js'
import { COLUMNS, drawTables, KEYS } from './tables.js'

/** What was compared. A case is one action, asked by one caller about one record. */
export class Tally {
  models = 0
  actions = 0
  cases = 0
  outcomes: Record<Outcome, number> = { allow: 0, deny: 0, undecided: 0, unauthenticated: 0, failed: 0 }
  /** The answers of routes. A table without a key has no route. */
  statuses: Record<number, number> = {}
  /** Cases with a faulty repository: those that it keeps from being allowed, and those that are allowed all the same. */
  withFault = { lost: 0, allowed: 0 }
  /** Of a sample of the cases, how many each feature decided. */
  decidedBy = noInfluence()
}

export interface Run {
  seed: number
  models: number
  /** How many callers ask about each model. */
  callers: number
  /** For how many of them the features that decide are counted, which takes longer than the comparison. */
  sampled: number
}

/** An action with all that it names, and the rest of the scene, to show a disagreement. */
export function describeCase(action: string, { settings, claims, fault }: Scene, details: object): string {
  const names = [action, ...reachedFrom(action, settings)]
  const rules = Object.fromEntries(
    names.map((name) => [name, name.split('.').reduce((it, key) => it[key], settings.actions as any)]),
  )
  const text = inspect(rules, { depth: null })
  const memberships = Object.entries(settings.memberships!).filter(([name]) => text.includes(`${name}: {`))
  const wheres = Object.entries(settings.relations!).flatMap(([table, relations]) =>
    Object.entries(relations).flatMap(([name, { where }]) =>
      where && text.includes(`'${name}'`) ? [[table, name, where]] : [],
    ),
  )
  const shown = { action, ...details, claims, fault, rules, memberships, wheres }
  return inspect(shown, { depth: null, breakLength: 160, compact: 9 })
}

/** Keys that no record has. */
const MISSING = {
  folder: [{ id: 99 }, { id: '02' }],
  doc: [{ id: 0 }],
  team: [{ id: 'T1' }],
  seat: [{ folder: 1, team: 'gone' }],
}

/** Asks about every record of the scene in every way, and throws at the first answer that is not the interpreter's. */
class Comparison {
  private readonly world: World
  private readonly healthy: World

  constructor(
    private readonly scene: Scene,
    private readonly repositories: Repositories,
    private readonly tally: Tally,
  ) {
    this.world = worldIn(scene)
    this.healthy = worldIn({ ...scene, fault: undefined })
  }

  /**
   * Lookups share calls, so a key that fails takes others with it, and the engine may answer 503 where the interpreter
   * knows better. Any other answer must be the interpreter's.
   */
  private async expect(action: string, how: string, about: unknown, expected: unknown[], ask: () => Promise<unknown>) {
    const { failures } = this.repositories
    const actual = await ask().catch((error) => (error.code === 'AUTH_UNAVAILABLE' ? '503' : error))
    const sharedFailure = this.scene.fault?.manner === 'failsForKey' && this.repositories.failures > failures
    if (expected.some((it) => isDeepStrictEqual(it, actual)) || (actual === '503' && sharedFailure)) return
    throw new Error(
      `${how} differs from the interpreter\n${describeCase(action, this.scene, { about, expected, actual })}`,
    )
  }

  private outcomeById(table: string, name: string, key: any): Outcome {
    const record = findRecord(table, key, this.world)
    return record === FAILS ? 'failed' : record ? actionOutcome(`${table}.${name}`, record, this.world) : 'deny'
  }

  async byRecord(request, table: string, name: string): Promise<void> {
    const action = `${table}.${name}`
    for (const record of this.scene.tables[table].rows) {
      const outcome = actionOutcome(action, record, this.world)
      const expected = outcome === 'failed' ? '503' : outcome === 'allow'
      await this.expect(action, 'can()', { record, outcome }, [expected], () => request.can(action, { record }))
      this.tally.cases++
      this.tally.outcomes[outcome]++
      if (this.scene.fault && actionOutcome(action, record, this.healthy) === 'allow') {
        this.tally.withFault[outcome === 'allow' ? 'allowed' : 'lost']++
      }
    }
  }

  /** The buttons of a page: an action and its twin, for all records at once. */
  async byPage(request, table: string, names: string[], byId: boolean): Promise<void> {
    const { rows } = this.scene.tables[table]
    const keys = byId ? [...rows.map((row) => keyOf(table, row)), ...MISSING[table]] : undefined
    const outcomes =
      keys?.map((key) => names.map((name) => this.outcomeById(table, name, key))) ??
      rows.map((row) => names.map((name) => actionOutcome(`${table}.${name}`, row, this.world)))
    const buttons = outcomes.map((row) => Object.fromEntries(names.map((name, at) => [name, row[at] === 'allow'])))
    const targets = keys ? { ids: keys.map(asId) } : { records: rows }
    await this.expect(
      `${table}.${names[0]}`,
      'actions()',
      { byId },
      [outcomes.flat().includes('failed') ? '503' : buttons],
      () => request.authorizer.actions(table, names, targets),
    )
  }

  private async byRoute(send, url: string, query: object, [table, name]: string[], keys: any[], where = {}) {
    const expected = answersOfRoute(table, name, keys, where, this.world)
    await this.expect(`${table}.${name}`, 'A route', { url, query }, expected, async () => {
      const { statusCode, body } = await send(url, query)
      this.tally.statuses[statusCode] = (this.tally.statuses[statusCode] ?? 0) + 1
      if (statusCode === 200) return body === JSON.stringify(keys) ? '200' : `200 for ${body}`
      return [401, 503].includes(statusCode) ? String(statusCode) : `${statusCode} ${JSON.parse(body).code}`
    })
  }

  /** Asks for each record and some missing ones, and then for several at once. */
  async byRoutes(send, table: string, name: string, { list, pick }: Random): Promise<void> {
    const stored = this.scene.tables[table].rows.map((row) => keyOf(table, row))
    for (const key of [...stored, ...MISSING[table]]) {
      await this.byRoute(send, `/one/${table}.${name}`, key, [table, name], [key])
    }
    if (KEYS[table].length > 1) return
    const keys = [...new Set(list(1, 3, () => pick([...stored, MISSING[table][0]])))]
    await this.byRoute(send, `/many/${table}.${name}`, { id: keys.map(asId) }, [table, name], keys, WHERE)
  }
}

function drawFault({ pick }: Random): Fault {
  const manner = pick(['throws', 'rejects', 'babbles', 'failsForKey', 'failsForKey', 'isSloppy'] as const)
  // Only `findWhere` can be sloppy, and the engine may find a record with an id without it.
  const tables = Object.keys(COLUMNS).filter((table) => manner !== 'isSloppy' || !COLUMNS[table].id)
  return { table: pick([...tables, 'link', 'member']), manner, key: pick([2, 3, 't1', 't2']) }
}

async function compareModel(seed: number, run: Run, tally: Tally): Promise<void> {
  const random = new Random(seed)
  const tables = drawTables(random, 10)
  const drawer = new ActionDrawer(random, tables).drawActions(12)
  const scene: Scene = { settings: drawer.settings, tables, dialect: 'sqlite', claims: null }
  const repositories = new Repositories(scene)
  const server = await new Server().boot(scene, repositories)
  for (let caller = 0; caller < run.callers; caller++) {
    scene.claims = drawer.claims()
    scene.fault = random.oneIn(3) ? drawFault(random) : undefined
    const comparison = new Comparison(scene, repositories, tally)
    await server.as(scene.claims, async (request, send) => {
      for (const { table, name } of drawer.drawn) {
        const names = [name, `not_${name}`]
        for (const each of names) await comparison.byRecord(request, table, each)
        await comparison.byPage(request, table, names, table in KEYS && random.oneIn(2))
        if (table in KEYS) await comparison.byRoutes(send, table, random.oneIn(4) ? names[1] : name, random)
      }
    })
    if (caller < run.sampled) countInfluence(tally.decidedBy, { ...scene, fault: undefined }, drawer)
  }
  tally.models++
  tally.actions += drawer.drawn.length * 2
  await server.close()
  // Nothing here waits for the event loop, and what injected requests have queued in it keeps them in memory.
  await setImmediate()
}

/** Boots drawn models, and asks about every action and record. Rejects at the first disagreement. */
export async function checkActions(run: Run, tally: Tally): Promise<void> {
  for (let model = 0; model < run.models; model++) await compareModel(run.seed * 1000 + model, run, tally)
}
