import { findPolicyFilter } from '../authorizer/ask-policy.js'
import { CallerAuthorizer } from '../authorizer/authorizer.js'
import { decisionOf, type Decision } from '../authorizer/decision.js'
import { guardBodyField } from '../authorizer/fields/body.js'
import { isOfResponse } from '../authorizer/fields/field-rules.js'
import { ResponseFilter } from '../authorizer/fields/response.js'
import { checkListed } from '../authorizer/listed-records.js'
import { ConfigPath } from '../common/config-path.js'
import { configError } from '../common/errors.js'
import { isRecord } from '../common/objects.js'
import { Evaluator } from '../evaluate/evaluator.js'
import { inTurn } from '../evaluate/in-turn.js'
import { resolveAccess, type RouteAccess } from '../fastify/boot/access.js'
import { readDeclaration } from '../fastify/boot/declaration.js'
import { checkDeclaredList } from '../fastify/boot/declared-list.js'
import { followAccess, recordReadsOfRoute } from '../fastify/boot/follow-access.js'
import { checkTablesOfAccess } from '../fastify/boot/route-checks.js'
import { createSetup, OPTION_PROPERTIES, type Setup } from '../fastify/boot/setup.js'
import { needsConnection, splitIntoSteps } from '../fastify/boot/steps.js'
import type { Access, AuthorizeOptions, DeclaredList } from '../fastify/types.js'
import { checkDefinitions } from '../model/definition-checks.js'
import type { Definitions } from '../model/definitions.js'
import { checkEnumValues } from '../model/enum-values.js'
import { NOTHING_LOADED, type LeafVisitor, type Loaded } from '../model/record-flow.js'
import type { RepositoryMap } from '../model/repositories.js'
import { tablesIn } from '../model/tables.js'
import { checkUsage } from '../model/usage.js'
import { callerOf, type Caller } from '../rules/caller.js'
import type { AccessFilter } from '../rules/filter.js'
import { noPrincipal } from '../rules/result.js'
import { pendingChecks } from '../rules/values/matching.js'
import { bearerJwt } from '../schemes/bearer-jwt/index.js'
import { factoryIn } from '../schemes/scheme.js'
import { assertInput, type DecideInput } from './input.js'
import { TestEnvironment } from './test-environment.js'
import { Trace, type TraceEntry } from './trace.js'

/** What `decide()` returns: the decision, and how it was reached. */
export interface TracedDecision extends Decision {
  /** Each rule that was evaluated, in that order. */
  trace: TraceEntry[]
  /** For an allowed request to a declared list: the list, and what `request.accessFilter()` would give. */
  list?: DeclaredList & { filter: AccessFilter }
  /** For an allowed request whose rules judge a write: what `request.changes` would hold, by the record's name. */
  changes?: Record<string, Record<string, unknown>>
  /** For an allowed request whose input has a `response`: what is left of it for this caller. */
  response?: unknown
}

/**
 * What a route with these rules, or any other `config.authorize` value, would answer. It needs no server.
 * Rejects with `AUTH_CONFIG_INVALID` if the rules or the input are invalid.
 *
 * @example
 * const { allowed, trace } = await decide([{ role: 'Admin' }], { principal: { id: 'ann', roles: ['Admin'] } })
 */
export async function decide(rules: Access, input: DecideInput = {}): Promise<TracedDecision> {
  assertInput(input)
  const setup = createSetup(optionsIn(input))
  const access = await checkedAccess(rules, input, setup)
  const caller = callerFor(access, input, setup)
  if (access.level === 'authenticated' && caller === null) return { ...decisionOf(noPrincipal(undefined)), trace: [] }

  const repositories = repositoriesOf(input)
  const tables = tablesIn(repositories)
  const environment = new TestEnvironment(input)
  const trace = new Trace()
  const evaluator = new Evaluator(setup.definitions, repositories, environment)
  const authorizer = new CallerAuthorizer(evaluator, undefined, { tracer: trace.record })
  evaluator.caller = caller
  authorizer.context.resources = { ...input.resources }
  environment.decorateRequest(authorizer)

  const { early, late } = splitIntoSteps(access.rules, () => false)
  const writing = { access, tables, ownFields: access.fields }
  const writes = access.fields.filter((it) => !isOfResponse(it)).map((it) => guardBodyField(it, writing))
  let result = await authorizer.decide(early)
  trace.step = 'late'
  if (result === true && needsConnection(access, late)) result = await authorizer.connect()
  if (result === true) result = await authorizer.decide(late)
  if (result === true) result = await inTurn(writes, authorizer.context)

  let decision: TracedDecision = { ...decisionOf(result), trace: trace.entries }
  const changes = authorizer.context.changes as TracedDecision['changes']
  if (decision.allowed && access.list) decision = { ...decision, ...(await listOf(access.list, authorizer)) }
  if (decision.allowed && input.response !== undefined) {
    decision = { ...decision, ...(await guardResponse(access, input.response, authorizer)) }
  }
  return decision.allowed && changes ? { ...decision, changes } : decision
}

