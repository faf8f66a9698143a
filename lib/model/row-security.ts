// Reads the `rowSecurity` option, which says by which actions PostgreSQL judges each command.
import { checkShape } from '../common/check-shape.js'
import type { ConfigPath } from '../common/config-path.js'
import { Exact, MapOf, Maybe, NameList } from '../common/shapes.js'
import { unknownName } from '../common/suggest.js'
import { shortName } from '../rules/actions.js'
import type { Action } from '../rules/tree.js'

/**
 * The actions by which row-level security judges each command on one table. One of them must allow.
 *
 * @example
 * const doc: TableSecurity = { update: ['update', 'archive'], delete: [] }
 */
export interface TableSecurity<Name extends string = string> {
  /** The default is `read`. */
  select?: readonly Name[] | undefined
  /** The default is `create`. */
  insert?: readonly Name[] | undefined
  /** The default is `update`. */
  update?: readonly Name[] | undefined
  /** The default is `delete`. */
  delete?: readonly Name[] | undefined
}

export type Command = keyof TableSecurity

/** A command without actions is refused. */
export type TableCommands = Readonly<Record<Command, readonly Action[]>>

const DEFAULT_ACTIONS: Readonly<Record<Command, string>> = {
  select: 'read',
  insert: 'create',
  update: 'update',
  delete: 'delete',
}

export const COMMANDS = Object.keys(DEFAULT_ACTIONS) as Command[]

const TableSchema = Exact(
  Object.fromEntries(COMMANDS.map((command) => [command, NameList])),
  'an object: { select?, insert?, update?, delete? }',
)

export const RowSecuritySchema = Maybe(MapOf(Maybe(TableSchema), 'an object of commands, by table'))

/** Gives each table on which some command has an action. */
export function defineRowSecurity(
  option: Readonly<Record<string, TableSecurity | undefined>> | undefined,
  actions: readonly Action[],
  path: ConfigPath,
): Map<string, TableCommands> {
  const given = new Map(Object.entries((checkShape(RowSecuritySchema, option, path) && option) || {}))
  const tables = [...new Set(actions.map(({ table }) => table))]
  for (const table of given.keys()) {
    if (!tables.includes(table)) path.at(table).report(unknownName('table with actions', table, tables))
  }
  const secured = new Map<string, TableCommands>()
  for (const table of tables) {
    const own = new Map(actions.filter((it) => it.table === table).map((it) => [shortName(it), it]))
    const entries = COMMANDS.map((command): [Command, Action[]] => {
      const names = given.get(table)?.[command]
      names?.forEach((name, index) => {
        if (!own.has(name)) path.at(table, command, index).report(unknownName('action', name, own.keys()))
      })
      return [command, [...new Set(names ?? [DEFAULT_ACTIONS[command]])].flatMap((name) => own.get(name) ?? [])]
    })
    if (entries.some(([, it]) => it.length > 0)) secured.set(table, Object.fromEntries(entries) as never)
  }
  return secured
}
