import { Drawer } from '../../conformance/property/draw.js'
import type { Random } from '../../conformance/property/random.js'
import type { Table } from '../../conformance/property/tables.js'
import { NOW } from '../../query/support.js'
import { KINDS, PERMISSIONS, RELATIONS, USERS } from './tables.js'

/** The records that a rule can read. The last is the one at hand. */
type InReach = Array<{ name: string; table: string }>

/** How a recursive action comes back to itself: by one `via`, by several, through other actions, or in several ways. */
export type Shape = 'self' | 'chain' | 'mutual' | 'forked'

export interface DrawnAction {
  table: string
  name: string
  shapes: Shape[]
  /** How many lookups stand inside each other, with those of the actions that it names. */
  depth: number
}

const TABLES = ['folder', 'folder', 'folder', 'folder', 'doc', 'doc', 'team', 'team', 'seat', 'link', 'member']
const MEMBER_ROLES = {
  admin: { includes: ['member'], permissions: ['edit'] },
  member: { permissions: ['view'] },
  guest: {},
}
const CALLER = { principal: 'id' }

/** No action has more lookups inside each other than about this. */
const DEPTH = 4

/** Draws a model that boots: relations, memberships and actions, each of which may name those drawn before it. */
export class ActionDrawer {
  readonly drawn: DrawnAction[] = []
  /** The conditions that stand beside a recursive step. */
  readonly stops = new Set<object>()
  readonly settings: Record<'relations' | 'actions' | 'memberships' | 'policies', Record<string, any>>
  private readonly awkward: Drawer
  private count = 0
  private cycles = 0
  /** The least room that was left anywhere in the action that is being drawn. */
  private leastRoom = DEPTH

  constructor(
    private readonly random: Random,
    private readonly tables: Record<string, Table>,
    /** Adapters refuse at boot what does not fit the columns' types, so they get none of that. */
    private readonly isTyped = false,
  ) {
    this.awkward = new Drawer(random, tables, 0)
    const relations = Object.entries(RELATIONS).map(([table, own]) => [table, this.relationsLike(own)])
    const memberships = { plain: this.membership(false), joined: this.membership(true), other: this.membership() }
    this.settings = { relations: Object.fromEntries(relations), memberships, actions: {}, policies: {} }
  }

  /** Adds actions until there are this many. Each also gets a twin `not_…`, which allows where it denies. */
  drawActions(count: number): this {
    while (this.drawn.length < count) {
      this.leastRoom = DEPTH
      const { pick, oneIn } = this.random
      const added = oneIn(3) ? this.cycle(pick(oneIn(2) ? TABLES : ['folder'])) : [this.plainAction(pick(TABLES))]
      for (const action of added) {
        this.drawn.push({ ...action, depth: DEPTH - this.leastRoom })
        this.settings.actions[action.table][`not_${action.name}`] = [{ not: { can: action.name } }]
      }
    }
    return this
  }

  /** The payload of a token, or `null` for a caller who is not signed in. */
  claims(): Record<string, unknown> | null {
    const { pick, oneIn } = this.random
    const claims = this.awkward.claims()
    return (
      claims && { ...claims, sub: oneIn(40) ? undefined : pick(USERS), acr: pick(['mfa', 'pwd']), level: pick([1, 3]) }
    )
  }

  private sometimes(oneIn: number, draw: () => object): object {
    return this.random.oneIn(oneIn) ? draw() : {}
  }

  private relationsLike(relations: object): object {
    const entries = Object.entries(relations).filter(([name]) => !this.isTyped || name !== 'named')
    return Object.fromEntries(
      entries.map(([name, it]) => [name, { ...it, ...this.sometimes(5, () => ({ where: this.fixedWhere() })) }]),
    )
  }

  private membership(isJoined = this.random.oneIn(2)): object {
    const { pick } = this.random
    const on = pick([{ team: 'team', role: 'role' }, { team: 'team', role: 'role' }, { role: 'role' }])
    const expiries = [{ until: { after: { now: true } } }, { until: { inFuture: true }, flag: true }]
    const where = () => pick([this.fixedWhere(), ...(this.isTyped ? [] : expiries)])
    return {
      ...{ repository: 'member', targetField: 'team', userField: 'owner', roleField: 'role', roles: MEMBER_ROLES },
      ...(isJoined && { separator: ',' }),
      ...this.sometimes(2, () => ({ where: where() })),
      ...(!this.random.oneIn(3) && { grants: { repository: 'grant', on, permissionField: 'permission' } }),
    }
  }

