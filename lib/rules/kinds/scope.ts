import { Name } from '../../common/shapes.js'
import { lacks, type Caller } from '../caller.js'
import { ruleSchema, type LeafKind } from '../kind.js'
import { denied, type RuleBase } from '../result.js'

/** The caller's token must have this OAuth scope. */
export interface ScopeRule extends RuleBase {
  scope: string
}

export const scope: LeafKind<ScopeRule> = {
  keys: ['scope'],
  schema: () => ruleSchema({ scope: { ...Name, description: 'one scope; write a rule for each' } }),
  credentials: (rule) => ({ caller: true, scopes: [rule.scope] }),
  compile(rule) {
    const { scope: name } = rule
    const lacking = { ...denied(rule, 'AUTH_SCOPE_REQUIRED', `The scope "${name}" is required`), scope: name }
    return (context) => (context.caller as Caller).scopes.includes(name) || lacks(context, ['scopes'], lacking)
  },
  describe: (rule) => `the caller has the scope "${rule.scope}"`,
}
