import type { CallerAuthorizer } from '../../authorizer/authorizer.js'
import { guardBodyField } from '../../authorizer/fields/body.js'
import { isOfResponse } from '../../authorizer/fields/field-rules.js'
import type { WritingRoute } from '../../authorizer/fields/other-writes.js'
import { ResponseFilter } from '../../authorizer/fields/response.js'
import type { MaybePromise } from '../../common/maybe-promise.js'
import { isStandardSchema } from '../../common/standard-schema.js'
import { MISCONFIGURED } from '../../evaluate/evaluate.js'
import type { Step } from '../../evaluate/in-turn.js'
import type { Definitions } from '../../model/definitions.js'
import type { RepositoryMap } from '../../model/repositories.js'
import { tablesIn } from '../../model/tables.js'
import { denied, type Result } from '../../rules/result.js'
import { leavesIn, type RuleNode } from '../../rules/tree.js'
import { SchemeChain, signIn } from '../../schemes/chain.js'
import { credentialSetsOf, type CredentialSet } from '../../schemes/required-credentials.js'
import type { AuthenticationContext } from '../../schemes/scheme.js'
import { guardsAnswers, type AccessLevel, type RouteAccess } from './access.js'
import type { ResolvedRoute } from './resolve-route.js'
import { schemaReaderOf } from './route-checks.js'
import type { RouteFacts } from './route.js'
import { repositoriesIn } from './scopes.js'
import { needsConnection, splitIntoSteps } from './steps.js'

/** The request as the steps of a plan see it. */
export interface PlanSubject extends AuthenticationContext {
  readonly authorizer: CallerAuthorizer
}

type Steps = readonly Step<PlanSubject>[]

/** Everything that a request to one route goes through. */
export interface Plan extends ResolvedRoute {
  readonly repositories: RepositoryMap
  /** The challenges for a 401 that a rule caused. */
  readonly challenge: readonly string[]
  /** The credentials that the rules need. They are worked out at the first refusal for a scope. */
  readonly credentialSets: () => readonly CredentialSet[]
  /** Whether the body is buffered, and if so whether before or after the first step. */
  readonly buffer: 'never' | 'first' | 'after'
  /** A public route with no settings, where there is nothing to do. */
  readonly isIdle: boolean
  /** Whether the second step is among the route's own preHandlers. If not, the scope's hook runs it. */
  readonly hasOwnHook: boolean
  /** Whether it is the route of `@fastify/cors`. */
  readonly isPreflight: boolean
  /** What runs before the body is parsed. */
  readonly firstStep: Steps
  /** What runs once the request is validated. Undefined if the request need not wait for that. */
  readonly secondStep: Steps | undefined
  /** Whether the route has a list or rules for response fields, which hooks of their own enforce. */
  readonly guardsAnswers: boolean
  /** Set if the route has rules for fields of its answers. */
  readonly responseFilter: ResponseFilter | undefined
}

const NO_ACCESS = denied(undefined, 'AUTH_FORBIDDEN', 'This route grants access to no one')

/** The route must have passed its checks. */
export function compilePlan(
  route: RouteFacts,
  resolved: ResolvedRoute,
  { needsDb }: Definitions,
  hasOwnHook: boolean,
): Plan {
  const { isPreflight } = route
  const { access, signInSchemes, furtherSchemes } = resolved
  const chain = new SchemeChain(signInSchemes)
  const signsBody = [...signInSchemes.values(), ...furtherSchemes.values()].some(({ needsBody }) => needsBody)
  const buffer = signsBody ? 'first' : access.rawBody ? 'after' : 'never'
  const { first, second } = stepsOf(route, resolved, chain, needsDb)
  const hasRules = access.trial.length > 0 || access.fields.length > 0
  return {
    access,
    signInSchemes,
    furtherSchemes,
    repositories: repositoriesIn(route.scope),
    challenge: chain.challenge,
    credentialSets: lazyCredentialSets(access.rules),
    buffer,
    hasOwnHook,
    isPreflight,
    isIdle: access.level === 'public' && buffer === 'never' && !hasRules && !isPreflight,
    firstStep: first,
    secondStep: second.length === 0 && access.trial.length === 0 ? undefined : second,
    guardsAnswers: guardsAnswers(access),
    responseFilter: responseFilterOf(route, access),
  }
}

