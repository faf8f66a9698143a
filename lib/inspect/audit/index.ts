import type { FastifyInstance } from 'fastify'
import { toList } from '../../common/objects.js'
import { enforcedRulesOf } from '../../fastify/boot/access.js'
import { recordReadsOfRoute } from '../../fastify/boot/follow-access.js'
import type { ResolvedRoute, RouteList } from '../../fastify/boot/resolve-route.js'
import { schemaFor, schemaReaderOf, unknownField } from '../../fastify/boot/route-checks.js'
import type { RouteFacts } from '../../fastify/boot/route.js'
import { tablesInScopes } from '../../fastify/boot/scopes.js'
import type { Setup } from '../../fastify/boot/setup.js'
import { describeUnguarded, unguardedPlacesOf } from '../../fastify/boot/unguarded-places.js'
import { parseUrlPattern } from '../../fastify/boot/url-pattern.js'
import type { Definitions } from '../../model/definitions.js'
import { fieldsReadBy } from '../../rules/actions.js'
import { describeValue, recordNameIn, type SelectorNode } from '../../rules/conditions/selectors.js'
import { inSequence, leavesIn, loadIn, type LeafNode, type RuleNode } from '../../rules/tree.js'
import { EACH } from '../../rules/values/paths.js'
import { areEqual } from '../../rules/values/scalars.js'
import { credentialSetsOf } from '../../schemes/required-credentials.js'
import { cellsOf } from '../report/cells.js'
import { auditActionLists, auditWrites } from './action-findings.js'
import { quoted, type Finding } from './finding.js'
import { auditPolicies, auditRecordReads, recordReadsOfActions } from './record-findings.js'
import { untiedIdsIn, type UntiedId } from './untied-ids.js'

interface AuditedRoute {
  readonly method: string
  readonly facts: RouteFacts
  readonly resolved: ResolvedRoute
  readonly definitions: Definitions
  /** Those of the route's own rules, and those of its list and fields too. */
  readonly leaves: readonly LeafNode[]
  readonly allLeaves: readonly LeafNode[]
}

const WRITES = ['POST', 'PUT', 'PATCH', 'DELETE']

const selectorsOf = (leaves: readonly LeafNode[]): SelectorNode[] =>
  leaves.flatMap(({ inputs }) => inputs.map(({ selector }) => selector))

export function auditRoute(
  method: string,
  facts: RouteFacts,
  resolved: ResolvedRoute,
  definitions: Definitions,
): Finding[] {
  const leaves = leavesIn(resolved.access.rules)
  const allLeaves = leavesIn(enforcedRulesOf(resolved.access))
  const route = { method, facts, resolved, definitions, leaves, allLeaves }
  const findings = [anyId, rewrittenOwner, openWrite, impossibleValue, unknownFields, sentElsewhere].flatMap((find) =>
    find(route),
  )
  const reads = recordReadsOfRoute(resolved.access, facts.label)
  const ofActions = [...auditWrites(method, facts, resolved.access), ...auditActionLists(facts, resolved.access)]
  return distinct([...findings, ...ofActions, ...auditRecordReads(reads, tablesInScopes([facts.scope]), 'A rule')])
}

function distinct(findings: readonly Finding[]): Finding[] {
  return [...new Map(findings.map((finding) => [finding.cause, finding])).values()]
}

/** The rules that must all hold, without those that only load a record, which keeps no caller out. */
function judgingRulesOf(rules: readonly RuleNode[]): RuleNode[] {
  const isOpen = (rule: RuleNode): boolean => {
    if (rule.kind === 'any') return rule.parts.some((part) => judgingRulesOf([part]).length === 0)
    return rule.kind === 'load' && rule.conditions.length === 0
  }
  return inSequence(rules).filter((rule) => !isOpen(rule))
}

function anyId(route: AuditedRoute): Finding[] {
  const { level, list, actionLists } = route.resolved.access
  if (level === 'public' || list !== undefined || actionLists.length > 0) return []
  const open = openToAnyCaller(route)
  return open.length > 0 ? open : untiedRecords(route)
}

/** A route may refer to a record that belongs to no one, such as a product, or to the user whom it makes a member. */
function isOnlyReferredTo({ id, repository }: UntiedId, { method, facts, definitions }: AuditedRoute): boolean {
  if (facts.url.toLowerCase().includes(`/${repository.toLowerCase()}`)) return false
  const namesUser = [...definitions.memberships.values()].some(({ userField }) => userField === id.keys.at(-1))
  if (namesUser && (method === 'POST' || method === 'PUT')) return true
  const table = tablesInScopes([facts.scope]).find(({ name }) => name === repository)
  return table !== undefined && !table.fields.some((field) => /.id$|owner|org|tenant/i.test(field))
}

