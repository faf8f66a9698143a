// The views that write out what the routes only name: one by table, and one of the policies and guarded fields.
import { entryIn } from '../../../common/objects.js'
import { describeConstraints, sortedRecord } from '../../../inspect/report/addresses.js'
import { claimAnchor, type Glossary, type ListedEntry } from '../../../inspect/report/glossary.js'
import type { Outline } from '../../../rules/english.js'
import { counted, titleIn, type Report } from '../../report.js'
import { breakable, english, link, markup, type Markup } from './markup.js'
import type { RouteRow } from './matrix.js'

/** The entries of one table, or of one kind. */
export interface Card {
  readonly title: string
  readonly anchor: string
  readonly glossary: Glossary
  readonly entries: readonly ListedEntry[]
}

const USED_AS = { action: 'actions', relation: 'relations', policy: 'policies' } as const

/** More routes than this start folded. */
const MOST_OPEN_ROUTES = 6

export function listCards(
  report: Report,
  glossaries: readonly Glossary[],
  anchors: Set<string>,
): Record<'tables' | 'others', Card[]> {
  const cardsOf = (group: (glossary: Glossary) => [string, readonly ListedEntry[]][], prefix: string): Card[] =>
    glossaries.flatMap((glossary, index) =>
      group(glossary).map(([name, entries]) => {
        return {
          title: titleIn(report, index, name),
          anchor: claimAnchor(`${prefix} ${name}`, anchors),
          glossary,
          entries,
        }
      }),
    )
  return { tables: cardsOf(groupByTable, 'table'), others: cardsOf(groupOthersByKind, 'all') }
}

/** A table's actions come before its relations. */
function groupByTable(glossary: Glossary): [string, ListedEntry[]][] {
  const tables = new Map<string, ListedEntry[]>()
  for (const entry of glossary.sections().flatMap(({ entries }) => entries)) {
    if (entry.table !== undefined) entryIn(tables, entry.table, () => []).push(entry)
  }
  return Object.entries(sortedRecord(tables))
}

function groupOthersByKind(glossary: Glossary): [string, readonly ListedEntry[]][] {
  const sections = glossary.sections().filter(({ entries }) => entries.every(({ table }) => table === undefined))
  return sections.map(({ title, entries }) => [title, entries])
}

export function cardsView(id: string, cards: readonly Card[], rows: readonly RouteRow[]): Markup | undefined {
  if (cards.length === 0) return undefined
  const index = markup`<ul class="index">${cards.map(({ anchor, title }) => markup`<li>${link(anchor, title)}</li>`)}</ul>`
  return markup`<div id="${id}" class="view">${cards.length > 1 && index}${cards.map((it) => card(it, rows))}</div>`
}

function card({ title, anchor, glossary, entries }: Card, allRows: readonly RouteRow[]): Markup {
  const rows = allRows.filter((row) => row.glossary === glossary)
  const counts = (['action', 'relation'] as const).flatMap((kind) => {
    const { length } = entries.filter((entry) => entry.kind === kind)
    return length === 0 ? [] : counted(length, kind)
  })
  const definition = (entry: ListedEntry): Markup => markup`
    <article id="${entry.anchor}">
      <h3>${entry.name} <small>${entry.kind}</small></h3>
      ${outline(entry.lines, glossary)}
      <div class="users">${routesUsing(entry, glossary, rows)}</div>
    </article>`
  return markup`
    <section id="${anchor}" class="card">
      <h2>${title} <small>${counts.join(', ')}</small></h2>
      ${entries.map(definition)}
    </section>`
}

function outline(lines: readonly Outline[], glossary: Glossary): Markup {
  const item = ({ text, parts }: Outline): Markup =>
    markup`<li>${english(...glossary.withLinks(text))}${parts && outline(parts, glossary)}</li>`
  return markup`<ul>${lines.map(item)}</ul>`
}

/** The routes that name the definition come first. Those that reach it through others are folded. */
function routesUsing(entry: ListedEntry, glossary: Glossary, rows: readonly RouteRow[]): Markup {
  const { kind, name } = entry
  const isField = kind === 'body' || kind === 'response'
  const using = rows.filter(({ uses, fieldRules }) =>
    isField ? fieldRules?.some((it) => glossary.findFieldRules(it) === entry) : uses[USED_AS[kind]]?.includes(name),
  )
  if (using.length === 0) return markup`<p>No route uses it. A handler or a job may.</p>`
  // An older copy of the package does not tell which of its policies a route names itself.
  const isDirect = ({ named }: RouteRow): boolean =>
    isField || (kind !== 'relation' && (named?.[USED_AS[kind]].includes(name) ?? true))
  const [direct, indirect] = [using.filter(isDirect), using.filter((row) => !isDirect(row))]
  const way = kind === 'relation' ? 'through actions' : 'through other rules'
  return markup`
    ${direct.length > MOST_OPEN_ROUTES ? folded(counted(direct.length, 'route'), direct) : routeList(direct)}
    ${indirect.length > 0 && folded(`${counted(indirect.length, 'route')} ${way}`, indirect)}`
}

function folded(summary: string, rows: readonly RouteRow[]): Markup {
  return markup`<details><summary>${summary}</summary>${routeList(rows)}</details>`
}

function routeList(rows: readonly RouteRow[]): Markup | undefined {
  if (rows.length === 0) return undefined
  const item = (row: RouteRow): Markup => {
    const constraints = row.constraints && markup` <small>${describeConstraints(row)}</small>`
    const url = markup`<code>${breakable(row.url)}${constraints}</code>`
    return markup`<li><span class="method">${row.method}</span> ${link(row.anchor, url)}</li>`
  }
  return markup`<ul>${rows.map(item)}</ul>`
}
