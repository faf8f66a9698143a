import { createHash } from 'node:crypto'
import type { Glossary } from '../../../inspect/report/glossary.js'
import { listFindings, isOpen, type PlacedFinding } from '../../findings.js'
import { counted, groupIntoRows, listGlossaries, listWarnings, type Report, type Warning } from '../../report.js'
import { callerTables } from './callers.js'
import { cardsView, listCards, type Card } from './definitions.js'
import { link, markup, Markup } from './markup.js'
import { classifyRoute, GROUPS, matrix, ROLELESS, formatMembershipRole, type RouteRow } from './matrix.js'
import { SCRIPT } from './script.js'
import { styleFor } from './style.js'

/** More findings than this would push the routes off the screen, so their list starts closed. */
const MOST_OPEN_FINDINGS = 6

/** One page that loads nothing, and in which only its own style and script can run. */
export function formatHtml(report: Report, name: string): string {
  const anchors = new Set<string>()
  const glossaries = listGlossaries(report, anchors)
  const rows = groupIntoRows(report.routes).map((row, index): RouteRow => {
    return { ...row, anchor: `route-${index}`, glossary: glossaries[row.registration] as Glossary }
  })
  const { tables, others } = listCards(report, glossaries, anchors)
  const columns = [...ROLELESS, ...report.roles, ...report.membershipRoles.map(formatMembershipRole)]
  const style = styleFor(columns.length)
  const policy = `default-src 'none'; style-src ${toCspHash(style)}; script-src ${toCspHash(SCRIPT)}; base-uri 'none'; form-action 'none'`
  const page = markup`
    <!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8">
        <meta http-equiv="Content-Security-Policy" content="${policy}">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        <title>Access report: ${name}</title>
        <style>${new Markup(style)}</style>
      </head>
      <body>
        <header>
          <div>
            <h1>Who can reach what</h1>
            <p><code>${name}</code> · ${counted(rows.length, 'route')} · ${counted(columns.length - ROLELESS.length, 'role')}</p>
          </div>
          <button id="dark" type="button" aria-pressed="false">Dark</button>
        </header>
        <main>
          ${listWarnings(report).map(warning)}
          ${audit(listFindings(report).filter(isOpen))}
          ${tabs(tables, others)}
          <div id="by-route">
            ${groupFilter(rows)}
            ${legend(report)}
            <div id="routes">
              ${toolbar(rows, columns)}
              ${matrix(rows, columns)}
              <p id="nothing" hidden>No route matches.</p>
            </div>
            ${callerTables(report, rows)}
          </div>
          ${cardsView('by-table', tables, rows)}
          ${cardsView('by-name', others, rows)}
        </main>
        ${FOOTER}
        <script>${new Markup(SCRIPT)}</script>
      </body>
    </html>`
  // Only ASCII, which survives a Windows shell's redirection.
  return `${page.source.replace(/[^\n -~]/gu, (character) => `&#${character.codePointAt(0)};`)}\n`
}

function toCspHash(source: string): string {
  return `'sha256-${createHash('sha256').update(source).digest('base64')}'`
}

function warning({ text, routes }: Warning): Markup {
  return markup`
    <section class="warning">
      <p><strong>${counted(routes.length, 'more route')}.</strong> ${text}</p>
      <ul>${routes.map((route) => markup`<li><code>${route}</code></li>`)}</ul>
    </section>`
}

function audit(findings: readonly PlacedFinding[]): Markup | undefined {
  if (findings.length === 0) return undefined
  const item = ({ place, title, cause, advice }: PlacedFinding): Markup =>
    markup`<li><code>${place}</code> <b>${title}.</b> ${cause} <small>${advice}</small></li>`
  return markup`
      <details class="findings"${findings.length <= MOST_OPEN_FINDINGS && markup` open`}>
        <summary><strong>${counted(findings.length, 'likely hole')}</strong></summary>
        <ul>${findings.map(item)}</ul>
      </details>`
}

/** The view that holds the target of the page's address is shown, so links and the back button need no script. */
function tabs(tables: readonly Card[], others: readonly Card[]): Markup | undefined {
  if (tables.length + others.length === 0) return undefined
  return markup`
    <nav aria-label="Views">
      ${link('by-route', 'By route')}
      ${tables.length > 0 && link('by-table', 'By table')}
      ${others.length > 0 && link('by-name', 'Policies and fields')}
    </nav>`
}

function groupFilter(rows: readonly RouteRow[]): Markup {
  const tile = (value: string, title: string, { length }: readonly RouteRow[]): Markup => markup`
    <label class="${length > 0 && value}">
      <input type="radio" name="group" value="${value}"${value === '' && markup` checked`}>
      <strong>${length}</strong> ${title}
    </label>`
  const tiles = Object.entries(GROUPS).map(([group, title]) => {
    const members = rows.filter((row) => classifyRoute(row) === group)
    // A count of 0 is shown, as in "0 Public", except for the rare group of denied routes.
    if (members.length === 0 && group === 'denied') return undefined
    return tile(group, title, members)
  })
  return markup`<div class="groups" role="radiogroup" aria-label="Kind of access">${tile('', 'All routes', rows)}${tiles}</div>`
}

function toolbar(rows: readonly RouteRow[], columns: readonly string[]): Markup {
  return markup`
    <div class="toolbar" role="search">
      <input id="search" type="search" aria-label="Search" placeholder="Search URLs, roles, schemes, rules" aria-keyshortcuts="/">
      <label>Reachable by <select id="caller">
        <option value="">any caller</option>
        ${columns.map((name, index) => markup`<option value="${index}">${name}</option>`)}
      </select></label>
      <p class="keys"><kbd>/</kbd> search <kbd>↓</kbd><kbd>↑</kbd> move <kbd>Enter</kbd> show the rules</p>
      <output id="count">${counted(rows.length, 'route')}</output>
    </div>`
}

const legend = ({ membershipRoles: [first] }: Report): Markup => markup`
  <ul class="legend">
    <li><i class="yes">yes</i> always gets in</li>
    <li><i class="if">if …</i> only under the condition in that row</li>
    <li><i class="no">no</i> never gets in</li>
    <li>A role stands for a caller with that role alone.</li>
    ${first && markup`<li>“${formatMembershipRole(first)}” has only that role in the ${first.name}; other columns leave that open.</li>`}
  </ul>`

const FOOTER = markup`
  <footer>
    <p>A role counts with all that it includes and grants. A pale “if” is the same as for a caller with no role.</p>
    <p>A value that is missing or cannot be read meets no condition, under “not” either. Possible secrets show as ***.</p>
    <p>The page shows what fastify-authorize enforces. A handler or another hook may refuse more.</p>
  </footer>`