/** What runs in each of a request's two steps. A `late` scheme takes all of the route's rules with it to the second. */
function stepsOf(
  route: RouteFacts,
  resolved: ResolvedRoute,
  chain: SchemeChain,
  needsDb: boolean,
): { first: Steps; second: Steps } {
  const { access, signInSchemes, furtherSchemes } = resolved
  const rules = splitIntoSteps(access.rules, (name) =>
    schemaReaderOf(route).mayTouchHeader(route.schema?.headers, name),
  )
  const admission = admissionFor(access.level, chain)
  const early = deciding(rules.early)
  const mayLookUp = needsConnection(access, rules.late)
  const late = [...(needsDb && mayLookUp ? [connect] : []), ...deciding(rules.late), ...bodyStepsOf(route, access)]
  if ([...signInSchemes.values()].some(({ isLate }) => isLate)) {
    return { first: [], second: [forgetEarlierWork, ...admission, ...early, ...late] }
  }
  // A trial runs after the second step anyway, so only the enforced rules count here.
  const asked = leavesIn(access.rules).flatMap(({ credentials }) => credentials?.schemes ?? [])
  if (asked.some((name) => furtherSchemes.get(name)?.isLate)) {
    return { first: admission, second: [forgetEarlierWork, ...early, ...late] }
  }
  return { first: [...admission, ...early], second: late }
}

/** What runs before the rules. */
function admissionFor(level: AccessLevel, chain: SchemeChain): Steps {
  if (level === 'public') return []
  return [level === 'denied' ? (): Result => NO_ACCESS : signIn(chain, level === 'anonymous')]
}

function deciding(rules: readonly RuleNode[]): Steps {
  return rules.length === 0 ? [] : [({ authorizer }): MaybePromise<Result> => authorizer.decide(rules)]
}

function connect({ authorizer }: PlanSubject): MaybePromise<Result> {
  return authorizer.connect()
}

/** A hook between the steps may have set `request.principal`, or asked `can()` before the login was restored. */
function forgetEarlierWork({ authorizer }: PlanSubject): true {
  authorizer.evaluator.reset()
  return true
}

function bodyStepsOf(route: RouteFacts, access: RouteAccess): Steps {
  const fields = access.fields.filter((field) => !isOfResponse(field))
  if (fields.length === 0) return []
  const own = 'authorize' in { ...route.config } ? access.declarations.at(-1) : undefined
  const writing: WritingRoute = {
    access,
    tables: tablesIn(repositoriesIn(route.scope)),
    ownFields: own?.fields ?? [],
    declares: (keys) =>
      schemaReaderOf(route).field(route.schema?.body, keys, { entersLists: true }).status === 'declared',
  }
  return fields.map((field) => {
    const guard = guardBodyField(field, writing)
    return ({ authorizer }) => guard(authorizer.context)
  })
}

/** Only a refusal needs them, so the boot does not work them out. */
function lazyCredentialSets(rules: RouteAccess['rules']): Plan['credentialSets'] {
  let sets: readonly CredentialSet[] | undefined
  return () => (sets ??= credentialSetsOf(rules))
}

function responseFilterOf({ schema, scope }: RouteFacts, { fields }: RouteAccess): ResponseFilter | undefined {
  if (!fields.some(isOfResponse)) return undefined
  // A library such as Zod may tell a key that is undefined from one that is absent.
  const keepsKeys = !Object.values(Object(schema?.response) as object).some(isStandardSchema)
  return new ResponseFilter(fields.filter(isOfResponse), keepsKeys, tablesIn(repositoriesIn(scope)))
}

/** Refuses every request to a route whose mistakes were found only after the boot. */
export function brokenPlan(resolved: ResolvedRoute): Plan {
  return {
    ...resolved,
    repositories: {},
    challenge: [],
    credentialSets: lazyCredentialSets([]),
    buffer: 'never',
    hasOwnHook: false,
    isPreflight: false,
    isIdle: false,
    firstStep: [(): Result => MISCONFIGURED],
    secondStep: undefined,
    guardsAnswers: false,
    responseFilter: undefined,
  }
}
