import { ConfigPath } from '../../common/config-path.js'
import { leavesIn } from '../../rules/tree.js'
import type { Authenticators } from '../../schemes/chain.js'
import { enforcedRulesOf, resolveAccess, type RouteAccess } from './access.js'
import { readDeclaration, type Declaration } from './declaration.js'
import { checkConfigKeys, checkRouteUsage } from './route-checks.js'
import type { RouteFacts, SeenRoute } from './route.js'
import type { Setup } from './setup.js'

/** A route's access with the schemes that it uses, which is checked but has no plan yet. */
export interface ResolvedRoute {
  readonly access: RouteAccess
  /** The schemes that may authenticate the caller, in order. None on a public or denied route. */
  readonly signInSchemes: Authenticators
  /** The schemes that `{ scheme }` rules ask for. */
  readonly furtherSchemes: Authenticators
}

/** A route that is checked at boot. */
export interface KnownRoute extends SeenRoute {
  /** Its `config.authorize` before later `onRoute` hooks ran. */
  readonly declared: unknown
  /** Set once the app is ready. */
  resolved: ResolvedRoute | undefined
}

/** The routes of one registration, as the report and OpenAPI read them. */
export interface RouteList {
  readonly known: readonly KnownRoute[]
  readonly isReady: boolean
  /** Whether middleware from `app.use()` may answer before the rules run. Known once the app is ready. */
  readonly hasEarlyMiddleware: boolean
}

/** Works out who may reach a route, and reports its issues. */
export function resolveRoute(route: RouteFacts, setup: Setup, issues: Set<string>): ResolvedRoute {
  const path = new ConfigPath(issues, route.label)
  const access = resolveAccess(listLevels(route, setup, path), setup.fallback, path)
  checkRouteUsage(route, access, setup, path)
  const signsIn = access.level === 'authenticated' || access.level === 'anonymous'
  const names = signsIn ? (access.schemes ?? setup.defaultSchemes) : []
  if (names === undefined) {
    path.report(
      `names no scheme, and there are several (${setup.schemeNames.join(', ')}); set schemes or defaultSchemes`,
    )
  }
  const asked = leavesIn([...enforcedRulesOf(access), ...access.trial]).flatMap(
    (leaf) => leaf.credentials?.schemes ?? [],
  )
  return {
    access,
    signInSchemes: setup.schemes.authenticatorsIn(route.scope, names ?? [], path),
    furtherSchemes: setup.schemes.authenticatorsIn(route.scope, asked, path),
  }
}

function listLevels(route: RouteFacts, setup: Setup, path: ConfigPath): Declaration[][] {
  if (route.isPreflight) return [[readDeclaration('public', path, setup.parser)]]
  const { config = {} } = route
  checkConfigKeys(config, path.at('config'))
  const own =
    'authorize' in config ? [readDeclaration(config.authorize, path.at('config', 'authorize'), setup.parser)] : []
  return [...setup.scopes.listLevels(route.scope), own]
}
