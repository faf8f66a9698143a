import { LIMITS } from '../../common/limits.js'
import type { ResolvedRoute } from '../../fastify/boot/resolve-route.js'
import { credentialSetsOf, type CredentialSet } from '../../schemes/required-credentials.js'
import type { Authenticator } from '../../schemes/scheme.js'
import type { SchemeCatalog } from './scheme-catalog.js'

/** An OpenAPI Security Requirement Object: credentials that are needed together, each with its scopes. */
type Requirement = Record<string, string[]>

/** An operation's `security`. Nothing for a route whose schemes read no credential, since an empty list says "public". */
export function listSecurityRequirements(route: ResolvedRoute, catalog: SchemeCatalog): Requirement[] | undefined {
  const { level, rules, actionLists } = route.access
  if (level === 'public') return []
  if (level === 'denied') return [{ [catalog.nameOfNoAccess()]: [] }]
  // A caller who lacks what a listed action needs gets in, but finds the list empty. So those sets come first.
  const forRecords = actionLists.length > 0 ? credentialSetsOf([...rules, ...actionLists.map(({ rule }) => rule)]) : []
  const needs = [...forRecords, ...credentialSetsOf(rules)]
  const withoutCaller = level === 'anonymous' ? needs.filter(({ caller }) => !caller) : []
  const anonymous = withoutCaller.flatMap((need) => listRequirements(need, undefined, route, catalog))
  const signedIn = needs.flatMap((need) =>
    [...route.signInSchemes.keys()].flatMap((scheme) => listRequirements(need, scheme, route, catalog)),
  )
  // Where there are too many, both kinds keep some entries.
  const others = distinct(anonymous).slice(0, LIMITS.securityAlternatives / 2)
  const security = distinct([...distinct(signedIn).slice(0, LIMITS.securityAlternatives - others.length), ...others])
  return security.length === 0 ? undefined : security
}

/** One requirement for each choice of the places where the credentials are sent. */
function listRequirements(
  { schemes, scopes }: CredentialSet,
  signIn: string | undefined,
  { signInSchemes, furtherSchemes }: ResolvedRoute,
  catalog: SchemeCatalog,
): Requirement[] {
  let requirements: Requirement[] = [{}]
  for (const scheme of new Set(signIn === undefined ? schemes : [signIn, ...schemes])) {
    const authenticator = (signInSchemes.get(scheme) ?? furtherSchemes.get(scheme)) as Authenticator
    const names = catalog.assignNames(scheme, authenticator)
    requirements = requirements
      .flatMap((others) => names.map((name) => ({ ...others, [name]: scheme === signIn ? [...scopes] : [] })))
      .slice(0, LIMITS.securityAlternatives)
  }
  return requirements
}

function distinct(requirements: readonly Requirement[]): Requirement[] {
  return [...new Map(requirements.map((requirement) => [requirementKey(requirement), requirement])).values()]
}

function requirementKey(requirement: Requirement): string {
  const credentials = Object.entries(requirement).map(([name, scopes]) => JSON.stringify([name, scopes.toSorted()]))
  return credentials.sort().join()
}
