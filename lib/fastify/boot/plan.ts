import { isStandardSchema } from '../../common/standard-schema.js'
import { guardsAnswers, isOfResponse, type AccessLevel, type RouteAccess } from './access.js'
import type { ResolvedRoute } from './resolve-route.js'
import { schemaReaderOf } from './route-checks.js'
import type { RouteFacts } from './route.js'
import { repositoriesIn } from './scopes.js'
import type { Setup } from './setup.js'
import { tablesIn } from '../../model/tables.js'
import { evaluateAll } from '../../evaluate/evaluate.js'
import { compileRules, compileSteps } from '../../evaluate/old-compile.js'
import type { Definitions, Evaluate, RepositoryMap } from '../../evaluate/context.js'
import { credentialSetsOf, type CredentialSet } from '../../schemes/required-credentials.js'
import { denied, type DeniedResult } from '../../rules/result.js'
import { compileBodyField } from '../../authorizer/fields/body.js'
import { writingRouteOf } from '../../authorizer/fields/other-writes.js'
import { ResponseFilter } from '../../authorizer/fields/response.js'
import { SchemeChain, signIn, type Authenticators } from '../../schemes/chain.js'
import type { AuthenticationContext } from '../../schemes/scheme.js'
import { placeSteps } from './steps.js'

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
  readonly early: Evaluate<AuthenticationContext>
  readonly late: Evaluate<AuthenticationContext> | undefined
  readonly trial: Evaluate | undefined
  /** Whether the route has a list or rules for response fields, which hooks of their own enforce. */
  readonly guardsAnswers: boolean
  /** Set if the route has rules for fields of its answers. */
  readonly responseFilter: ResponseFilter | undefined
}

const NO_ACCESS = denied(undefined, 'AUTH_FORBIDDEN', 'This route grants access to no one')

/** The part of a plan that depends only on its schemes, and so is shared between routes. */
interface SignIn {
  readonly challenge: readonly string[]
  readonly needsBody: boolean
  /** What runs before the rules. */
  readonly firstSteps: Record<AccessLevel, readonly Evaluate<AuthenticationContext>[]>
}

const signIns = new WeakMap<Authenticators, SignIn>()

function signInOf(schemes: Authenticators): SignIn {
  if (!signIns.has(schemes)) {
    const chain = new SchemeChain(schemes)
    signIns.set(schemes, {
      challenge: chain.challenge,
      needsBody: [...schemes.values()].some(({ needsBody }) => needsBody),
      firstSteps: {
        public: [],
        denied: [() => NO_ACCESS],
        anonymous: [signIn(chain, true)],
        authenticated: [signIn(chain, false)],
      },
    })
  }
  return signIns.get(schemes) as SignIn
}

/** The route must have passed its checks. */
export function compilePlan(route: RouteFacts, resolved: ResolvedRoute, setup: Setup, hasOwnHook: boolean): Plan {
  const { definitions } = setup
  const { isPreflight } = route
  const { access, signInSchemes, furtherSchemes } = resolved
  const { early, late } = compileSteps(access.rules, definitions, {
    isValidatedHeader: (name) => schemaReaderOf(route).mayTouchHeader(route.schema?.headers, name),
  })
  for (const field of access.fields) {
    if (!isOfResponse(field)) late.push(compileBodyField(field, definitions, writingRouteOf(route, access)))
  }
  const { challenge, needsBody, firstSteps } = signInOf(signInSchemes)
  const trial = access.trial.length === 0 ? undefined : compileRules(access.trial, definitions)
  const signsBody = needsBody || signInOf(furtherSchemes).needsBody
  const buffer = signsBody ? 'first' : access.rawBody ? 'after' : 'never'
  const steps = placeSteps([firstSteps[access.level], early, late], resolved, definitions)
  let sets: readonly CredentialSet[] | undefined
  return {
    access,
    signInSchemes,
    furtherSchemes,
    repositories: repositoriesIn(route.scope),
    challenge,
    credentialSets: () => (sets ??= credentialSetsOf(access.rules, definitions.policies)),
    buffer,
    hasOwnHook,
    isPreflight,
    isIdle:
      access.level === 'public' &&
      buffer === 'never' &&
      trial === undefined &&
      !isPreflight &&
      access.fields.length === 0,
    early: evaluateAll(steps.first),
    late: steps.second.length === 0 && trial === undefined ? undefined : evaluateAll(steps.second),
    trial,
    guardsAnswers: guardsAnswers(access),
    responseFilter: responseFilterOf(route, access, definitions),
  }
}

function responseFilterOf(
  { schema, scope }: RouteFacts,
  { fields }: RouteAccess,
  definitions: Definitions,
): Plan['responseFilter'] {
  if (!fields.some(isOfResponse)) return undefined
  // A library such as Zod may tell a key that is undefined from one that is absent.
  const keepsKeys = !Object.values(Object(schema?.response) as object).some(isStandardSchema)
  return new ResponseFilter(fields.filter(isOfResponse), definitions, keepsKeys, tablesIn(repositoriesIn(scope)))
}

/** Refuses every request to a route whose issues were found only after the boot. */
export function brokenPlan(resolved: ResolvedRoute, refusal: DeniedResult): Plan {
  const steps = { early: (): DeniedResult => refusal, late: undefined, trial: undefined, responseFilter: undefined }
  const flags = { isIdle: false, hasOwnHook: false, isPreflight: false, guardsAnswers: false }
  return { ...resolved, ...steps, ...flags, repositories: {}, challenge: [], credentialSets: Array, buffer: 'never' }
}
