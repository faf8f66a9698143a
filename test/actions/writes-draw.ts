// Draws the actions that judge writes, and the bodies that are sent to them.
import type { Random } from '../conformance/property/random.js'
import { NOW } from '../query/support.js'
import type { ActionDrawer } from '../reference/actions/draw.js'
import { KEYS, USERS } from '../reference/actions/tables.js'
import { COLUMNS } from './writes-stores.js'

export interface WriteAction {
  table: string
  name: string
  /** The action that has the rules of the second check, for the interpreter. */
  second: string
  sets: string[] | undefined
  isCreate: boolean
  /** Fields that most bodies should change. */
  turnsOn?: string[]
}

export const fieldsOf = (table: string) => Object.keys(COLUMNS[table]).filter((field) => field !== 'position')

/** Actions that read their own table and hold for many rows. Drawn ones seldom turn on the changed row itself. */
function selfReading(table: string, { pick }: Random): object[] {
  const isOpen = { field: 'kind', equals: 'open', default: 'shut' }
  const twins = (field: string, rules: object[]) => ({ some: table, as: 'near', where: { [field]: { field } }, rules })
  const [there, back] =
    { folder: ['itsTeam', 'folders'], member: ['itsTeam', 'members'], doc: ['itsFolder', 'docs'] }[table] ?? []
  const siblings = (more: object) => ({ via: there, rules: [{ via: back, ...more }] })
  return [
    pick([
      twins('rank', [isOpen]),
      twins('kind', [{ callerIs: 'owner' }]),
      { not: twins('rank', [{ field: 'flag', equals: false, default: true }]) },
      ...(there ? [siblings({ atLeast: 2, rules: [isOpen] }), { not: siblings({ atLeast: 3, rules: [isOpen] }) }] : []),
    ]),
  ]
}

/** Gives each drawn action `sets`, and adds ones with `after`, ones for new records and ones that read their table. */
export function drawWriteActions(drawer: ActionDrawer, random: Random): WriteAction[] {
  const { pick, oneIn } = random
  const { actions } = drawer.settings
  const drawSets = (table: string) => fieldsOf(table).filter((field) => (field === 'id' ? oneIn(4) : !oneIn(4)))
  return drawer.drawn.flatMap(({ table, name }) => {
    const own = actions[table]
    const define = (name: string, rules: object[], after?: object[]): WriteAction => {
      const isCreate = name.startsWith('create')
      let sets = oneIn(isCreate ? 2 : 10) ? undefined : drawSets(table)
      if (isCreate && sets) sets = [...new Set([...sets, 'position', ...(KEYS[table] ?? [])])]
      own[name] = { rules, ...(sets && { sets }), ...(after && { after }) }
      if (after) own[`after_${name}`] = after
      return { table, name, second: after ? `after_${name}` : name, sets, isCreate }
    }
    const either = () => [{ can: pick([name, name, `not_${name}`]) }]
    const other = pick(drawer.drawn.filter((it) => it.table === table)).name
    return [
      define(name, own[name].rules ?? own[name]),
      define(`not_${name}`, own[`not_${name}`]),
      define(`change_${name}`, either(), [{ can: pick([other, `not_${other}`]) }]),
      { ...define(`keep_${name}`, selfReading(table, random)), turnsOn: ['rank', 'kind'] },
      { ...define(`join_${name}`, either(), selfReading(table, random)), turnsOn: ['rank', 'kind'] },
      define(`create_${name}`, either()),
    ]
  })
}

/** A value that the column stores as it is. */
export function plainValue(table: string, field: string, random: Random) {
  const { pick, oneIn } = random
  if (oneIn(10) && !KEYS[table]?.includes(field)) return null
  const { type } = COLUMNS[table][field]
  if (field === 'id') return type === 'text' ? `t${random.below(12)}` : 1 + random.below(24)
  if (type === 'integer') return random.below(7)
  if (type === 'boolean') return oneIn(2)
  if (type === 'timestamp') return new Date(NOW + pick([-1000, 0, 86_400_000])).toISOString()
  const texts = {
    owner: [...USERS, 'cy'],
    kind: ['open', 'shut', 'Open'],
    role: ['admin', 'member', 'guest', 'custom', 'guest,admin'],
    permission: ['view', 'edit', 'export'],
    ref: ['1', '2', '3'],
    note: ['a', 'b'],
  }
  return pick(texts[field] ?? ['t1', 't2', 't3'])
}

/** An entry of a body that tries to get the value into the column without its being judged. */
export function hostileEntry(field: string, value: any, random: Random): [string, unknown] {
  const { pick } = random
  const padded = [`0${value}`, `${value}.0`, ` ${value}`, `${value}  `, `${value}\0`, `${value}e0`, `+${value}`]
  const converted = [String(value), value + 0.4, Number(value), '', 'false', 'no', 2, true, 2 ** 53, '\ud800']
  const wrapped = [{ set: value }, { increment: 1 }, [value], { toJSON: value }, {}]
  const names = [field.toUpperCase(), `${field}_`, `${field} `, `doc.${field}`, 'rowid']
  return random.weighted(
    [4, () => [field, pick(padded)]],
    [5, () => [field, pick(converted)]],
    [2, () => [field, pick(wrapped)]],
    [4, () => [pick(names), value]],
    [2, () => ['$set', { [field]: value }]],
    [1, () => [pick(['home', 'contents', 'itsTeam', 'above']), { connect: { id: 1 + random.below(6) } }]],
  )
}
