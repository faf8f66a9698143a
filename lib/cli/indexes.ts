import { entryIn } from '../common/objects.js'
import type { Report } from './report.js'
import { paragraph, printable, type Terminal } from './terminal.js'

/** What the audit prints after its findings. It is empty if no index is missing. */
export function formatIndexes({ indexes = [] }: Report, terminal: Terminal): string {
  // Several registrations of the plugin may have the same tables.
  const missing = new Map(indexes.flatMap((audit) => audit.missing).map((it) => [it.statement, it]))
  const unchecked = new Map<string, Set<string>>()
  for (const { table, reason } of indexes.flatMap((audit) => audit.unchecked)) {
    entryIn(unchecked, reason, () => new Set()).add(table)
  }
  const lines = [...missing.values()].flatMap(({ table, cause, advice, statement }) => [
    '',
    ...paragraph('', `The table ${table}: An index is missing`, 'yellow', terminal),
    ...paragraph('  ', cause, 'plain', terminal),
    ...paragraph('  ', advice, 'plain', terminal),
    // It is not wrapped, since a break inside a name would change the statement.
    `    ${printable(statement)}`,
  ])
  for (const [reason, tables] of unchecked) {
    const note = `The indexes of ${[...tables].join(', ')} were not checked, since ${reason}.`
    lines.push('', ...paragraph('', `${note} Run the audit with a migrated database.`, 'yellow', terminal))
  }
  if (missing.size > 0) {
    const count = missing.size === 1 ? '1 index is' : `${missing.size} indexes are`
    lines.push('', ...paragraph('', `${count} missing. That costs only speed, and fails no audit.`, 'bold', terminal))
  }
  return lines.map((line) => `${line}\n`).join('')
}
