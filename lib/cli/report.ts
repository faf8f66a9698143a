import type { IndexAudit } from '../inspect/audit/indexes.js'
import type { AccessReport, RouteReport } from '../inspect/report/access-report.js'
import { describeConstraints, type Address } from '../inspect/report/addresses.js'
import type { MembershipRole } from '../inspect/report/cells.js'
import { Glossary, type Entry } from '../inspect/report/glossary.js'

/** A whole app, as plain data. Every format, and the check, starts from this. */
export interface Report {
  /** The report's columns, after "not signed in" and "no role". */
  readonly roles: readonly string[]
  /** The columns after those. */
  readonly membershipRoles: readonly MembershipRole[]
  /** One for each time that the app registers the plugin. */
  readonly registrations: readonly Omit<AccessReport, 'routes'>[]
  readonly routes: readonly ReportedRoute[]
  readonly unlisted: readonly UnlistedRoute[]
  /** Only for the audit, since they depend on the database. */
  readonly indexes?: readonly IndexAudit[]
}

export interface ReportedRoute extends RouteReport {
  /** An index into `registrations`. */
  readonly registration: number
}

/** A route that the app serves and the plugin cannot describe. */
export interface UnlistedRoute extends Address {
  readonly reason: keyof typeof UNLISTED
}

export const UNLISTED = {
  outside: 'Not guarded: outside the scope in which fastify-authorize is registered.',
  early:
    'Missing from this report: declared before fastify-authorize loaded. Enforced, but not checked at boot. ' +
    'Await the registration of the plugin before declaring routes.',
}

/** One line of a report. A HEAD route with the same access as its GET route shares that line. */
export type Row<T> = T & { readonly methods: string }

export function groupIntoRows<T extends Address>(routes: readonly T[]): Row<T>[] {
  const rows: Row<T>[] = []
  for (const route of routes) {
    const last = rows.at(-1)
    const twin = { ...route, method: 'GET', methods: 'GET' }
    if (route.method === 'HEAD' && JSON.stringify(last) === JSON.stringify(twin)) {
      rows[rows.length - 1] = { ...twin, methods: 'GET, HEAD' }
    } else rows.push({ ...route, methods: route.method })
  }
  return rows
}

export function formatRowLabel(row: Row<Address>): string {
  return `${row.methods} ${row.url}${row.constraints ? ` (${describeConstraints(row)})` : ''}`
}

/** Who gets in, and the reason that was given for it. */
export function describeWithReason({ description, reason }: RouteReport): string {
  return reason === undefined ? description : `${description} Reason: ${reason}`
}

/** For each registration: the definitions that its routes only name, so that each is written out once. */
export function listGlossaries({ registrations, routes }: Report, anchors = new Set<string>()): Glossary[] {
  const rows = groupIntoRows(routes)
  return registrations.map(({ entries, policyTexts }, index) => {
    const own = rows.filter(({ registration }) => registration === index)
    const definitions =
      entries ??
      Object.entries(policyTexts).map(([name, text]): Entry => {
        return { kind: 'policy', name, lines: [{ text: `True if ${text}.` }] }
      })
    const guarding = own.map((row) => ({ label: formatRowLabel(row), fieldRules: row.fieldRules ?? [] }))
    return new Glossary(definitions, guarding, anchors)
  })
}

/** Two registrations may give one name to different things, so their sections say whose they are. */
export function titleIn({ registrations }: Report, registration: number, title: string): string {
  return registrations.length === 1 ? title : `${title} (registration ${registration + 1})`
}

export interface Warning {
  readonly text: string
  readonly routes: readonly string[]
}

export function listWarnings({ unlisted }: Report): Warning[] {
  return Object.entries(UNLISTED)
    .map(([reason, text]) => ({
      text,
      routes: groupIntoRows(unlisted.filter((it) => it.reason === reason)).map(formatRowLabel),
    }))
    .filter(({ routes }) => routes.length > 0)
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}

/** Such as `3 routes: 1 public, 2 authenticated`. */
export function summarizeRows(rows: readonly Row<ReportedRoute>[]): string {
  const parts = (['public', 'anonymous', 'authenticated', 'denied'] as const).flatMap((level) => {
    const { length } = rows.filter(({ access }) => access === level)
    return length === 0 ? [] : `${length} ${level}`
  })
  return counted(rows.length, 'route') + (parts.length === 0 ? '' : `: ${parts.join(', ')}`)
}
