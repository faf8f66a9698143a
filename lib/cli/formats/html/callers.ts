import { describeGrants } from '../../../inspect/report/actions.js'
import type { Cell } from '../../../inspect/report/cells.js'
import type { ShownDefinitions } from '../../../inspect/report/definitions.js'
import type { Report } from '../../report.js'
import { english, markup, type Markup } from './markup.js'
import { ROLELESS, formatMembershipRole, type RouteRow } from './matrix.js'

type Line = readonly [name: string, ...rest: (string | number | Markup)[]]

const MEMBERSHIP_HEADINGS = [
  'Membership',
  'Repository',
  'Target field',
  'User field',
  'Role field',
  'Counts if',
  'Separator',
  'Further permissions',
]

/** Tables of the roles, memberships and schemes. */
export function callerTables({ roles, membershipRoles, registrations }: Report, rows: readonly RouteRow[]): Markup {
  const columns = [
    ...roles.map((role) => ({ title: role, role, readRoles: (it: ShownDefinitions) => it.roles })),
    ...membershipRoles.map((column) => ({
      title: formatMembershipRole(column),
      role: column.role,
      readRoles: (it: ShownDefinitions) => it.memberships?.[column.name]?.roles ?? {},
    })),
  ]
  const roleLines = columns.map(({ title, role, readRoles }, index): Line => {
    const defined = registrations.flatMap(
      ({ definitions }) => new Map(Object.entries(readRoles(definitions))).get(role) ?? [],
    )
    const listed = (field: 'includes' | 'permissions'): string => defined.flatMap((it) => it[field]).join(', ')
    const cells = rows.map((row) => row.cells[ROLELESS.length + index] as Cell)
    const always = cells.filter((cell) => cell === true).length
    return [title, listed('includes'), listed('permissions'), always, cells.filter(Boolean).length - always]
  })
  const countRoutesUsing = (registration: number, scheme: string): number =>
    rows.filter((row) => row.registration === registration && row.uses.schemes.includes(scheme)).length
  const membershipLines = registrations.flatMap(({ definitions: { memberships = {} }, membershipTexts = {} }) =>
    Object.entries(memberships).map(([name, it]): Line => [
      name,
      it.repository,
      it.targetField,
      it.userField,
      it.roleField,
      it.where ? english(membershipTexts[name] as string) : '',
      it.separator === undefined ? '' : JSON.stringify(it.separator),
      it.grants ? english(describeGrants(it.grants)) : '',
    ]),
  )
  const schemeLines = registrations.flatMap(({ definitions }, index) =>
    Object.entries(definitions.schemes).map(([name, { kind, sentIn }]): Line => {
      const places = sentIn.map((place) => place.replace(':', ' ')).join(', ')
      return [name, kind, places, countRoutesUsing(index, name)]
    }),
  )
  return markup`
    ${section('Roles', ['Role', 'Includes', 'Grants', 'Routes: yes', 'Routes: if'], roleLines)}
    ${section('Memberships', MEMBERSHIP_HEADINGS, membershipLines)}
    ${section('Schemes', ['Scheme', 'Kind', 'Sent in', 'Routes'], schemeLines)}`
}

function section(title: string, [first, ...headings]: readonly string[], lines: readonly Line[]): Markup | undefined {
  if (lines.length === 0) return undefined
  const isFilled = (_value: unknown, column: number): boolean => lines.some((line) => line[column + 1] !== '')
  const shownHeadings = [first, ...headings.filter(isFilled)]
  const renderLine = ([name, ...rest]: Line): Markup =>
    markup`<tr><th scope="row">${name}</th>${rest.filter(isFilled).map((value) => markup`<td>${value}</td>`)}</tr>`
  return markup`
      <section class="glossary">
        <h2>${title}</h2>
        <table>
          <thead><tr>${shownHeadings.map((heading) => markup`<th scope="col">${heading}</th>`)}</tr></thead>
          <tbody>${lines.map(renderLine)}</tbody>
        </table>
      </section>`
}
