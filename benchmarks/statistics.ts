/** Interpolates between the two nearest values. */
export function quantile(values: readonly number[], fraction: number): number {
  const sorted = Float64Array.from(values).sort()
  const position = (sorted.length - 1) * fraction
  const below = sorted[Math.floor(position)]
  const above = sorted[Math.ceil(position)]
  if (below === undefined || above === undefined) throw new Error('There are no values to summarize')
  return below === above ? below : below + (above - below) * (position - Math.floor(position))
}

export function median(values: readonly number[]): number {
  return quantile(values, 0.5)
}

/** Combines each round with the same round of another series, so that what slowed both cancels out. */
function paired(
  left: readonly number[],
  right: readonly number[],
  combine: (left: number, right: number) => number,
): number[] {
  if (left.length !== right.length) throw new Error(`Cannot pair ${left.length} rounds with ${right.length}`)
  return left.map((value, round) => combine(value, right[round] as number))
}

export const ratios = (left: readonly number[], right: readonly number[]): number[] =>
  paired(left, right, (a, b) => a / b)

export const differences = (left: readonly number[], right: readonly number[]): number[] =>
  paired(left, right, (a, b) => a - b)

/** The order of a lap. It starts one place later each time and turns round after a cycle, so no place is anyone's own. */
export function rotation<Item>(items: readonly Item[], lap: number): Item[] {
  const start = lap % items.length
  const order = [...items.slice(start), ...items.slice(0, start)]
  return Math.floor(lap / items.length) % 2 === 0 ? order : order.reverse()
}
