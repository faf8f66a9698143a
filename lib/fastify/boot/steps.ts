import type { ResolvedRoute } from './resolve-route.js'
import type { Definitions, Evaluate } from '../../evaluate/context.js'
import { leavesOf } from '../../rules/registry.js'
import type { Authenticators } from '../../schemes/chain.js'
import type { AuthenticationContext } from '../../schemes/scheme.js'

type Parts = readonly Evaluate<AuthenticationContext>[]

/** What runs in each of a request's two steps. A `late` scheme takes all of the route's rules with it to the second. */
export function placeSteps(
  [signIn, early, late]: readonly [Parts, Parts, Parts],
  { access, signInSchemes, furtherSchemes }: ResolvedRoute,
  { policies }: Definitions,
): { first: Parts; second: Parts } {
  if (hasLate(signInSchemes)) return { first: [], second: [reset, ...signIn, ...early, ...late] }
  // A trial runs after the second step anyway, and must not move the rules that are enforced.
  const asksForLate =
    hasLate(furtherSchemes) &&
    leavesOf(access.rules, policies).some(({ rule, kind }) =>
      kind.credentials?.(rule).schemes?.some((name) => furtherSchemes.get(name)?.isLate),
    )
  if (asksForLate) return { first: signIn, second: [reset, ...early, ...late] }
  return { first: [...signIn, ...early], second: late }
}

function hasLate(schemes: Authenticators): boolean {
  return [...schemes.values()].some(({ isLate }) => isLate)
}

/** A hook between the steps may have set `request.principal`, or asked `can()` before the login was restored. */
function reset(context: AuthenticationContext): true {
  context.reset()
  return true
}
