import { describeConstraints } from '../../../inspect/report/addresses.js'
import type { Cell, MembershipRole } from '../../../inspect/report/cells.js'
import type { Glossary } from '../../../inspect/report/glossary.js'
import type { ReportedRoute, Row } from '../../report.js'
import { breakable, english, markup, type Markup } from './markup.js'

export interface RouteRow extends Row<ReportedRoute> {
  /** The id of its row. */
  readonly anchor: string
  /** That of its registration. */
  readonly glossary: Glossary
}

function aboutRoute({ glossary, fieldRules }: RouteRow, text: string): Markup {
  return english(...glossary.withLinks(text, fieldRules))
}

/** The kinds of route that a reviewer tells apart, most open first. */
export const GROUPS = {
  public: 'Public',
  anonymous: 'Anonymous allowed',
  signedIn: 'Any signed-in caller',
  ruled: 'Sign-in and rules',
  denied: 'No one',
}

export function classifyRoute({ access, rules }: RouteRow): keyof typeof GROUPS {
  if (access !== 'authenticated') return access
  return rules.length === 0 ? 'signedIn' : 'ruled'
}

/** The columns that come before those of the roles. */
export const ROLELESS = ['Not signed in', 'No role']

export const formatMembershipRole = ({ name, role }: MembershipRole): string => `${role} in ${name}`

export function matrix(rows: readonly RouteRow[], columns: readonly string[]): Markup {
  const headings = columns.map(
    (name, index) =>
      markup`<th scope="col" class="caller${index < ROLELESS.length && ' roleless'}"><span>${name}</span></th>`,
  )
  return markup`
    <table id="matrix" tabindex="-1" aria-label="Routes by roles">
      <thead><tr>
        <th scope="col" class="route">Route</th>
        <th scope="col" class="sign-in">Sign-in</th>
        ${headings}
        <th scope="col" class="conditions"><small id="more"></small>Condition</th>
      </tr></thead>
      <tbody>${rows.map((row, index) => routeRow(row, `c${index}-`, columns))}</tbody>
    </table>`
}

/** Each distinct condition is written once, at the end of the row, and the cells refer to it. */
function routeRow(row: RouteRow, idPrefix: string, columns: readonly string[]): Markup {
  const conditions = [...new Set(row.cells.filter((cell) => typeof cell === 'string'))]
  const conditionMark = (index: number): string => (conditions.length === 1 ? 'if …' : `if ${index + 1}`)
  const labels = cardLabels(row.cells, columns)
  const renderCell = (cell: Cell, column: number): Markup => {
    const label = labels[column]
    const who = label === undefined ? undefined : markup` data-who="${label}"`
    if (typeof cell === 'boolean') return markup`<td class="${cell ? 'yes' : 'no'}"${who}>${cell ? 'yes' : 'no'}</td>`
    const index = conditions.indexOf(cell)
    return markup`<td class="if"${who} aria-describedby="${idPrefix}${index}">${conditionMark(index)}</td>`
  }
  const notes = conditions.map(
    (text, index) =>
      markup`<p><i>${conditionMark(index)}</i> <span id="${idPrefix}${index}">${aboutRoute(row, text)}</span></p>`,
  )
  const effects = [
    row.notes?.map(
      ({ label, text }) => markup`<p class="note"><i>${label}</i> <span>${aboutRoute(row, text)}</span></p>`,
    ),
    row.reason === undefined
      ? row.findings?.map(({ title }) => markup`<p class="note hole"><i>audit</i> <span>${title}</span></p>`)
      : markup`<p class="note"><i>reason</i> <span>${row.reason}</span></p>`,
  ]
  return markup`
    <tr id="${row.anchor}" class="${classifyRoute(row)}${dependsOnRole(row.cells) && ' by-role'}">
      <th scope="row" class="route">${routeDetails(row)}</th>
      <td class="sign-in">${signIn(row)}</td>
      ${row.cells.map(renderCell)}
      <td class="conditions">${notes}${caveat(row)}${effects}</td>
    </tr>`
}

function dependsOnRole([, roleless, ...byRole]: readonly Cell[]): boolean {
  return byRole.some((cell) => cell !== roleless)
}

/** The cells' labels on a narrow screen, which has no column headings. A role that changes nothing gets none. */
function cardLabels(cells: readonly Cell[], columns: readonly string[]): (string | undefined)[] {
  const [stranger, roleless, ...byRole] = cells
  const roles = byRole.map((cell, index) => (cell === roleless ? undefined : columns[ROLELESS.length + index]))
  if (cells.every((cell) => cell === stranger)) return [stranger === false ? undefined : 'Anyone']
  const others = dependsOnRole(cells) ? 'Anyone else signed in' : 'Anyone signed in'
  return [stranger === false ? undefined : columns[0], roleless === false ? undefined : others, ...roles]
}

/** Each column is for one role alone, so the row gets a note if a caller with several roles may fare differently. */
function caveat(row: RouteRow): Markup | undefined {
  const { access, cells, combinesRoles, description } = row
  if (access === 'denied') return markup`<p class="caveat">${description}</p>`
  const isAllNo = !cells.some(Boolean)
  if (!isAllNo && !combinesRoles) return undefined
  const lead = isAllNo ? 'No single role gets in.' : 'Several roles together get another answer.'
  return markup`<p class="caveat"><em>${lead}</em> ${aboutRoute(row, description)}</p>`
}

function routeDetails(row: RouteRow): Markup {
  const { method, methods, url, constraints, description, rules } = row
  return markup`
    <details>
      <summary>
        <span class="method">${methods === method ? method : markup`GET<small> HEAD</small>`}</span> <code>
          ${breakable(url)}${constraints && markup` <small>${describeConstraints(row)}</small>`}
        </code>
      </summary>
      <p>${aboutRoute(row, description)}</p>
      ${rules.map((rule) => markup`<pre>${JSON.stringify(rule)}</pre>`)}
    </details>`
}

function signIn({ access, schemes }: RouteRow): Markup {
  const badge = access === 'authenticated' ? undefined : markup`<strong>${access}</strong> `
  return markup`${badge}${schemes.join(' or ')}`
}
