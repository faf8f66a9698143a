// Some plans of MySQL 8.4 give wrong rows. SQL that could get one tells the planner not to, in each of its SELECTs.
// MariaDB takes these hints for comments.
import type { SqlPiece } from '../../fragment.js'
import { ELEMENT } from './columns.js'

const HINTS = [
  // In a semi-join, it loses track of the row whose list a `JSON_TABLE` reads, and finds no elements.
  { neededBy: ELEMENT, hint: 'NO_SEMIJOIN()' },
  // With a hash join in one of its steps, a recursive query may end before it has found all rows.
  { neededBy: 'WITH RECURSIVE', hint: 'NO_BNL()' },
]

/** A SELECT takes only one comment with hints, so they are added to any that it has. */
export function withHints(pieces: SqlPiece[]): SqlPiece[] {
  const isNeeded = (mark: string): boolean => pieces.some((piece) => typeof piece === 'string' && piece.includes(mark))
  const hints = HINTS.filter(({ neededBy }) => isNeeded(neededBy)).map(({ hint }) => hint)
  if (hints.length === 0) return pieces
  const hinted = (_select: string, own: string | undefined): string =>
    `SELECT /*+ ${[...new Set([...hints, ...(own?.split(' ') ?? [])])].join(' ')} */ `
  return pieces.map((piece) =>
    typeof piece === 'string' ? piece.replace(/SELECT (?:\/\*\+ ([^*]*) \*\/ )?/g, hinted) : piece,
  )
}
