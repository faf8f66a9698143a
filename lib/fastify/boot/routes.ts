import type { FastifyInstance, FastifyRequest, onRequestHookHandler, RouteOptions } from 'fastify'
import { ConfigPath } from '../../common/config-path.js'
import { configError } from '../../common/errors.js'
import type { MaybePromise } from '../../common/maybe-promise.js'
import { isRecord, toList } from '../../common/objects.js'
import { pendingChecks } from '../../rules/values/matching.js'
import { addAnswerHooks } from '../response/answer-guard.js'
import { guardsAnswers, resolveAccess } from './access.js'
import { readDeclaration } from './declaration.js'
import { checkDeclaredList } from './declared-list.js'
import { checkFieldSchemas } from './field-schemas.js'
import { brokenPlan, compilePlan, type Plan } from './plan.js'
import { resolveRoute, type KnownRoute, type ResolvedRoute, type RouteList } from './resolve-route.js'
import { checkConfigKeys, checkRouteLiterals, mentionsAccess } from './route-checks.js'
import { describeRoute, isCorsPreflight, locationOf, type RouteFacts } from './route.js'
import { listScopeChain } from './scopes.js'
import type { Setup } from './setup.js'
import { describeUnguarded, unguardedPlacesOf } from './unguarded-places.js'
import { checkUnusedRules } from './unused-rules.js'
import { warn } from './warnings.js'

const ROUTE = Symbol('fastify-authorize.route')

const UNSEEN =
  'was declared before fastify-authorize loaded. Such routes are enforced, but are not checked at boot, are missing ' +
  'from reports and OpenAPI, and have their rules run before later preHandler hooks. Use: await app.register(authorize)'

const WITHOUT_HOOKS =
  'has a list or rules for response fields, which need hooks on the route. A not-found handler cannot have them; ' +
  'declare any other route after: await app.register(authorize)'

export interface PlannedRoute extends KnownRoute {
  /** Set once the app is ready. */
  plan: Plan | undefined
}

type Config = { [ROUTE]?: PlannedRoute }

/** The routes of one registration, and the plan of each. */
export class RouteTable implements RouteList {
  readonly known: PlannedRoute[] = []
  private readonly unseenPlans = new WeakMap<object, MaybePromise<Plan>>()
  private checked: { twins: PlannedRoute[]; facts: RouteFacts; resolved: ResolvedRoute }[] = []
  private hasWarned = false
  private scopesGuardAnswers = false
  isReady = false
  hasEarlyMiddleware = false

  constructor(private readonly setup: Setup) {}

  add(scope: FastifyInstance, options: RouteOptions): PlannedRoute {
    const { url, config } = options
    const methods = [...toList(options.method)]
    const route: PlannedRoute = {
      scope,
      methods,
      url,
      options,
      declared: config?.authorize,
      isPreflight: isCorsPreflight(scope, options),
      resolved: undefined,
      plan: undefined,
    }
    // A new object, because the app's may be shared with other routes.
    options.config = { ...config, [ROUTE]: route } as RouteOptions['config']
    this.known.push(route)
    return route
  }

  /** `app.authorize()`. It also applies to the routes that the scope already has. */
  declare(scope: FastifyInstance, access: unknown): void {
    if (!guardsAnswers(this.setup.scopes.add(scope, access))) return
    this.scopesGuardAnswers = true
    for (const route of this.known) if (listScopeChain(route.scope).includes(scope)) this.prepareAnswers(route)
  }

  /** Fastify fixes a route's hooks before the app is ready, so this cannot wait for the route's plan. */
  prepareAnswers(route: PlannedRoute): void {
    const { scope, options } = route
    const { scopes, fallback, parser } = this.setup
    const own: unknown = options.config?.authorize
    const mayGuard = isRecord(own) && ('list' in own || 'fields' in own)
    if (!mayGuard && !this.scopesGuardAnswers && !(fallback && guardsAnswers(fallback))) return
    // Issues are reported later, with those of the whole route.
    const path = new ConfigPath(new Set(), '')
    const levels = [...scopes.listLevels(scope), own === undefined ? [] : [readDeclaration(own, path, parser)]]
    if (guardsAnswers(resolveAccess(levels, fallback, path))) addAnswerHooks(options, () => route.plan as Plan)
  }

  /** Adds the issues of every route and scope to `setup.issues`. */
  check(app: FastifyInstance): void {
    this.checked = groupTwins(this.known).map((twins) => {
      const facts = describeRoute(twins[0] as PlannedRoute)
      return { twins, facts, resolved: this.resolveKnown(facts, twins[0] as PlannedRoute) }
    })
    checkFieldSchemas(
      this.checked.map(({ facts, resolved }) => [facts, resolved.access]),
      this.setup.issues,
    )
    const scopes = new Set([app, ...this.known.map(({ scope }) => scope)])
    const used = new Set(this.checked.flatMap(({ resolved }) => resolved.access.declarations))
    this.setup.scopes.checkDecorator(app, scopes)
    checkUnusedRules(app, scopes, used, this.setup)
  }

