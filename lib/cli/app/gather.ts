import type { FastifyInstance } from 'fastify'
import { isCorsPreflight } from '../../fastify/boot/route.js'
import type { IndexAudit } from '../../inspect/audit/indexes.js'
import { REPORTER, type Reporter } from '../../inspect/report/access-report.js'
import { listAddresses, inOrder, addressKey, type Address } from '../../inspect/report/addresses.js'
import { sortedMembershipRoles, sortedNames } from '../../inspect/report/definitions.js'
import { formatRowLabel, groupIntoRows, type Report, type UnlistedRoute } from '../report.js'
import { Failure } from './load.js'
import type { WatchedApp } from './watch.js'

function findReporter(scope: FastifyInstance): Reporter | undefined {
  return (scope.authorization as { [REPORTER]?: Reporter } | undefined)?.[REPORTER]
}

/** Each registration of the plugin, with the outermost scope that has it. */
export function listRegistrations({ scopes }: WatchedApp): { scope: FastifyInstance; reporter: Reporter }[] {
  const found = new Map<Reporter, FastifyInstance>()
  for (const scope of scopes) {
    const reporter = findReporter(scope)
    if (reporter !== undefined && !found.has(reporter)) found.set(reporter, scope)
  }
  return [...found].map(([reporter, scope]) => ({ scope, reporter }))
}

function listReporters(watched: WatchedApp): Reporter[] {
  return listRegistrations(watched).map(({ reporter }) => reporter)
}

/** The indexes that the actions of a ready app lack. */
export function gatherIndexes(watched: WatchedApp): Promise<IndexAudit[]> {
  return Promise.all(listReporters(watched).flatMap((reporter) => reporter.auditIndexes?.() ?? []))
}

/** The report of a ready app. */
export function gatherReport(watched: WatchedApp): Report {
  const reporters = listReporters(watched)
  refuseUnenforced(watched)
  const roles = sortedNames(reporters.flatMap((reporter) => reporter.roles()))
  const membershipRoles = sortedMembershipRoles(reporters.flatMap((reporter) => reporter.membershipRoles?.() ?? []))
  const reports = reporters.map((reporter) => reporter.accessReport(roles, membershipRoles))
  const routes = inOrder(reports.flatMap((it, registration) => it.routes.map((route) => ({ ...route, registration }))))
  const registrations = reports.map(({ routes: _routes, ...registration }) => registration)
  return { roles, membershipRoles, registrations, routes, unlisted: unlistedRoutes(watched, routes) }
}

/** The boot cannot see every such route, and the server would only refuse it at its first request. */
function refuseUnenforced({ routes }: WatchedApp): void {
  const unenforced = routes.filter(({ scope, options }) => {
    const { authorize = 'public' } = options.config ?? {}
    return authorize !== 'public' && !findReporter(scope)
  })
  if (unenforced.length === 0) return
  const labels = groupIntoRows(inOrder(unenforced.flatMap(listAddresses))).map((row) => `\n  - ${formatRowLabel(row)}`)
  throw new Failure(
    `nothing enforces the config.authorize of these routes, so they cannot be used:${labels.join('')}\n` +
      'Register fastify-authorize in a scope that contains them, or wrap the plugin that registers it in fastify-plugin.',
  )
}

function unlistedRoutes({ routes }: WatchedApp, listed: readonly Address[]): UnlistedRoute[] {
  const keys = new Set(listed.map(addressKey))
  const declared = routes.flatMap((route) => {
    const { scope, options } = route
    // A CORS preflight route needs no declaration, so it gets no warning.
    if (isCorsPreflight(scope, options)) return []
    const reason: UnlistedRoute['reason'] = findReporter(scope) ? 'early' : 'outside'
    return listAddresses(route).map((address) => ({ ...address, reason }))
  })
  return inOrder(declared.filter((route) => !keys.has(addressKey(route))))
}
