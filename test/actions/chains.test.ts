// Actions that are written from the caller's side list the same rows and users as `can()` allows.
import { Kysely, PostgresDialect, SqliteDialect } from 'kysely'
import t from 'tap'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { createAuthorizer } from '../../lib/index.js'
import { Random } from '../conformance/property/random.js'
import { onBoth } from '../query/support.js'

const COLUMNS = {
  person: { id: 'text', teamId: 'integer' },
  folder: { id: 'integer', parentId: 'integer' },
  team: { id: 'integer', parentId: 'integer', state: 'text' },
  seat: { teamId: 'integer', userId: 'text', state: 'text' },
  edge: { child: 'integer', parent: 'integer', label: 'text' },
  share: { id: 'integer', teamId: 'integer', folderId: 'integer', state: 'text', label: 'text' },
}
const USERS = ['ann', 'bob', 'cy', 'di', 'ed']
const FOLDERS = Array.from({ length: 14 }, (_it, index) => index + 1)

const ofFolder = { resource: ['folder', 'id'] }
const isOpen = { field: 'state', equals: 'open' }
const shareOf = (field, more = {}) => ({ some: 'share', where: { teamId: { field }, folderId: ofFolder }, ...more })
const seatWith = (...rules) => ({ some: 'seat', where: { userId: { principal: 'id' } }, rules })
const teamsAbove = (...rules) => ({
  some: 'team',
  where: { id: { field: 'teamId' } },
  follow: { id: 'parentId' },
  rules,
})
const edgesAbove = (...rules) => ({
  some: 'edge',
  where: { child: { field: 'teamId' } },
  follow: { child: 'parent' },
  rules,
})

/** These come to the folders' keys, with no subquery left for the page. */
const REVERSED = {
  direct: seatWith(shareOf('teamId')),
  nested: seatWith(teamsAbove(shareOf('id'))),
  guarded: seatWith(
    isOpen,
    teamsAbove({ field: 'state', exists: true }, shareOf('id', { rules: [{ not: { field: 'id', equals: 3 } }] })),
  ),
  byEdges: seatWith(edgesAbove(shareOf('parent'))),
  fromClaim: { some: 'team', where: { id: { claim: 'team' } }, follow: { id: 'parentId' }, rules: [shareOf('id')] },
  fromList: {
    some: 'team',
    where: { id: { in: { claim: 'team' } } },
    follow: { id: 'parentId' },
    rules: [shareOf('id')],
  },
}
const AS_WRITTEN = {
  negated: { not: REVERSED.nested },
  twoShares: seatWith(shareOf('teamId'), shareOf('teamId', { as: 'other', rules: [isOpen] })),
  mixedTypes: seatWith({ some: 'share', where: { label: { field: 'teamId' }, folderId: ofFolder } }),
  followsOtherType: seatWith({ ...edgesAbove(shareOf('parent')), follow: { child: 'label' } }),
  unlinked: seatWith({ some: 'share', where: { folderId: ofFolder } }),
  skipsAHop: seatWith(
    teamsAbove({
      some: 'share',
      where: { id: { field: 'id' }, teamId: { resource: ['seat', 'teamId'] }, folderId: ofFolder },
    }),
  ),
  readsEarlierRow: seatWith(
    shareOf('teamId', { rules: [{ field: 'state', equals: { resource: ['seat', 'state'] } }] }),
  ),
}
const CHAINS = { ...REVERSED, ...AS_WRITTEN }
const actions = Object.fromEntries(
  Object.entries(CHAINS).flatMap(([name, rule]) => [
    [name, [rule]],
    [`${name}Above`, [{ anyOf: [rule, { via: 'parent', can: `${name}Above` }] }]],
  ]),
)

/** Rows with NULLs, cycles and keys that lead nowhere. */
function drawRows(seed: number) {
  const random = new Random(seed)
  const upTo = (count) => random.below(count)
  const key = (count) => upTo(count + 2) || null
  const state = () => ['open', 'open', 'closed', null][upTo(4)]
  const times = (count, row) => Array.from({ length: count }, (_it, index) => row(index + 1))
  return {
    person: USERS.map((id) => ({ id, teamId: 1 + upTo(9) })),
    folder: FOLDERS.map((id) => ({ id, parentId: upTo(2) ? key(14) : null })),
    team: times(9, (id) => ({ id, parentId: key(9), state: state() })),
    seat: times(7, () => ({ teamId: key(9), userId: USERS[upTo(4)], state: state() })),
    edge: times(9, () => ({ child: key(9), parent: key(9), label: String(key(9)) })),
    share: times(12, (id) => ({ id, teamId: key(9), folderId: key(14), state: state(), label: String(key(9)) })),
  }
}

await onBoth(t, 'chains from the caller to the record', async (t, { dialect, connection, query }) => {
  const driver =
    dialect === 'sqlite' ? new SqliteDialect({ database: connection }) : new PostgresDialect({ pool: connection })
  const db = new Kysely<any>({ dialect: driver })
  // For 26 actions at once on tables without indexes, PostgreSQL would spend seconds on compiling the statement.
  if (dialect === 'postgres') await query('SET jit = off')
  const tables = {}
  for (const [table, columns] of Object.entries(COLUMNS)) {
    const types = Object.entries(columns)
    await query(`CREATE TABLE ${table} (${types.map(([field, type]) => `"${field}" ${type}`)})`)
    tables[table] = { columns: Object.fromEntries(types.map(([field, type]) => [field, { type }])) }
  }
  const store = fromKysely(db, { dialect, tables })
  const authorization = createAuthorizer({
    repositories: store.repositories,
    relations: { folder: { parent: { to: 'folder', on: { id: 'parentId' } } } },
    actions: { folder: actions },
  })
  const listOf = (filter) => db.selectFrom(filter.table).select('id').where(store.where(filter)).orderBy('id')
  const idsOf = async (filter) => (await listOf(filter).execute()).map(({ id }) => id)
  const allowing = new Set()

  for (const seed of [11, 222, 3333]) {
    const rows = drawRows(seed)
    for (const [table, values] of Object.entries(rows)) {
      await db.deleteFrom(table).execute()
      await db.insertInto(table).values(values).execute()
    }
    const callers = rows.person.map(({ id, teamId }) => authorization.for({ id, claims: { team: teamId } }))
    const answers = await Promise.all(callers.map((it) => it.actions('folder', Object.keys(actions), { ids: FOLDERS })))
    const expected = {}
    const found = {}
    for (const name of Object.keys(actions)) {
      const action = `folder.${name}`
      for (const [index, caller] of callers.entries()) {
        const title = `${name} for ${USERS[index]}`
        expected[title] = FOLDERS.filter((id) => answers[index][id - 1][name])
        const filter = await caller.accessFilter(action)
        found[title] = await idsOf(filter)
        if (expected[title].length > 0) allowing.add(name)
        if (name.replace('Above', '') in REVERSED && /EXISTS/.test(listOf(filter).compile().sql))
          t.fail(`${title} has a subquery`)
      }
      for (const id of [1 + (seed % 7), 8 + (seed % 7)]) {
        const options = { users: 'person', identity: { claims: { team: { field: 'teamId' } } } }
        expected[`${name} of ${id}`] = USERS.filter((_user, index) => answers[index][id - 1][name])
        found[`${name} of ${id}`] = await idsOf(await authorization.whoCan(action, { id }, options))
      }
    }
    t.strictSame(found, expected, `seed ${seed}`)
  }
  t.strictSame(
    Object.keys(actions).filter((name) => !allowing.has(name)),
    [],
    'each action allows something',
  )
})
