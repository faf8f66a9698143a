import { copyOf } from '../common/objects.js'
import { MAKES_REMOTE_RULES, type DecisionPoint, type Question, type RemoteRule } from '../rules/kinds/remote.js'
import type { RuleBase } from '../rules/result.js'
import { evaluate } from './evaluate.js'
import { checkOptions, resolveEndpoint, type AuthzenEndpointOptions, type AuthzenOptions } from './options.js'

export type { AuthzenEndpointOptions, AuthzenOptions }

/**
 * Gives a function that makes rules which an OpenID AuthZEN 1.0 decision point decides.
 * Neither function throws: wrong options or a wrong question stop the boot.
 *
 * @example
 * ```ts
 * const pdp = authzen({ url: 'https://pdp.example.com' })
 * const mayRead = pdp({ action: 'read', resource: { type: 'todo', id: { params: 'id' } } })
 * ```
 */
export function authzen(
  options: AuthzenOptions | AuthzenEndpointOptions,
): (question: Question & RuleBase) => RemoteRule {
  // A copy, so that the options cannot change after the boot has checked them.
  const settings = copyOf(options)
  const decisionPoint: DecisionPoint = {
    check: (path) => checkOptions(settings, path),
    decide: (question, context) => evaluate(resolveEndpoint(settings), settings.headers, question, context),
  }
  const makeRule = (question: Question & RuleBase): RemoteRule => {
    const { otherwise, ...remote } = { ...question }
    return { remote, decisionPoint, ...(otherwise !== undefined && { otherwise }) }
  }
  return Object.assign(makeRule, { [MAKES_REMOTE_RULES]: true })
}
