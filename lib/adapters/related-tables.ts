import { entryIn } from '../common/objects.js'
import { Identifier, type SqlPiece } from '../query/sql/fragment.js'

/** For each repository whose table the condition reads in a subquery, the names of the columns that it reads. */
export function relatedColumns(pieces: readonly SqlPiece[]): Map<string, Set<string>> {
  const columns = new Map<string, Set<string>>()
  for (const piece of pieces) {
    if (!(piece instanceof Identifier) || piece.repository === undefined) continue
    const names = entryIn(columns, piece.repository, () => new Set<string>())
    if (piece.kind === 'column') names.add(piece.name)
  }
  return columns
}
