// A benchmark gives one table. This file has that shape, the formats of its cells, and its place in the manual.
import type { Build } from './builds.js'
import { differences, median, quantile, ratios } from './statistics.js'

export interface Run {
  tree: Build
  /** Do everything once, to see that it works. The figures mean nothing. */
  smoke: boolean
  /** Of the tables of actions, measure only the cells whose "database: work" matches. */
  only?: RegExp | undefined
}

export interface Benchmark {
  name: string
  columns: string[] | ((run: Run) => string[])
  /** The packages whose versions are published with the table, by their folders. The default is Fastify. */
  packages?: string[]
  /** Says what would have to be installed for the whole table, and how. */
  missing?(): string | undefined
  rows(run: Run): AsyncIterable<string[]>
  /** Measures the working tree beside another build. Each row comes from `besideRow`. */
  beside?(run: Run, other: Build): AsyncIterable<string[]>
}

export const microseconds = (rounds: number[]): string => `${Math.round(median(rounds))} µs`

/** The share of a bare route's speed that another route keeps: 1 is free, and 0.5 takes twice the time. */
export const share = (bare: number[], other: number[]): string => median(ratios(bare, other)).toFixed(3)

export function withQuartiles(rounds: number[], digits: number): string {
  const [low, middle, high] = [0.25, 0.5, 0.75].map((fraction) => quantile(rounds, fraction).toFixed(digits))
  return `${middle} (${low} to ${high})`
}

export function besideColumns(tree: Build, other: Build): string[] {
  return ['Share of a bare route', 'Bare route', 'Control', other.name, tree.name, 'Change (quartiles)']
}

/** Takes the times of each round. A change below zero means that the working tree is slower. */
export function besideRow(title: string, times: Record<'bare' | 'control' | 'other' | 'tree', number[]>): string[] {
  const { bare, control, other, tree } = times
  const change = differences(ratios(bare, tree), ratios(bare, other))
  const shares = [control, other, tree].map((rounds) => share(bare, rounds))
  return [title, microseconds(bare), ...shares, withQuartiles(change, 3)]
}

export const markdownRow = (cells: string[]): string => `| ${cells.join(' | ')} |`

export const markdownHeader = (columns: string[]): string =>
  [columns, columns.map(() => '---')].map(markdownRow).join('\n')

/** Replaces what a page has between `<!-- name -->` and `<!-- /name -->`. */
export function replaceTable(page: string, name: string, table: string): string {
  const [open, close] = [`<!-- ${name} -->`, `<!-- /${name} -->`]
  const [start, end] = [page.indexOf(open), page.indexOf(close)]
  if (start < 0 || end < start) throw new Error(`The page has no place for "${name}". Add ${open} and ${close} to it.`)
  return `${page.slice(0, start)}${open}\n\n${table}\n\n${page.slice(end)}`
}
