// Drawn actions as lists of users. The rows that the database selects must be the callers whom the reference
// interpreter allows. The teams stand in for users with a text id, and the folders for those with an integer.
import { createAuthorizer } from '../../../lib/index.js'
import { NOW } from '../../query/support.js'
import { describeCase } from '../../reference/actions/agreement.js'
import { ActionDrawer } from '../../reference/actions/draw.js'
import { ATTRIBUTES, worldIn, type Scene } from '../../reference/actions/scene.js'
import { drawTables, KEYS, KINDS, USERS } from '../../reference/actions/tables.js'
import { actionOutcome, rulesReachedFrom } from '../../reference/interpreter/actions.js'
import { storeBySql, storeTables, switchOffJit, type Run } from './actions.js'
import { isTooDeep, REFUSALS } from './check.js'
import { Random } from './random.js'

/** What was compared. A case is one user under one action for one record. */
export class Tally {
  cases = 0
  lists = 0
  /** The lists that selected some users but not all. */
  partial = 0
  /** By cause, the lists that were refused. */
  refused: Record<string, number> = {}
  tooDeep = 0
}

/** The values of the field `kind` are roles. */
const ROLES = {
  Admin: { permissions: ['shut'] },
  open: { includes: ['Admin', 'shut'] },
  shut: { permissions: ['view'] },
}

/** It also draws the ways to read a token that a user's row has to stand in for. */
class TokenDrawer extends (ActionDrawer as any) {
  aboutCaller() {
    const { pick, oneIn } = this.random
    const list = { principal: pick(['roles', 'scopes', 'permissions']) }
    if (oneIn(3)) return super.aboutCaller()
    return pick([
      { anyRole: ['shut'] },
      { scope: pick(KINDS) },
      { permission: pick(['shut', 'view', 'open']) },
      { ...list, includes: pick(KINDS) },
      { ...list, includes: { field: 'kind' } },
      { field: 'kind', in: list },
      { field: 'rank', lte: { claim: 'level', default: 2 } },
      { claim: 'kind', equals: { field: 'kind' } },
      { principal: 'id', in: ['ann', 7] },
    ])
  }

  where() {
    const { pick, oneIn } = this.random
    const ofToken = [
      { kind: { claim: 'kind' } },
      { rank: { claim: 'level' } },
      { kind: { in: { principal: 'scopes' } } },
    ]
    return oneIn(4) ? { where: pick(ofToken) } : super.where()
  }
}

function drawIdentity({ pick, oneIn }: Random) {
  const names = () => (oneIn(3) ? pick([[], ['open'], ['shut', 'Open']]) : { field: 'kind' })
  const either = (field: string, value: unknown) => (oneIn(4) ? value : { field })
  const claims = {
    level: either('rank', 3),
    kind: either('kind', 'open'),
    acr: pick(['mfa', 'pwd']),
    a: either('owner', ['ann', 7]),
    b: either('rank', null),
  }
  return { roles: names(), scopes: names(), permissions: oneIn(2) ? [] : names(), claims }
}

/** The token that this user would have. */
function claimsOf(user, { roles, scopes, permissions, claims }) {
  const value = (part) => (part?.field ? user[part.field] : part)
  const own = Object.entries(claims).map(([name, claim]) => [name, value(claim)])
  const grants = { roles: value(roles), scope: value(scopes), permissions: value(permissions) }
  return { ...Object.fromEntries(own), ...grants, sub: user.id }
}

/** Draws tables, actions and identities, and gives a description of each list that is wrong. */
export async function checkUserLists(db, run: Omit<Run, 'sampled'>, tally: Tally): Promise<string[]> {
  const random = new Random(run.seed)
  const drawn = drawTables(random, run.size, run.hasForeignKeys)
  const { rows: teams } = drawn.team
  for (const id of [...USERS, 'dee', 'Ann', '']) teams.push({ ...random.pick(drawn.doc.rows), id, parent: null })
  const drawer = new (TokenDrawer as any)(random, drawn, run.store !== undefined).drawActions(run.actions)
  if (db.dialect === 'postgres') await switchOffJit(db)
  const tables = await storeTables(db, drawn)
  await run.store?.load?.()
  const scene: Scene = { settings: { ...drawer.settings, roles: ROLES }, tables, dialect: db.dialect, claims: null }
  const { repositories, list, refusals = REFUSALS } = run.store ?? storeBySql(db, scene)
  const factory: any = createAuthorizer({ ...scene.settings, repositories, attributes: ATTRIBUTES, now: () => NOW })

  function excuse(error, action: string): void {
    const readsAttribute = /"attribute":/.test(JSON.stringify(rulesReachedFrom(action, scene.settings), showBigints))
    const [cause] =
      (readsAttribute && /cannot compute the attribute/.exec(error.message)) ||
      (refusals.exec(error.message) ?? /on a column of the type|cannot take the caller's id/.exec(error.message) ?? [])
    if (cause) tally.refused[cause] = (tally.refused[cause] ?? 0) + 1
    else if (isTooDeep(error)) tally.tooDeep++
    else throw error
  }

  const wrong: string[] = []
  for (let round = 0; round < run.callers; round++) {
    const options = { users: round % 3 === 2 ? 'folder' : 'team', identity: drawIdentity(random) }
    const users = tables[options.users].rows
    const worlds = users.map(
      (user) => user.id !== '' && worldIn({ ...scene, claims: claimsOf(user, options.identity) }),
    )

    async function compare(table: string, action: string): Promise<object | undefined> {
      const allowedFor = (record) =>
        worlds.flatMap((it, at) => (it && actionOutcome(action, record, it) === 'allow' ? at : []))
      const isPartial = ({ length }) => length > 0 && length < worlds.filter(Boolean).length
      // Most records are for all users or for none, which shows little.
      const some = random.list(4, 4, () => random.pick(tables[table].rows))
      const record = some.find((it) => isPartial(allowedFor(it))) ?? some[0]
      const id = table in KEYS && Object.fromEntries(KEYS[table].map((field) => [field, record[field]]))
      const target = id && record.id !== '' && random.oneIn(2) ? { id } : { record }
      const rows = await list(await factory.whoCan(action, target, options), options.users)
      const listed = rows.map(({ position }) => Number(position)).sort((a, b) => a - b)
      const expected = allowedFor(record)
      const idsAt = (positions) => positions.map((at) => users[at].id)
      if (String(listed) !== String(expected)) return { record, expected: idsAt(expected), listed: idsAt(listed) }
      tally.lists++
      tally.cases += users.length
      if (isPartial(listed)) tally.partial++
    }

    for (const { table, name } of drawer.drawn) {
      for (const action of [`${table}.${name}`, `${table}.not_${name}`]) {
        const details = await compare(table, action)
          .catch((error) => excuse(error, action))
          .catch((error) => ({ error: (error.cause ?? error).message }))
        if (details) wrong.push(describeCase(action, scene, { ...details, ...options }))
      }
    }
  }
  return wrong.sort((a, b) => a.length - b.length)
}

const showBigints = (_key: string, value: unknown) => (typeof value === 'bigint' ? String(value) : value)