function untiedRecords(route: AuditedRoute): Finding[] {
  const { access } = route.resolved
  const ofWrites = access.fields.filter(({ part }) => part === 'body').map(({ rules }) => [...access.rules, ...rules])
  return [access.rules, ...ofWrites]
    .flatMap((rules) => untiedIdsIn(rules))
    .filter((untied) => !isOnlyReferredTo(untied, route))
    .map(({ id }) => ({
      title: 'Any id will do',
      cause: `A record is loaded by ${describeValue(id)}, and nothing ties it to the caller or to what the rules check.`,
      advice: 'Give its load a where, such as { orgId: { params: "orgId" } } or { ownerId: { principal: "id" } }.',
    }))
}

function openToAnyCaller({ facts, resolved }: AuditedRoute): Finding[] {
  const { rules } = resolved.access
  const judging = judgingRulesOf(rules)
  const [cell] = cellsOf({ ...resolved, access: { ...resolved.access, rules: judging } }, [{ roles: [] }])
  const [name] = parseUrlPattern(facts.url)
    .flatMap((part) => (typeof part === 'string' ? [] : part.name))
    .slice(-1)
  if (cell !== true || name === undefined) return []
  const load = `{ load: "records", id: { params: ${quoted(name)} }, where: { ownerId: { principal: "id" } } }`
  return [
    {
      title: 'Any id will do',
      cause: `Any signed-in caller gets in, whatever the URL parameter ${quoted(name)} is.`,
      advice: `Tie it to the caller, as with ${load}.`,
    },
  ]
}

function rewrittenOwner({ facts, resolved, definitions, leaves }: AuditedRoute): Finding[] {
  const schema = schemaFor(facts, 'body')
  const outermost = leavesIn(resolved.access.rules, { nested: false })
  const cans = outermost.filter((leaf) => leaf.kind === 'can')
  const writes = cans.filter(({ changes }) => changes !== undefined)
  const loads = outermost.flatMap((leaf) => loadIn(leaf) ?? [])
  const loaded = loads.map(({ name }) => name)
  const selectors = selectorsOf(leaves)
  // Where the route judges changes, the handler stores those, and an action's other records stay as they are.
  const ofActions = writes.length > 0 ? [] : cans.flatMap(({ action }) => fieldsReadBy(action.rules, action.table))
  const isJudged = (field: string): boolean =>
    writes.some(
      ({ action, changes }) => !changes?.includes('body') || definitions.guardedFields.get(action.table)?.has(field),
    )
  const compared = [
    ...ofActions,
    ...loads.flatMap(({ conditions }) => conditions.map(({ field }) => field)),
    ...selectors.flatMap((it) => (loaded.includes(recordNameIn(it) ?? '') ? it.keys.slice(1, 2).map(String) : [])),
  ]
  const read = [
    ...selectors.flatMap(({ source, keys }) => (source === 'body' ? keys[0] : [])),
    ...resolved.access.fields.flatMap(({ part, keys }) =>
      part === 'body' ? (keys.find((it) => it !== EACH) ?? compared) : [],
    ),
  ]
  return compared
    .filter((field) => !read.includes(field) && !isJudged(field))
    .filter((field) => schemaReaderOf(facts).field(schema, [field]).status === 'declared')
    .map((field) => ({
      title: 'The owner can be rewritten',
      cause: `The rules decide by a record's ${quoted(field)}, and the body may set ${quoted(field)} to anything.`,
      advice: ofActions.includes(field)
        ? 'Give the "can" rule changes: "body", or take the field out of the schema.'
        : `Add fields: [{ body: ${quoted(field)}, rules: [{ role: "Admin" }] }], or take it out of the schema.`,
    }))
}

function openWrite({ method, resolved, leaves }: AuditedRoute): Finding[] {
  if (!WRITES.includes(method)) return []
  // An action that needs a caller lets no stranger in, except for an empty list of ids, which changes nothing.
  if (credentialSetsOf(resolved.access.rules).every(({ caller }) => caller)) return []
  const [cell] = cellsOf(resolved, [{ roles: null }])
  // A further scheme, a function or a secret in a header may stand in for a credential.
  const mayAuthenticate =
    leaves.some((leaf) => (leaf.kind === 'test' && leaf.readsAnyRecord) || leaf.credentials?.schemes) ||
    selectorsOf(leaves).some(({ source }) => source === 'header')
  if (cell === false || (cell !== true && mayAuthenticate)) return []
  return [
    {
      title: 'An open write',
      cause: `${method} needs no credential.`,
      advice: 'Declare "authenticated", or rules such as [{ role: "Admin" }].',
    },
  ]
}

