import { entryIn } from '../../common/objects.js'
import { counted, formatRowLabel, groupIntoRows, type Row } from '../report.js'
import { paint, paragraph, printable, type Style, type Terminal } from '../terminal.js'
import type { Changes, ChangeWithRoutes, RouteChange } from './compare.js'
import type { DiffLine } from './diff.js'

/** In the order in which a reviewer should look. */
const SECTIONS: readonly (readonly [RouteChange['kind'], string, Style])[] = [
  ['opened', 'Became public', 'alarm'],
  ['anonymous', 'Became reachable without signing in', 'yellow'],
  ['added', 'Added', 'green'],
  ['removed', 'Removed', 'red'],
  ['changed', 'Changed', 'yellow'],
]

const STYLE_OF: Record<DiffLine['mark'], Style> = { '-': 'red', '+': 'green', ' ': 'plain', '=': 'dim' }

/** A file that an earlier release saved has every policy written out in its descriptions. */
const MOST_WORDS = 80

export function formatChanges({ routes, definitions }: Changes, terminal: Terminal): string[] {
  const section = (title: string, count: number, style: Style, lines: readonly string[]): string[] =>
    count === 0 ? [] : [...paragraph('', `${title} (${count})`, style, terminal), ...lines, '']
  const routeSections = SECTIONS.flatMap(([kind, title, style]) => {
    const rows = groupIntoRows(routes.filter((route) => route.kind === kind))
    const lines = groupAlike(rows).flatMap((group) => formatRoutes(group, terminal))
    return section(title, rows.length, style, lines)
  })
  const redefined = definitions.flatMap((change) => formatDefinition(change, terminal))
  return [...routeSections, ...section('Changed definitions', definitions.length, 'yellow', redefined)]
}

const withoutNeighbours = (lines: readonly DiffLine[]): DiffLine[] => lines.filter(({ mark }) => mark !== '=')

/** A rule of a scope changes all its routes in the same way, and that is shown once. */
function groupAlike(rows: readonly Row<RouteChange>[]): Row<RouteChange>[][] {
  const groups = new Map<string, Row<RouteChange>[]>()
  for (const row of rows) {
    const key = JSON.stringify([row.was, row.now, withoutNeighbours(row.lines), row.causes])
    entryIn(groups, key, () => []).push(row)
  }
  return [...groups.values()]
}

function formatRoutes(rows: readonly Row<RouteChange>[], terminal: Terminal): string[] {
  const { was, now, lines, causes } = rows[0] as RouteChange
  const detail = (name: string, text: string | undefined): string[] =>
    text === undefined ? [] : paragraph(`    ${name}: `, text, 'plain', terminal)
  const isSameAround = rows.every((row) => JSON.stringify(row.lines) === JSON.stringify(lines))
  return [
    ...rows.flatMap((row) => paragraph('  ', formatRowLabel(row), 'bold', terminal)),
    ...detail('was', was && firstWords(was)),
    ...detail('now', now),
    ...formatDiff(isSameAround ? lines : withoutNeighbours(lines), terminal),
    ...causes.flatMap((cause) => detail('why', cause)),
  ]
}

function firstWords(text: string): string {
  const words = text.split(' ')
  return words.length <= MOST_WORDS ? text : `${words.slice(0, MOST_WORDS).join(' ')} ...`
}

function formatDefinition({ label, lines, routes }: ChangeWithRoutes, terminal: Terminal): string[] {
  const change = [...paragraph('  ', label, 'bold', terminal), ...formatDiff(lines, terminal)]
  if (routes === undefined) return change
  const rows = groupIntoRows(routes)
  const summary =
    rows.length === 0
      ? 'No route uses it, but a handler or a job may depend on it.'
      : `It affects ${counted(rows.length, 'route')}:`
  return [
    ...change,
    ...paragraph('    ', summary, 'plain', terminal),
    ...rows.flatMap((row) => paragraph('      ', formatRowLabel(row), 'plain', terminal)),
  ]
}

/** The lines are not wrapped, so that each one that has changed starts with its mark. */
function formatDiff(lines: readonly DiffLine[], terminal: Terminal): string[] {
  return lines.map(({ mark, depth, text }) => {
    const line = `${mark === '=' ? ' ' : mark} ${'  '.repeat(depth)}${printable(text)}`
    return `    ${paint(line, STYLE_OF[mark], terminal)}`
  })
}
