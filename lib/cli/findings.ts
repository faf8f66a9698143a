import type { Finding } from '../inspect/audit/finding.js'
import { counted, formatRowLabel, groupIntoRows, type Report } from './report.js'
import { paragraph, type Terminal } from './terminal.js'

export interface PlacedFinding extends Finding {
  /** The route, or the app as a whole. */
  readonly place: string
  /** The reason that accepts it, if there is one. */
  readonly reason: string | undefined
}

const OUTSIDE: Finding = {
  title: 'Not guarded',
  cause: 'The route is outside the scope in which fastify-authorize is registered.',
  advice: 'Register the plugin in a scope that contains it, and declare its access.',
}

export function listFindings({ registrations, routes, unlisted }: Report): PlacedFinding[] {
  const placed = (findings: readonly Finding[] = [], place: string, reason: string | undefined): PlacedFinding[] =>
    findings.map((finding) => ({ ...finding, place, reason }))
  const appReason = registrations.find(({ reason }) => reason)?.reason
  return [
    ...registrations.flatMap(({ findings, reason }) => placed(findings, 'The app', reason)),
    ...groupIntoRows(unlisted).flatMap((row) =>
      row.reason === 'outside' ? placed([OUTSIDE], formatRowLabel(row), appReason) : [],
    ),
    ...groupIntoRows(routes).flatMap((row) => placed(row.findings, formatRowLabel(row), row.reason)),
  ]
}

export const isOpen = ({ reason }: PlacedFinding): boolean => reason === undefined

export function formatFindings(report: Report, terminal: Terminal): string {
  const all = listFindings(report)
  const open = all.filter(isOpen)
  const lines = open.flatMap(({ place, title, cause, advice }) => [
    ...paragraph('', `${place}: ${title}`, 'alarm', terminal),
    ...paragraph('  ', cause, 'plain', terminal),
    ...paragraph('  ', advice, 'plain', terminal),
    '',
  ])
  const summary = [
    `${counted(open.length, 'finding')} in ${counted(groupIntoRows(report.routes).length, 'route')}.`,
    ...(open.length < all.length ? [`${all.length - open.length} accepted with a reason.`] : []),
    ...(open.length > 0
      ? ["To accept a route's findings, give its block a reason: { ..., reason: 'why it is safe' }."]
      : []),
  ]
  return [...lines, ...paragraph('', summary.join(' '), 'bold', terminal), ''].join('\n')
}