  /** Gives every route its plan. Call it once `check` has found no issue. */
  compile(app: FastifyInstance): void {
    this.setup.schemes.start(app)
    for (const { twins, facts, resolved } of this.checked.splice(0)) {
      this.warnOfUnguardedPlaces(app, facts, resolved)
      const plan = compilePlan(facts, resolved, this.setup.definitions, true)
      for (const route of twins) {
        route.resolved = plan
        route.plan = plan
      }
    }
    this.isReady = true
  }

  /** A `reason` silences this warning, as it does the audit. One in the plugin's own scope is not about the route. */
  private warnOfUnguardedPlaces(app: FastifyInstance, facts: RouteFacts, { access }: ResolvedRoute): void {
    const { scopes, warnings } = this.setup
    if (access.reasons.some((it) => !scopes.byScope.get(app)?.includes(it))) return
    for (const keys of unguardedPlacesOf(facts, access)) {
      const { cause, advice } = describeUnguarded(keys)
      warnings.add(`${facts.label}: ${cause} ${advice}`)
    }
  }

  /** Undefined for a not-found handler that declares no access. If it returns a promise, await it and call again. */
  planOf(request: FastifyRequest): MaybePromise<Plan> | undefined {
    const { config } = request.routeOptions
    if (request.is404 && !mentionsAccess(config)) return undefined
    return (config as Config)[ROUTE]?.plan ?? this.findUnseenPlan(request, config)
  }

  private findUnseenPlan(request: FastifyRequest, config: object): MaybePromise<Plan> | undefined {
    // Fastify copies a route's config, but not-found handlers may share theirs. A scope has at most one of them.
    const key = request.is404 ? request.server : config
    if (!this.unseenPlans.has(key)) this.unseenPlans.set(key, this.planUnseen(request, key))
    return this.unseenPlans.get(key)
  }

  private resolveKnown(facts: RouteFacts, { options, declared = 'public' }: PlannedRoute): ResolvedRoute {
    const { setup } = this
    const path = new ConfigPath(setup.issues, facts.label)
    const resolved = resolveRoute(facts, setup, setup.issues)
    checkDeclaredList(resolved.access, setup.definitions, path)
    checkRouteLiterals(facts, resolved.access, setup.issues)
    checkConfigKeys(options, path)
    if ('authorize' in options) {
      path.report('has authorize beside config; move it inside: { config: { authorize } }')
    } else if (declared !== 'public' && options.config?.authorize === undefined) {
      path.report('lost its config.authorize in an onRoute hook; keep it there: route.config = { ...route.config }')
    } else if (resolved.access.level === 'denied' && !setup.hasFallback) {
      path.report(
        "declares no access; set config.authorize ('public' for anyone), app.authorize() or the fallback option",
      )
    }
    return resolved
  }

  /** A not-found handler, or a route that was declared before the plugin loaded, is checked at its first request. */
  private planUnseen(request: FastifyRequest, key: object): MaybePromise<Plan> {
    const { server: scope, routeOptions, log } = request
    const { config, schema } = routeOptions
    const facts = { ...locationOf(request), scope, config, schema, isPreflight: isCorsPreflight(scope, routeOptions) }
    if (!this.hasWarned && !request.is404 && !facts.isPreflight) {
      this.hasWarned = true
      warn(log, `${facts.label} ${UNSEEN}`)
    }
    const issues = new Set(this.setup.issues)
    const resolved = resolveRoute(facts, this.setup, issues)
    checkRouteLiterals(facts, resolved.access, issues)
    if (guardsAnswers(resolved.access)) new ConfigPath(issues, facts.label).report(WITHOUT_HOOKS)
    const finish = (): Plan => {
      if (issues.size > 0) log.error({ err: configError(issues) }, 'this route refuses every request')
      const plan = issues.size > 0 ? brokenPlan(resolved) : compilePlan(facts, resolved, this.setup.definitions, false)
      this.unseenPlans.set(key, plan)
      return plan
    }
    const checks = pendingChecks()
    return checks === undefined ? finish() : checks.then(finish)
  }
}

/** If a later `onRoute` hook replaced the config, the link to the plan is lost. This restores it on each request. */
export function tagOnRequest(route: PlannedRoute): void {
  const { options } = route
  if ((options.config as Config | undefined)?.[ROUTE] === route) return
  const tag: onRequestHookHandler = (request, _reply, done) => {
    ;(request.routeOptions.config as Config)[ROUTE] = route
    done()
  }
  options.onRequest = [tag, ...toList(options.onRequest ?? [])] as RouteOptions['onRequest']
}

/** Puts each generated HEAD route with its GET route, so that the two are checked once and share a plan. */
function groupTwins(routes: readonly PlannedRoute[]): PlannedRoute[][] {
  const groups: PlannedRoute[][] = []
  for (const route of routes) {
    const group = groups.at(-1)
    if (group !== undefined && isGeneratedHead(group[0] as PlannedRoute, route)) group.push(route)
    else groups.push([route])
  }
  return groups
}

function isGeneratedHead(get: PlannedRoute, head: PlannedRoute): boolean {
  return (
    head.methods.length === 1 &&
    head.methods[0] === 'HEAD' &&
    get.methods.includes('GET') &&
    (head.url === get.url || head.url === `${get.url}/`) &&
    head.scope === get.scope &&
    head.options.config?.authorize === get.options.config?.authorize &&
    head.options.schema?.headers === get.options.schema?.headers &&
    'authorize' in head.options === 'authorize' in get.options
  )
}
