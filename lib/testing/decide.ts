import { ConfigPath } from '../common/config-path.js'
import { configError } from '../common/errors.js'
import { isRecord } from '../common/objects.js'
import { isOfResponse, resolveAccess, type RouteAccess } from '../fastify/boot/access.js'
import { readDeclaration } from '../fastify/boot/declaration.js'
import { checkEnumValues } from '../model/enum-values.js'
import { recordReadsOfRoute } from '../model/record-reads.js'
import { checkRecordField, checkRepository } from '../model/repository-checks.js'
import { createSetup, OPTION_PROPERTIES, type Setup } from '../fastify/boot/setup.js'
import { tablesIn } from '../model/tables.js'
import type { Access, AuthorizeOptions, DeclaredList } from '../fastify/types.js'
import {
  checkDeclaredListUsage,
  checkFieldUsage,
  checkListUsage,
  type Loaded,
  type RouteContents,
} from '../model/usage.js'
import { decisionOf, type Decision } from '../authorizer/decision.js'
import { callerOf, type Caller } from '../rules/caller.js'
import { evaluateAll } from '../evaluate/evaluate.js'
import { compileSteps } from '../evaluate/old-compile.js'
import type { RepositoryMap } from '../evaluate/context.js'
import { noPrincipal, type Result } from '../rules/result.js'
import { pendingChecks } from '../rules/values/matching.js'
import { compileBodyField } from '../authorizer/fields/body.js'
import { ResponseFilter } from '../authorizer/fields/response.js'
import { compileFilter, type AccessFilter } from '../evaluate/partial/list.js'
import { checkDeclaredList } from '../fastify/boot/declared-list.js'
import { bearerJwt } from '../schemes/bearer-jwt/index.js'
import { factoryIn } from '../schemes/scheme.js'
import { assertInput, type DecideInput } from './input.js'
import { TestContext } from './test-context.js'
import { Tracer, type TraceEntry } from './trace.js'

/** What `decide()` returns: the decision, and how it was reached. */
export interface TracedDecision extends Decision {
  /** Each rule that was evaluated, in that order. */
  trace: TraceEntry[]
  /** For an allowed request to a declared list: the list, and what `request.accessFilter()` would give. */
  list?: DeclaredList & { filter: AccessFilter }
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
  const context = new TestContext(input, setup.definitions)
  context.caller = callerFor(access, input, setup)
  if (access.level === 'authenticated' && context.caller === null) {
    return { ...decisionOf(noPrincipal(undefined)), trace: [] }
  }
  const tracer = new Tracer(context.causes)
  const { instrument } = tracer
  const steps = compileSteps(access.rules, setup.definitions, { isValidatedHeader: () => false, instrument })
  let result: Result = await evaluateAll(steps.early)(context)
  tracer.step = 'late'
  const tables = tablesIn(repositoriesOf(input))
  const route = { access, tables, ownFields: access.fields }
  const writes = access.fields
    .filter((it) => !isOfResponse(it))
    .map((it) => compileBodyField(it, setup.definitions, route))
  if (result === true) result = await evaluateAll([...steps.late, ...writes])(context)
  let decision: TracedDecision = { ...decisionOf(result), trace: tracer.entries }
  if (decision.allowed && access.list) decision = { ...decision, ...(await listOf(access.list, context)) }
  if (!decision.allowed || input.response === undefined) return decision
  const filter = new ResponseFilter(access.fields.filter(isOfResponse), setup.definitions, false, tables)
  const filtered = await filter.filter(input.response, context)
  return { ...decision, ...('payload' in filtered ? { response: filtered.payload } : decisionOf(filtered)) }
}

async function listOf({ policy, as }: DeclaredList, context: TestContext): Promise<Partial<TracedDecision>> {
  const listing = context.withResources({ ...context.resources, [as]: {} })
  listing.given = [as]
  const made = await compileFilter(policy, as, context.definitions).make(listing)
  if (made instanceof Error) throw made
  if ('filter' in made) return { list: { policy, as, filter: made.filter } }
  return decisionOf(made)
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
  const { checker, issues } = setup
  const path = new ConfigPath(issues, 'decide()')
  const declaration = readDeclaration(rules, path.at('rules'), checker)
  if (!declaration.declares && !declaration.fields)
    path.at('rules').report('declares nothing; add rules, schemes or anonymous')
  const scheme = input.principal?.scheme
  if (scheme !== undefined) checker.expectName('scheme', scheme, path.at('input', 'principal', 'scheme'))
  const repositories = repositoriesOf(input)
  const contents: RouteContents = {
    // There is no URL or schema to check a selector against.
    checkInput() {},
    checkRepository: (use, at) => checkRepository(repositories, use, at, setup),
    checkRecordField: (repository, field, at) => checkRecordField(repositories, repository, field, at),
  }
  const given = Object.entries(input.resources ?? {}).filter(([, record]) => record !== undefined)
  const loaded: Loaded = { surely: new Set(given.map(([name]) => name)), maybe: [] }
  const access = resolveAccess([[declaration]], undefined, path)
  const after = checkListUsage(declaration.rules, setup, contents, loaded, declaration.rulesPath)
  if (access.list !== undefined) checkDeclaredListUsage(access.list, setup, contents, after, path)
  for (const field of access.fields) checkFieldUsage(field, setup, contents, after, path)
  checkDeclaredList(access, setup, path)
  checkEnumValues(recordReadsOfRoute(access, setup, 'decide()', loaded), tablesIn(repositories), issues)
  await pendingChecks()
  if (issues.size > 0) throw configError(issues)
  return access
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