/** The values that the schemas of a field admit, if each of them lists its values. */
function enumOf(schemas: readonly Record<string, unknown>[]): unknown[] | undefined {
  const listed = schemas.flatMap((it) => ('const' in it ? [it.const] : toList(it.enum ?? [])))
  const isListing = (it: Record<string, unknown>): boolean =>
    it.type === 'null' || ['const', 'enum', '$ref', 'anyOf', 'oneOf', 'allOf'].some((key) => key in it)
  return listed.length > 0 && schemas.every(isListing) ? listed : undefined
}

function impossibleValue({ facts, allLeaves }: AuditedRoute): Finding[] {
  const conditions = allLeaves.filter((leaf) => leaf.kind === 'condition')
  return conditions.flatMap(({ subject: selector, comparison }) => {
    const schema = selector.source === 'header' ? facts.schema?.headers : schemaFor(facts, selector.source)
    return comparison.clauses.flatMap(({ operator, operand, selector: other }): Finding[] => {
      if (other !== undefined || !['equals', 'in', 'includes'].includes(operator)) return []
      const field = schemaReaderOf(facts).field(
        schema,
        operator === 'includes' ? [...selector.keys, EACH] : selector.keys,
      )
      const values = field.status === 'declared' ? enumOf(field.schemas) : undefined
      if (values === undefined) return []
      const canOccur = (literal: unknown): boolean =>
        [...values, selector.fallback]
          .flat()
          .some((it) => areEqual(it, literal, comparison.ignoreCase ?? false) === true)
      // The literal is not shown: the report masks it too, since it may be a secret.
      if (toList(operand).every(canOccur)) return []
      return [
        {
          title: 'A value that cannot occur',
          cause: `A rule compares ${describeValue(selector)} with a value that the route's schema does not admit.`,
          advice: `Compare it with one of ${values.map(quoted).join(', ')}.`,
        },
      ]
    })
  })
}

/** With a schema such as Zod's, only a near miss stops the boot. */
function unknownFields({ facts, allLeaves }: AuditedRoute): Finding[] {
  return selectorsOf(allLeaves).flatMap((selector) => {
    const issue = unknownField(facts, selector)?.issue
    if (issue === undefined) return []
    return {
      title: 'A field that the schema lacks',
      cause: `A rule reads ${describeValue(selector)}, which is ${issue}.`,
      advice: 'Correct the name, or add the field to the schema.',
    }
  })
}

function sentElsewhere({ facts, resolved }: AuditedRoute): Finding[] {
  return unguardedPlacesOf(facts, resolved.access).map((keys) => ({
    title: 'A hidden field is sent elsewhere',
    ...describeUnguarded(keys),
  }))
}

/** The findings that are about no single route. `app` is the scope in which the plugin is registered. */
export function auditApp(app: FastifyInstance, routes: RouteList, setup: Setup): Finding[] {
  const { scopes, fallback } = setup
  const findings: Finding[] = []
  if ([fallback, ...(scopes.byScope.get(app) ?? [])].some((it) => it?.isPublic)) {
    findings.push({
      title: 'Not guarded',
      cause: `The whole app${app.prefix && ` under ${app.prefix}`} is declared public, so a route that forgets its rules is open.`,
      advice: 'Declare "public" on each route or inner scope that needs it.',
    })
  }
  if (routes.hasEarlyMiddleware) {
    findings.push({
      title: 'Not guarded',
      cause: 'Middleware from app.use() runs before the rules, so whatever it answers is open.',
      advice: "Move what answers with private data into a route's handler.",
    })
  }
  const onRoutes = routes.known.flatMap(({ resolved }) => recordReadsOfRoute((resolved as ResolvedRoute).access, ''))
  // The boot has checked what an action reads against its own table, in the policies that it names too.
  const inActions = recordReadsOfActions(setup.definitions)
  const tables = tablesInScopes([app, ...routes.known.map(({ scope }) => scope)])
  return distinct([...findings, ...auditPolicies(setup.definitions, [...onRoutes, ...inActions], tables)])
}
