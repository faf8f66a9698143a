// A misspelt table makes each relation and action that is looked for in it unknown. Only once every scope has its
// repositories can the boot tell that the table is the mistake, and it then takes those messages back.
import type { ConfigPath } from '../common/config-path.js'
import { nearest } from '../common/suggest.js'

interface Reported {
  readonly table: string
  readonly path: ConfigPath
  readonly issue: string
}

export class FollowOnMistakes {
  private readonly reported: Reported[] = []

  /** Reports a name that the table does not have. */
  report(table: string, path: ConfigPath, issue: string): void {
    this.reported.push({ table, path, issue })
    path.report(issue)
  }

  /** Call it only after reporting that no repository has this name. `tables` are those that there are. */
  retractFor(unknownTable: string, tables: readonly string[]): void {
    const meant = nearest(unknownTable, tables)
    for (const { table, path, issue } of this.reported) {
      if (table === unknownTable || table === meant) path.retract(issue)
    }
  }
}
