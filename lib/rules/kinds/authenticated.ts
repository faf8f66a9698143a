import { True } from '../../common/shapes.js'
import { ruleSchema, type LeafKind } from '../kind.js'
import { settled } from '../../common/partial-result.js'
import type { RuleBase } from '../result.js'

/** The caller must be signed in. */
export interface AuthenticatedRule extends RuleBase {
  authenticated: true
}

export const authenticated: LeafKind<AuthenticatedRule> = {
  keys: ['authenticated'],
  schema: () => ruleSchema({ authenticated: True }),
  credentials: () => ({ caller: true }),
  isPure: () => true,
  // The engine has already refused a request without a caller.
  compile: () => () => true,
  describe: () => 'the caller is signed in',
  partialForRoles: () => settled(true),
}
