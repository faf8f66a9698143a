const MOST_LISTED = 8

/** The candidate that `name` is most likely a misspelling of. */
export function nearest(name: string, candidates: Iterable<string>): string | undefined {
  let best: string | undefined
  // A candidate must be fewer than `least` edits away. One to three are allowed, and more for a longer name.
  let least = Math.min(3, Math.max(1, Math.floor(name.length / 3))) + 1
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - name.length) >= least) continue
    const distance = editDistance(name.toLowerCase(), candidate.toLowerCase())
    if (distance < least) {
      best = candidate
      least = distance
    }
  }
  return best
}

/** Says that `name` is unknown, and what was probably meant or else what there is. */
export function unknownName(what: string, name: string, candidates: Iterable<string>): string {
  const known = [...candidates]
  const meant = nearest(name, known)
  if (meant !== undefined) return `unknown ${what} "${name}"; did you mean "${meant}"?`
  if (known.length === 0) return `unknown ${what} "${name}"; there are none`
  const more = known.length > MOST_LISTED ? ` and ${known.length - MOST_LISTED} more` : ''
  return `unknown ${what} "${name}"; expected one of ${known.slice(0, MOST_LISTED).join(', ')}${more}`
}

/** Like `unknownName`, with special advice where the nearest spelling would mean something else. */
export function unknownKey(key: string, candidates: Iterable<string>): string {
  const known = [...candidates]
  const negated = known.find((name) => key.toLowerCase() === `not${name.toLowerCase()}`)
  if (negated !== undefined) return `unknown key "${key}"; write { not: { ..., ${negated} } }`
  if (key === 'roles' && known.includes('rules')) {
    return `unknown key "${key}"; roles are asked for by rules: write [{ role }] or [{ anyRole }]`
  }
  return unknownName('key', key, known)
}

/** Counts the insertions, deletions, substitutions and swaps of neighbours that turn one text into the other. */
function editDistance(from: string, to: string): number {
  const width = to.length + 1
  const table: number[] = []
  const at = (row: number, column: number): number => table[row * width + column] as number
  for (let row = 0; row <= from.length; row++) {
    for (let column = 0; column < width; column++) {
      if (row === 0 || column === 0) {
        table.push(row + column)
        continue
      }
      const swapped = row > 1 && column > 1 && from[row - 1] === to[column - 2] && from[row - 2] === to[column - 1]
      const replaced = at(row - 1, column - 1) + (from[row - 1] === to[column - 1] ? 0 : 1)
      const costs = [replaced, at(row - 1, column) + 1, at(row, column - 1) + 1]
      table.push(Math.min(...costs, swapped ? at(row - 2, column - 2) + 1 : Infinity))
    }
  }
  return at(from.length, to.length)
}