  /** A `where` of literals, which most rows of any table meet. */
  private fixedWhere(): object {
    return this.random.pick([
      { flag: true },
      { kind: 'open' },
      { kind: { in: ['open', 'shut'] } },
      { kind: { equals: 'open', ignoreCase: true } },
      { rank: { gte: 1 } },
      { rank: { lt: 5, default: 0 }, flag: { exists: true } },
    ])
  }

  private where(): object {
    const withOthers = [
      { owner: CALLER },
      { kind: { field: 'kind' } },
      { rank: { lte: { field: 'rank' } } },
      { rank: { gte: { claim: 'level' } } },
      { owner: { in: [...USERS, 'dee'] }, flag: true },
    ]
    return { where: this.random.oneIn(2) ? this.fixedWhere() : this.random.pick(withOthers) }
  }

  private reserve(table: string): string {
    const actions = (this.settings.actions[table] ??= {})
    const name = 'read' in actions || this.random.oneIn(3) ? `a${this.count++}` : 'read'
    actions[name] = undefined
    return name
  }

  private plainAction(table: string) {
    const { oneIn, list } = this.random
    const records = [{ name: table, table }]
    const rule = () =>
      this.random.weighted(
        [3, () => this.rule(records, DEPTH, 3)],
        [1, () => this.related(records, DEPTH - 1, 1)],
        [table === 'link' ? 0 : 1, () => this.member(table, DEPTH)],
      )
    const rules = list(1, oneIn(5) ? 2 : 1, rule)
    const name = this.reserve(table)
    this.settings.actions[table][name] = this.random.oneIn(5) ? { rules } : rules
    return { table, name, shapes: [] }
  }

  /** Every way round passes the first action, as the boot demands. */
  private cycle(first: string) {
    const { oneIn, pick, list } = this.random
    const tables = [
      first,
      ...(++this.cycles % 3 === 0 ? list(1, 2, () => (oneIn(2) ? first : pick(this.neighbours(first)))) : []),
    ]
    const members = tables.map((table) => ({ table, name: this.reserve(table) }))
    const shapes = new Set<Shape>(members.length > 1 ? ['mutual'] : [])
    for (const [index, { table, name }] of members.entries()) {
      const records = [{ name: table, table }]
      const later = [...members.slice(index + 1), members[0]]
      const targets = [later[0], ...(oneIn(4) ? [pick(later)] : [])]
      if (targets.length > 1) shapes.add('forked')
      const steps = targets.map((target) => {
        const path = this.pathTo(table, target.table, target === members[0] || oneIn(2))
        if (members.length === 1) shapes.add(path.length > 1 ? 'chain' : 'self')
        return this.step(records, path, target.name, DEPTH - 1)
      })
      const ends = index > 0 && oneIn(2) ? [] : [this.end(records, DEPTH - 1)]
      const body = this.shuffled([...ends, ...steps])
      this.settings.actions[table][name] = this.withStops(records, body.length > 1 ? { anyOf: body } : body[0], 5)
    }
    return members.map((member) => ({ ...member, shapes: [...shapes] }))
  }

  private neighbours(table: string): string[] {
    return Object.values<any>(this.settings.relations[table]).map(({ to }) => to)
  }

  /** The names of some relations that lead from one table to the other. Short ways are the likeliest. */
  private pathTo(from: string, goal: string, mustMove: boolean): string[] {
    if (from === goal && !mustMove) return []
    const isTree = from === goal && 'above' in this.settings.relations[from]
    if (isTree && this.random.oneIn(2)) return this.random.oneIn(4) ? ['above', 'above'] : ['above']
    for (;;) {
      const path: string[] = []
      for (let table = from; path.length < 3;) {
        const [name, { to }] = this.random.pick(Object.entries<any>(this.settings.relations[table]))
        path.push(name)
        if ((table = to) === goal) return path
        if (this.random.oneIn(4)) break
      }
    }
  }

  private shuffled(rules: object[]): object[] {
    return this.random.oneIn(2) ? rules : rules.toReversed()
  }

  /** The step, and sometimes a condition before or after it. */
  private withStops(records: InReach, step: object, oneIn: number): object[] {
    if (!this.random.oneIn(oneIn)) return [step]
    const stop = this.random.weighted(
      [5, () => this.commonCondition(records)],
      [2, () => ({ not: this.end(records, 1) })],
      [1, () => this.rule(records, 1, 1)],
    )
    this.stops.add(stop)
    return this.shuffled([stop, step])
  }

