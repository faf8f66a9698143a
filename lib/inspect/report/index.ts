import type { FastifyInstance } from 'fastify'
import { codedError } from '../../common/errors.js'
import { enforcedRulesOf } from '../../fastify/boot/access.js'
import type { ResolvedRoute, RouteList } from '../../fastify/boot/resolve-route.js'
import { describeRoute, type RouteFacts } from '../../fastify/boot/route.js'
import { repositoriesIn } from '../../fastify/boot/scopes.js'
import type { Setup } from '../../fastify/boot/setup.js'
import { describeRules } from '../../rules/english.js'
import { leavesIn, partsOf, type RuleNode } from '../../rules/tree.js'
import { auditApp, auditRoute } from '../audit/index.js'
import { auditIndexes } from '../audit/indexes.js'
import { REPORTER, type AccessReport, type Reporter, type RouteEntry, type Uses } from './access-report.js'
import { definitionsReachedBy, describeMemberships, listEntries, nameOfRelation } from './actions.js'
import { listAddresses, describeConstraints, inOrder, type Address } from './addresses.js'
import { describeAskable } from './askable.js'
import { cellsOf, columnsFor, type MembershipRole } from './cells.js'
import {
  mapValues,
  membershipsUsedBy,
  namesUsedBy,
  showDefinitions,
  showRules,
  sortedMembershipRoles,
  sortedNames,
} from './definitions.js'
import { describeAccess, listFieldRules, notesOn } from './describe.js'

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
  const { policies, roles, memberships, actions } = setup.definitions
  const allRules = (): RuleNode[] =>
    [
      ...addressedRoutes(table, app, setup).map(({ resolved }) => enforcedRulesOf(resolved.access)),
      ...policies.values(),
      ...[...actions.values()].map(({ rules, after }) => (after ? [rules, after] : [rules])),
    ].flat()
  return {
    routes: () => addressedRoutes(table, app, setup).map((route) => toRouteEntry(route)),
    [REPORTER]: {
      roles: () => sortedNames([...roles.definitions.keys(), ...namesUsedBy(allRules()).roles]),
      membershipRoles() {
        const defined = [...memberships].map(([name, it]) => ({ name, roles: [...it.roles.definitions.keys()] }))
        const all = [...defined, ...membershipsUsedBy(allRules())]
        return sortedMembershipRoles(all.flatMap(({ name, roles = [] }) => roles.map((role) => ({ name, role }))))
      },
      accessReport: (...columns) => ({
        ...buildAccessReport(addressedRoutes(table, app, setup), setup, ...columns),
        findings: auditApp(app, table, setup),
        reason: setup.scopes.byScope.get(app)?.findLast(({ reason }) => reason)?.reason,
      }),
      auditIndexes() {
        const scopes = new Set([...table.known.map(({ scope }) => scope), app])
        const repositories = [...scopes].flatMap((scope) => Object.entries(repositoriesIn(scope)))
        return auditIndexes(setup.definitions, Object.fromEntries(repositories))
      },
      actions: () => [...actions.values()].map((action) => describeAskable(action, repositoriesIn(app))),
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
    return listAddresses(route).map((address) => ({ ...address, resolved, facts: describeRoute(route), reason }))
  })
  return inOrder(routes)
}

function toRouteEntry(route: AddressedRoute): RouteEntry {
  const { method, url, constraints, resolved, reason } = route
  const { list, actionLists, fields } = resolved.access
  const limit = constraints ? `For ${describeConstraints(route)}: ` : ''
  return {
    method,
    url,
    access: resolved.access.level,
    schemes: [...resolved.signInSchemes.keys()],
    rules: showRules(resolved.access.rules),
    ...(list && { list: { policy: list.policy, as: list.as } }),
    ...(actionLists.length > 0 && {
      actionLists: actionLists.map(({ action, keys }) => ({ can: action.name, response: keys ? [...keys] : false })),
    }),
    ...(fields.length > 0 && {
      fields: fields.map(({ part, keys, as, rules }) => ({
        [part]: [...keys],
        ...(as && { as }),
        rules: showRules(rules),
      })),
    }),
    ...(reason && { reason }),
    description: limit + describeAccess(resolved),
  }
}

function findUses({ access, signInSchemes, furtherSchemes }: ResolvedRoute): Uses {
  const { rules, actions, relations } = definitionsReachedBy(enforcedRulesOf(access))
  return {
    ...namesUsedBy(rules),
    schemes: sortedNames([...signInSchemes.keys(), ...furtherSchemes.keys()]),
    memberships: sortedNames(membershipsUsedBy(rules).map(({ name }) => name)),
    actions: sortedNames(actions.map(({ name }) => name)),
    relations: sortedNames(relations.map(nameOfRelation)),
    writes: sortedNames(leavesIn(rules).flatMap((it) => (it.kind === 'can' && it.changes ? it.action.table : []))),
  }
}

function findNamed(rules: readonly RuleNode[]): Record<'actions' | 'policies', string[]> {
  const named = { actions: [] as string[], policies: [] as string[] }
  const visit = (node: RuleNode): void => {
    if (node.kind === 'can' || node.kind === 'action') named.actions.push(node.action.name)
    else if (node.kind === 'all' && node.policy !== undefined) named.policies.push(node.policy)
    else for (const part of node.kind === 'some' ? node.rules : partsOf(node)) visit(part)
  }
  rules.forEach(visit)
  return named
}

function buildAccessReport(
  routes: readonly AddressedRoute[],
  setup: Setup,
  roles: readonly string[],
  membershipRoles: readonly MembershipRole[] = [],
): AccessReport {
  const { definitions } = setup
  const callers = columnsFor(roles, membershipRoles)
  const all = routes.map(({ resolved }) => resolved)
  return {
    definitions: showDefinitions(setup, all),
    policyTexts: mapValues(definitions.policies, describeRules),
    entries: listEntries([...definitions.actions.values()], definitions.relations, [...definitions.policies]),
    membershipTexts: describeMemberships(definitions.memberships),
    routes: routes.map((route) => {
      const { resolved, facts, reason: _reason, ...address } = route
      const cells = cellsOf(resolved, callers)
      const [, roleless, ...byRole] = cells
      // The roles that change nothing alone may still do so together.
      const withoutEffect = roles.filter((_role, index) => byRole[index] === roleless)
      const [together] = cellsOf(resolved, [{ roles: withoutEffect }])
      const notes = notesOn(resolved)
      const findings = auditRoute(route.method, facts, resolved, setup.definitions)
      return {
        ...address,
        ...toRouteEntry(route),
        uses: findUses(resolved),
        named: findNamed(enforcedRulesOf(resolved.access)),
        notes,
        fieldRules: listFieldRules(resolved),
        findings,
        cells,
        combinesRoles: together !== roleless,
      }
    }),
  }
}
