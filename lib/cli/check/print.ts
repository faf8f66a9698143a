import { formatRowLabel, groupIntoRows } from '../report.js'
import { paragraph, type Style, type Terminal } from '../terminal.js'
import type { Changes, RouteChange } from './compare.js'

/** In the order in which a reviewer should look. */
const SECTIONS: readonly (readonly [RouteChange['kind'], string, Style])[] = [
  ['opened', 'Became public', 'alarm'],
  ['anonymous', 'Became reachable without signing in', 'yellow'],
  ['added', 'Added', 'green'],
  ['removed', 'Removed', 'red'],
  ['changed', 'Changed', 'yellow'],
]

const UNUSED = 'no route, but a handler or a job may depend on it'

export function formatChanges({ routes, definitions }: Changes, terminal: Terminal): string[] {
  const detail = (name: string, text: string | undefined): string[] =>
    text === undefined ? [] : paragraph(`    ${name}: `, text, 'plain', terminal)
  const section = (title: string, style: Style, entries: readonly string[][]): string[] =>
    entries.length === 0
      ? []
      : [...paragraph('', `${title} (${entries.length})`, style, terminal), ...entries.flat(), '']
  const routeSections = SECTIONS.flatMap(([kind, title, style]) => {
    const entries = groupIntoRows(routes.filter((route) => route.kind === kind)).map((row) => [
      ...paragraph('  ', formatRowLabel(row), 'bold', terminal),
      ...detail('was', row.was),
      ...detail('now', row.now),
      ...row.causes.flatMap((cause) => detail('why', cause)),
    ])
    return section(title, style, entries)
  })
  const redefined = definitions.map(({ label, was, now, routes: affected }) => [
    ...paragraph('  ', label, 'bold', terminal),
    ...detail('was', JSON.stringify(was) ?? 'not defined'),
    ...detail('now', JSON.stringify(now) ?? 'not defined'),
    ...detail('for', affected?.length === 0 ? UNUSED : undefined),
    ...groupIntoRows(affected ?? []).flatMap((row) => detail('for', formatRowLabel(row))),
  ])
  return [...routeSections, ...section('Changed definitions', 'yellow', redefined)]
}