  /** The rule that follows the path and then names the action. */
  private step(records: InReach, [relation, ...rest]: string[], can: string, room: number): object {
    const { oneIn } = this.random
    const beside = (step: object, rarity: number) => {
      const rules = this.withStops(records, step, rarity)
      return rules.length > 1 ? { allOf: rules } : step
    }
    this.use(room)
    if (relation === undefined) return beside({ can }, 4)
    const [named, inside] = this.enter(records, this.settings.relations[records.at(-1)!.table][relation].to)
    const via = { via: relation, ...named, ...this.sometimes(7, () => this.where()) }
    if (rest.length === 0 && !oneIn(3)) {
      const stops = this.withStops(inside, via, 5).filter((rule) => rule !== via)
      this.use(room - 1)
      return beside({ ...via, ...(stops.length > 0 && { rules: stops }), can }, 3)
    }
    const next = this.step(inside, rest, can, room - 1)
    return beside(
      { ...via, rules: [oneIn(5) ? { anyOf: this.shuffled([this.end(inside, room - 1), next]) } : next] },
      5,
    )
  }

  /** A rule that ends a walk. It holds for few records, so that the walk has to be long. */
  private end(records: InReach, room: number): object {
    const { table } = records.at(-1)!
    const recursive = this.nameable(table, room).filter(({ shapes }) => shapes.length > 0)
    const { rows, columns } = this.tables[table]
    return this.random.weighted(
      [columns.id ? 10 : 0, () => ({ field: 'id', equals: this.random.pick(rows.slice(0, 3)).id })],
      [4, () => ({ callerIs: 'owner' })],
      [1, () => ({ field: 'rank', equals: this.random.below(6), default: 9 })],
      [
        recursive.length > 0 ? 5 : 0,
        () => ({ allOf: [{ field: 'rank', lt: 2, default: 9 }, this.can(recursive, room)] }),
      ],
      [3, () => this.rule(records, room, 1)],
    )
  }

  private use(room: number): void {
    this.leastRoom = Math.min(this.leastRoom, room)
  }

  private nameable(table: string, room: number): DrawnAction[] {
    return this.drawn.filter((action) => action.table === table && action.depth <= room)
  }

  private can(actions: DrawnAction[], room: number): object {
    const { name, depth } = this.random.pick(actions)
    this.use(room - depth)
    return { can: this.random.oneIn(4) ? `not_${name}` : name }
  }

  /** Gives the `as` of a lookup, if it has one, and the records in reach inside it. */
  private enter(records: InReach, table: string): [object, InReach] {
    const as = this.random.pick([undefined, undefined, 'near'])
    const name = as ?? table
    return [as ? { as } : {}, [...records.filter((record) => record.name !== name), { name, table }]]
  }

  /** `room` is how many lookups may still stand inside each other, and `depth` how many rules. */
  private rule(records: InReach, room: number, depth: number): object {
    const { pick, list } = this.random
    const { table } = records.at(-1)!
    const inner = () => this.rule(records, room, depth - 1)
    const actions = this.nameable(table, room)
    const ifRoom = (weight: number) => (room > 0 ? weight : 0)
    const ifDeeper = (weight: number) => (depth > 0 ? weight : 0)
    return this.random.weighted(
      [6, () => this.commonCondition(records)],
      [this.isTyped ? 0 : 3, () => withFields(this.awkward.condition(records), records.at(-1)!.name)],
      [2, () => this.aboutCaller()],
      [5, () => this.callerIs(table, room)],
      [actions.length > 0 ? 8 : 0, () => this.can(actions, room)],
      [ifRoom(table === 'link' ? 0 : 7), () => this.member(table, room)],
      [ifRoom(18), () => this.related(records, room - 1, depth - 1)],
      [ifRoom(2), () => this.some(records, room - 1, depth - 1)],
      [records.length === 1 ? 1 : 0, () => this.policy(records[0].name)],
      [ifDeeper(9), () => ({ [pick(['allOf', 'anyOf', 'anyOf'])]: list(2, 3, inner) })],
      [ifDeeper(5), () => ({ not: inner() })],
    )
  }