/** As on a route, the listed records are checked before any of their fields is taken out. */
async function guardResponse(
  { actionLists, fields }: RouteAccess,
  response: unknown,
  authorizer: CallerAuthorizer,
): Promise<Partial<TracedDecision>> {
  const failures = await Promise.all(actionLists.map((list) => checkListed(list, response, authorizer)))
  const failure = failures.find((it) => it !== undefined)
  if (failure !== undefined) {
    if ('kind' in failure) return decisionOf(failure)
    const message = `The route ${failure.cause}`
    return { allowed: false, statusCode: 500, code: 'AUTH_CONFIG_INVALID', message, ...failure.detail }
  }
  const filter = new ResponseFilter(fields.filter(isOfResponse), false, tablesIn(authorizer.evaluator.repositories))
  const filtered = await filter.filter(response, authorizer.context)
  return 'payload' in filtered ? { response: filtered.payload } : decisionOf(filtered)
}

async function listOf({ policy, as }: DeclaredList, authorizer: CallerAuthorizer): Promise<Partial<TracedDecision>> {
  const result = await findPolicyFilter(authorizer, policy, as)
  return 'filter' in result ? { list: { policy, as, filter: result.filter } } : decisionOf(result)
}

function repositoriesOf({ repositories }: DecideInput): RepositoryMap {
  return (isRecord(repositories) ? repositories : {}) as RepositoryMap
}

function optionsIn(input: DecideInput): AuthorizeOptions {
  const options = Object.fromEntries(Object.entries(input).filter(([key]) => Object.hasOwn(OPTION_PROPERTIES, key)))
  // No scheme runs here, so without the option the principal's own scheme only has to have a name.
  const schemes = input.schemes ?? { jwt: bearerJwt(), [input.principal?.scheme ?? 'jwt']: bearerJwt() }
  return { ...options, schemes }
}

async function checkedAccess(rules: unknown, input: DecideInput, setup: Setup): Promise<RouteAccess> {
  const { parser, issues, definitions } = setup
  const path = new ConfigPath(issues, 'decide()')
  const declaration = readDeclaration(rules, path.at('rules'), parser)
  if (!declaration.declares && !declaration.fields)
    path.at('rules').report('declares nothing; add rules, schemes or anonymous')
  const scheme = input.principal?.scheme
  if (scheme !== undefined) parser.expectName('scheme', scheme, path.at('input', 'principal', 'scheme'))
  const repositories = repositoriesOf(input)
  const names = Object.entries(input.resources ?? {}).flatMap(([name, record]) => (record === undefined ? [] : name))
  const given: Loaded = { ...NOTHING_LOADED, surely: new Set(names) }
  const access = resolveAccess([[declaration]], undefined, path)
  // There is no URL or schema to check a selector against.
  const check: LeafVisitor = (leaf, before, place) => checkUsage(leaf, before, place, repositories)
  followAccess({ ...access, declarations: [{ ...declaration, trial: undefined }] }, path, () => check, given)
  checkDeclaredList(access, definitions, path)
  checkTablesOfAccess(access, definitions, repositories, path)
  if (describesTables(definitions)) checkDefinitions(definitions, [repositories], issues)
  checkEnumValues(recordReadsOfRoute(access, 'decide()', given), tablesIn(repositories), issues)
  await pendingChecks()
  if (issues.size > 0) throw configError(issues)
  return access
}

/** A test of policies alone may leave out the repositories that its rules do not reach. Any other needs them all. */
function describesTables({ actions, relations, memberships }: Definitions): boolean {
  const hasMore = [...memberships.values()].some(({ where, separator, grants }) => where[0] ?? separator ?? grants)
  return actions.size > 0 || relations.length > 0 || hasMore
}

/** As on a route, a credential of a scheme that is not accepted signs no one in. */
function callerFor(access: RouteAccess, { principal, schemes }: DecideInput, setup: Setup): Caller | null {
  if (!principal) return null
  const accepted = access.schemes ?? setup.defaultSchemes ?? setup.schemeNames
  const scheme = principal.scheme ?? (accepted[0] as string)
  if (!accepted.includes(scheme)) return null
  const caller = callerOf(principal, scheme)
  return factoryIn((schemes ?? { jwt: bearerJwt() })[scheme])?.withClaims?.(caller) ?? caller
}
