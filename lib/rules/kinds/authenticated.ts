import { True } from '../../common/shapes.js'
import { ruleSchema, type RuleKind } from '../kind.js'
import type { RuleBase } from '../result.js'

/** The caller must be signed in. */
export interface AuthenticatedRule extends RuleBase {
  authenticated: true
}

export const authenticated: RuleKind<AuthenticatedRule> = {
  keys: ['authenticated'],
  schema: () => ruleSchema({ authenticated: True }),
  parse: () => ({
    kind: 'test',
    credentials: { caller: true },
    // A request without a caller is refused before the test runs.
    test: () => true,
    describe: () => 'the caller is signed in',
    outcomeFor: () => true,
  }),
}
