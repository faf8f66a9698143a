import { createHash } from 'node:crypto'

/** Draws that depend on the seed alone. */
export class Random {
  private block: Buffer
  private used = 0

  constructor(seed: number) {
    this.block = createHash('sha512').update(String(seed)).digest()
  }

  below(bound: number): number {
    if (this.used === this.block.length) [this.block, this.used] = [createHash('sha512').update(this.block).digest(), 0]
    return this.block.readUInt16BE((this.used += 2) - 2) % bound
  }

  oneIn = (count: number) => this.below(count) === 0

  pick = <T>(values: readonly T[]): T => values[this.below(values.length)]

  list = <T>(least: number, most: number, draw: () => T): T[] =>
    Array.from({ length: least + this.below(most - least + 1) }, draw)

  /** Runs one of the choices, in proportion to their weights. */
  weighted(...choices: Array<[number, () => any]>): any {
    let left = this.below(choices.reduce((sum, [weight]) => sum + weight, 0))
    return choices.find(([weight]) => (left -= weight) < 0)![1]()
  }
}
