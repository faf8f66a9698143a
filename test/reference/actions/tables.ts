import type { SqlColumn } from '../../../lib/index.js'
import type { Random } from '../../conformance/property/random.js'
import type { Table } from '../../conformance/property/tables.js'
import { NOW } from '../../query/support.js'

// The tables that drawn actions are about. Their rows make long chains, cycles, loose ends and NULLs common.

export const USERS = ['ann', 'bob', '7']
export const KINDS = ['open', 'shut', 'Open']
export const PERMISSIONS = ['view', 'edit', 'export']
const ROLE_TEXTS = [
  ...['admin', 'member', 'member', 'guest', 'custom', 'custom', 'admin', 'member', 'guest', 'custom'],
  ...['guest,admin', 'member,custom', 'guest,custom,other', 'guest,member,custom', 'custom,guest'],
  ...['guest, admin', 'guest custom', 'administrator,members', 'custom,', ',', ''],
]

const TEXT: SqlColumn = { type: 'text' }
const INTEGER: SqlColumn = { type: 'integer' }
const COMMON: Table['columns'] = { owner: TEXT, flag: { type: 'boolean' }, rank: INTEGER, kind: TEXT }

/** The columns that a table has beside the common ones. `ref` is text that often spells a folder's id. */
const OWN_COLUMNS: Record<string, Table['columns']> = {
  folder: { id: INTEGER, parent: INTEGER, team: TEXT, ref: TEXT },
  doc: { id: INTEGER, folder: INTEGER, team: TEXT },
  team: { id: TEXT, parent: TEXT },
  seat: { folder: INTEGER, team: TEXT },
  link: { source: INTEGER, target: INTEGER },
  member: { team: TEXT, role: TEXT, until: { type: 'timestamp' } },
  grant: { team: TEXT, role: TEXT, permission: TEXT },
}

export const COLUMNS = Object.fromEntries(
  Object.entries(OWN_COLUMNS).map(([table, columns]) => [table, { ...columns, ...COMMON }]),
)

/** The other tables have no key, and may hold the same row twice. */
export const KEYS: Record<string, string[]> = { folder: ['id'], doc: ['id'], team: ['id'], seat: ['folder', 'team'] }

const to = (table: string, on: Record<string, string>) => ({ to: table, on })

export const RELATIONS = {
  folder: {
    above: to('folder', { id: 'parent' }),
    below: to('folder', { parent: 'id' }),
    named: to('folder', { id: 'ref' }),
    aboveInTeam: to('folder', { id: 'parent', team: 'team' }),
    links: to('link', { source: 'id' }),
    docs: to('doc', { folder: 'id' }),
    seats: to('seat', { folder: 'id' }),
    itsTeam: to('team', { id: 'team' }),
  },
  doc: {
    itsFolder: to('folder', { id: 'folder' }),
    itsSeat: to('seat', { folder: 'folder', team: 'team' }),
    members: to('member', { team: 'team' }),
  },
  team: {
    above: to('team', { id: 'parent' }),
    below: to('team', { parent: 'id' }),
    members: to('member', { team: 'id' }),
    folders: to('folder', { team: 'id' }),
  },
  seat: {
    itsFolder: to('folder', { id: 'folder' }),
    itsTeam: to('team', { id: 'team' }),
    docs: to('doc', { folder: 'folder', team: 'team' }),
  },
  link: { end: to('folder', { id: 'target' }), next: to('link', { source: 'target' }) },
  member: { itsTeam: to('team', { id: 'team' }), grants: to('grant', { team: 'team', role: 'role' }) },
  grant: { itsTeam: to('team', { id: 'team' }) },
}

const upTo = (count: number) => Array.from({ length: count }, (_, index) => index + 1)

/** `size` is the number of folders. The other tables grow with it. */
export function drawTables(random: Random, size: number, hasForeignKeys = false): Record<string, Table> {
  const { pick, oneIn } = random
  const teams = upTo(Math.ceil(size / 2))
  const orNull = (value: unknown) => (oneIn(9) ? null : value)
  const isLooseEnd = () => oneIn(15) && !hasForeignKeys
  const folder = () => orNull(isLooseEnd() ? 99 : 1 + random.below(size))
  const team = () => orNull(isLooseEnd() ? pick(['', 'T1', 'gone']) : `t${pick(oneIn(2) ? teams : [1, 2])}`)
  const common = () => ({
    owner: orNull(oneIn(25) ? '' : pick([...USERS, 'cy', 'dee', 'eve', 'Ann'])),
    flag: orNull(!oneIn(4)),
    rank: orNull(random.below(6)),
    kind: orNull(pick([...KINDS, 'open', 'open'])),
  })
  const withRepeats = (rows: object[]) => [...rows, ...random.list(1, 3, () => ({ ...pick(rows) }))]
  const seats = new Map(upTo(size).map((id) => [[1 + random.below(id), pick(teams)].join(), null]))
  const seatRows = [...seats.keys()].map((key) => ({ folder: parseInt(key), team: `t${key.split(',')[1]}` }))
  const rows = {
    folder: upTo(size).map((id) => ({
      id,
      parent: id > 1 && !oneIn(4) ? id - 1 : folder(),
      team: team(),
      ref: orNull(oneIn(5) ? pick(['', '02', 'abc']) : String(folder() ?? id)),
    })),
    doc: upTo(size).map((id) => ({ id, ...(oneIn(2) ? pick(seatRows) : { folder: folder(), team: team() }) })),
    team: teams.map((id) => ({ id: `t${id}`, parent: id > 1 && !oneIn(3) ? `t${id - 1}` : team() })),
    seat: seatRows,
    link: upTo(size).map((id) =>
      oneIn(2) ? { source: id, target: (id % size) + 1 } : { source: folder(), target: folder() },
    ),
    member: upTo(size + 10).map(() => ({
      team: team(),
      owner: orNull(pick(USERS)),
      role: orNull(pick(ROLE_TEXTS)),
      until: orNull(new Date(NOW + pick([-1000, 0, 1000, 86_400_000, 86_400_000])).toISOString()),
    })),
    grant: upTo(size).map(() => ({
      team: team(),
      role: orNull(pick(['custom', 'custom', 'guest', 'member', 'guest,admin'])),
      permission: orNull(pick(PERMISSIONS)),
    })),
  }
  const entries = Object.entries<object[]>(rows).map(([table, own]) => {
    const whole = own.map((row) => ({ ...common(), ...row }))
    return [table, { columns: COLUMNS[table], rows: table in KEYS ? whole : withRepeats(whole) }]
  })
  return Object.fromEntries(entries)
}
