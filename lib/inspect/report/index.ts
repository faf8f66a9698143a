import type { FastifyInstance } from 'fastify'
import { codedError } from '../../common/errors.js'
import { enforcedRulesOf } from '../../fastify/boot/access.js'
import type { ResolvedRoute, RouteList } from '../../fastify/boot/resolve-route.js'
import { factsOf, type RouteFacts } from '../../fastify/boot/route.js'
import type { Setup } from '../../fastify/boot/setup.js'
import type { PolicyMap } from '../../evaluate/context.js'
import { describeRules, showRule } from '../../evaluate/old-describe.js'
import type { RuleBase } from '../../rules/result.js'
import { REPORTER, type AccessReport, type Reporter, type RouteEntry } from './access-report.js'
import { addressesOf, describeConstraints, inOrder, type Address } from './addresses.js'
import { auditApp, auditRoute } from '../audit/index.js'
import { cellsOf, columnsFor, type MembershipRole } from './cells.js'
import {
  mapValues,
  membershipsIn,
  namesIn,
  showDefinitions,
  sortedMembershipRoles,
  sortedNames,
} from './definitions.js'
import { describeAccess, notesOn } from './describe.js'

type AddressedRoute = Address & {
  readonly resolved: ResolvedRoute
  readonly facts: RouteFacts
  readonly reason: string | undefined
}

export function routeReporter(
  app: FastifyInstance,
  table: RouteList,
  setup: Setup,
): { routes(): RouteEntry[]; [REPORTER]: Reporter } {
  const { policies, roles, memberships } = setup.definitions
  const allRules = (): RuleBase[] =>
    [
      ...addressedRoutes(table, app, setup).map(({ resolved }) => enforcedRulesOf(resolved.access)),
      ...policies.values(),
    ].flat()
  return {
    routes: () => addressedRoutes(table, app, setup).map((route) => entryOf(route, policies)),
    [REPORTER]: {
      roles: () => sortedNames([...roles.definitions.keys(), ...namesIn(allRules(), policies).roles]),
      membershipRoles() {
        const defined = [...memberships].map(([name, it]) => ({ name, roles: [...it.roles.definitions.keys()] }))
        const all = [...defined, ...membershipsIn(allRules(), policies)]
        return sortedMembershipRoles(all.flatMap(({ name, roles = [] }) => roles.map((role) => ({ name, role }))))
      },
      accessReport: (...columns) => ({
        ...accessReportOf(addressedRoutes(table, app, setup), setup, ...columns),
        findings: auditApp(app, table, setup),
        reason: setup.scopes.byScope.get(app)?.findLast(({ reason }) => reason)?.reason,
      }),
    },
  }
}

function addressedRoutes({ isReady, known }: RouteList, app: FastifyInstance, { scopes }: Setup): AddressedRoute[] {
  if (!isReady) {
    throw codedError('AUTH_CONFIG_INVALID', 'app.authorization.routes() needs a ready app: await app.ready() first')
  }
  const routes = known.flatMap((route) => {
    const resolved = route.resolved as ResolvedRoute
    // A reason in the plugin's own scope is about the app as a whole. Otherwise one line would silence the audit.
    const reason = resolved.access.reasons.findLast((it) => !scopes.byScope.get(app)?.includes(it))?.reason
    return addressesOf(route).map((address) => ({ ...address, resolved, facts: factsOf(route), reason }))
  })
  return inOrder(routes)
}

function entryOf(route: AddressedRoute, policies: PolicyMap): RouteEntry {
  const { method, url, constraints, resolved, reason } = route
  const { list, fields } = resolved.access
  const limit = constraints ? `For ${describeConstraints(route)}: ` : ''
  return {
    method,
    url,
    access: resolved.access.level,
    schemes: [...resolved.signInSchemes.keys()],
    rules: resolved.access.rules.map(showRule),
    ...(list && { list: { policy: list.policy, as: list.as } }),
    ...(fields.length > 0 && {
      fields: fields.map(({ part, keys, as, rules }) => ({
        [part]: [...keys],
        ...(as && { as }),
        rules: rules.map(showRule),
      })),
    }),
    ...(reason && { reason }),
    description: limit + describeAccess(resolved, policies),
  }
}

function accessReportOf(
  routes: readonly AddressedRoute[],
  setup: Setup,
  roles: readonly string[],
  membershipRoles: readonly MembershipRole[] = [],
): AccessReport {
  const { definitions } = setup
  const { policies } = definitions
  const callers = columnsFor(roles, membershipRoles)
  const all = routes.map(({ resolved }) => resolved)
  return {
    definitions: showDefinitions(setup, all),
    policyTexts: mapValues(policies, (rules) => describeRules(rules, policies)),
    routes: routes.map((route) => {
      const { resolved, facts, reason: _reason, ...address } = route
      const schemes = sortedNames([...resolved.signInSchemes.keys(), ...resolved.furtherSchemes.keys()])
      const rules = enforcedRulesOf(resolved.access)
      const memberships = sortedNames(membershipsIn(rules, policies).map(({ name }) => name))
      const uses = { ...namesIn(rules, policies), schemes, memberships }
      const cells = cellsOf(resolved, definitions, callers)
      const [, roleless, ...byRole] = cells
      const useless = roles.filter((_role, index) => byRole[index] === roleless)
      const [together] = cellsOf(resolved, definitions, [{ roles: useless }])
      const notes = notesOn(resolved, policies)
      const findings = auditRoute(route.method, facts, resolved, setup)
      return {
        ...address,
        ...entryOf(route, policies),
        uses,
        notes,
        findings,
        cells,
        combinesRoles: together !== roleless,
      }
    }),
  }
}
