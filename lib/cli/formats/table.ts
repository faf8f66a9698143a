import stringWidth from 'string-width'
import { flatten, type Entry } from '../../inspect/report/glossary.js'
import {
  groupIntoRows,
  summarizeRows,
  describeWithReason,
  listGlossaries,
  titleIn,
  type Report,
  type ReportedRoute,
  type Row,
} from '../report.js'
import { paint, paragraph, printable, wrap, type Style, type Terminal } from '../terminal.js'

const HEADINGS = ['METHOD', 'URL', 'ACCESS', 'WHO GETS IN']
const GAP = '  '
/** Columns need this much room for the URL and the description together. */
const LEAST_ROOM = 50
const URL_SHARE = 0.45

const STYLE_OF: Record<ReportedRoute['access'], Style> = {
  public: 'alarm',
  anonymous: 'yellow',
  authenticated: 'plain',
  denied: 'dim',
}

export function formatTable(report: Report, terminal: Terminal): string {
  const rows = groupIntoRows(report.routes)
  const lines = inColumns(rows, terminal) ?? rows.flatMap((row) => stacked(row, terminal))
  const glossaries = listGlossaries(report).flatMap((glossary, index) =>
    glossary
      .sections()
      .flatMap(({ title, entries }) => [
        ...paragraph('', titleIn(report, index, title).toUpperCase(), 'bold', terminal),
        ...entries.flatMap((entry) => formatEntry(entry, terminal)),
        '',
      ]),
  )
  return [...lines, '', ...glossaries, ...paragraph('', summarizeRows(rows), 'bold', terminal), ''].join('\n')
}

function formatEntry({ name, lines }: Entry, terminal: Terminal): string[] {
  const indented = flatten(lines).flatMap(({ depth, text }) =>
    paragraph(GAP.repeat(depth + 2) + (depth > 0 ? '- ' : ''), text, 'plain', terminal),
  )
  return [...paragraph(GAP, name, 'bold', terminal), ...indented]
}

/** Undefined if the terminal is too narrow for columns. */
function inColumns(rows: readonly Row<ReportedRoute>[], terminal: Terminal): string[] | undefined {
  const texts = rows.map((row) => [row.methods, row.url, row.access, describeWithReason(row)].map(printable))
  const widest = (column: number): number =>
    [HEADINGS, ...texts].reduce((most, cells) => Math.max(most, stringWidth(cells[column] as string)), 0)
  const room = terminal.width - widest(0) - widest(2) - 3 * GAP.length
  if (room < LEAST_ROOM) return undefined
  const urlWidth = Math.min(widest(1), Math.floor(room * URL_SHARE))
  const widths = [widest(0), urlWidth, widest(2), room - urlWidth]
  const renderRow = (cells: readonly string[], styles: readonly Style[]): string[] => {
    const columns = widths.map((width, index) => ({ width, lines: wrap(cells[index] as string, width) }))
    return Array.from({ length: Math.max(...columns.map(({ lines }) => lines.length)) }, (_, line) =>
      columns
        .map(({ width, lines }, index) => {
          const text = lines[line] ?? ''
          const padding = index === widths.length - 1 ? '' : ' '.repeat(width - stringWidth(text))
          return paint(text, styles[index] as Style, terminal) + padding
        })
        .join(GAP)
        .trimEnd(),
    )
  }
  return [
    ...renderRow(HEADINGS, ['bold', 'bold', 'bold', 'bold']),
    ...rows.flatMap(({ access }, index) =>
      renderRow(texts[index] as string[], ['plain', STYLE_OF[access], STYLE_OF[access], 'plain']),
    ),
  ]
}

function stacked(row: Row<ReportedRoute>, terminal: Terminal): string[] {
  const { methods, url, access } = row
  return [
    ...paragraph('', `${methods} ${url}`, 'bold', terminal),
    ...paragraph(GAP, `${access}: ${describeWithReason(row)}`, STYLE_OF[access], terminal),
  ]
}
