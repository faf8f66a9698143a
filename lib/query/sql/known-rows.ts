// Selects the rows that a statement is about a second time, for walks that cannot read them. See `../origins.ts`.
import { randomUUID } from 'node:crypto'
import { toList } from '../../common/objects.js'
import { and } from '../../common/partial-result.js'
import { refusalFor, type Selection } from '../backend.js'
import { matchKeyToLiteral } from '../keys.js'
import { sqlBackend } from './backend.js'
import { Identifier, type Fragment } from './fragment.js'
import { RelatedTable, type Statement, type Table } from './tables.js'

/** Stands for the condition on the keys in the SQL of `rowTests`, so that the SQL can be kept. No caller can guess it. */
export const KNOWN_KEYS = `keys ${randomUUID()}`

/** The table has the same alias each time, so the condition of one use also fits any other. */
export function selectKnownRows(
  repository: string,
  keys: Readonly<Record<string, unknown>>,
  statement: Statement,
): Selection<Fragment, Table> {
  const backend = sqlBackend(statement)
  const refusal = refusalFor(backend, `a lookup in "${repository}"`)
  const table = new RelatedTable(statement, repository, refusal, new Identifier('alias', 'known'))
  const form = { takesList: true, byId: false, refusal }
  const matches = Object.entries(keys).map(
    ([name, values]) => matchKeyToLiteral(backend, table.field(name, refusal), toList(values), form).mayMatch,
  )
  return { tables: [table], condition: and(...matches) }
}