  private commonCondition(records: InReach): object {
    const { pick } = this.random
    // The boot refuses `resource` for the record at hand, if that hides an enclosing one.
    const outer = (field: string, record = pick(records)) =>
      record === records.at(-1) ? { field } : { resource: [record.name, field] }
    return pick([
      { field: 'flag', equals: true },
      { field: 'flag', equals: true, default: false },
      { field: 'kind', in: [pick(KINDS), 'open'] },
      { field: 'rank', gte: pick([1, 2]) },
      { field: 'owner', exists: true },
      { field: 'rank', lte: outer('rank') },
      { ...outer('kind'), equals: { field: 'kind' } },
    ])
  }

  private aboutCaller(): object {
    const common = [{ role: 'Admin' }, { authenticated: true }, { claim: 'level', gte: 2 }]
    const rare = [{ stepUp: { acr: ['mfa'] } }, { attribute: 'down', equals: 1 }, { now: true, before: NOW + 1 }]
    return this.random.pick<object>([...common, ...common, ...rare])
  }

  private policy(record: string): object {
    const policy = `p${this.count++}`
    this.settings.policies[policy] = [{ resource: [record, 'rank'], gte: this.random.pick([2, { claim: 'level' }]) }]
    return { policy }
  }

  private callerIs(from: string, room: number): object {
    let table = from
    const path = this.random.list(0, Math.min(Math.max(room, 0), 2), () => {
      const [name, { to }] = this.random.pick(Object.entries<any>(this.settings.relations[table]))
      table = to
      return name
    })
    this.use(room - path.length)
    return { callerIs: path.length > 0 ? [...path, 'owner'] : 'owner' }
  }

  private member(table: string, room: number): object {
    const { pick } = this.random
    const [name, { grants }] = pick(Object.entries<any>(this.settings.memberships))
    const permission = { permission: pick(grants ? PERMISSIONS : ['view', 'edit']) }
    this.use(room - (grants ? 2 : 1))
    const asked = pick([{ role: 'member' }, { anyRole: ['admin', 'guest'] }, permission, permission, permission])
    return { ...asked, on: { [name]: { field: table === 'team' ? 'id' : 'team' } } }
  }

  /** The `as`, `rules` and `can` of a lookup in that table. */
  private judging(records: InReach, table: string, room: number, depth: number, isNeeded: boolean): object {
    const { oneIn, list } = this.random
    const [named, inside] = this.enter(records, table)
    const actions = this.nameable(table, room)
    const can = actions.length > 0 && oneIn(2) && this.can(actions, room)
    const hasRules = can ? oneIn(4) : isNeeded || !oneIn(4)
    this.use(room)
    return {
      ...named,
      ...can,
      ...(hasRules && { rules: list(1, oneIn(4) ? 2 : 1, () => this.rule(inside, room, depth)) }),
    }
  }

  private related(records: InReach, room: number, depth: number): object {
    const { pick } = this.random
    const relations = Object.entries<any>(this.settings.relations[records.at(-1)!.table])
    const toMany = relations.filter(([, { on }]) => !on.id)
    const kind = pick(['via', 'via', 'every', 'atLeast'])
    const [name, { to }] = pick(kind !== 'via' && toMany.length > 0 && !this.random.oneIn(5) ? toMany : relations)
    return {
      ...(kind === 'every' ? { every: name } : { via: name }),
      ...(kind === 'atLeast' && { atLeast: pick([1, 2, 2, 2, 3]) }),
      ...this.sometimes(3, () => this.where()),
      ...this.judging(records, to, room, depth, kind === 'every'),
    }
  }

  private some(records: InReach, room: number, depth: number): object {
    const { pick, oneIn } = this.random
    const [, { to, on }] = pick(Object.entries<any>(this.settings.relations[records.at(-1)!.table]))
    const where = Object.fromEntries(Object.entries(on).map(([field, own]) => [field, { field: own }]))
    const follows = String(Object.keys(on)) === 'id' && 'parent' in this.tables[to].columns && oneIn(2)
    const [named, inside] = this.enter(records, to)
    this.use(room)
    return {
      some: to,
      where,
      ...(follows && { follow: { id: 'parent' } }),
      ...named,
      rules: [this.rule(inside, room, depth)],
    }
  }
}

/** The condition, with `field` for each selector of the record at hand. */
function withFields(part: any, atHand: string): any {
  if (typeof part !== 'object' || Array.isArray(part)) return part
  const entries = Object.entries<any>(part).map(([key, value]) =>
    key === 'resource' && value[0] === atHand ? ['field', value[1]] : [key, withFields(value, atHand)],
  )
  return Object.fromEntries(entries)
}
