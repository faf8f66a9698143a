import { Name } from '../../common/shapes.js'
import { mayHave } from '../caller.js'
import { signedIn } from '../context.js'
import { ruleSchema, type RuleKind } from '../kind.js'
import { denied, undecided, type RuleBase } from '../result.js'

/** The caller's token must have this OAuth scope. */
export interface ScopeRule extends RuleBase {
  scope: string
}

export const scope: RuleKind<ScopeRule> = {
  keys: ['scope'],
  schema: () => ruleSchema({ scope: { ...Name, description: 'one scope; write a rule for each' } }),
  parse({ scope: name }, { source }) {
    const lacking = { ...denied(source, 'AUTH_SCOPE_REQUIRED', `The scope "${name}" is required`), scope: name }
    return {
      kind: 'test',
      credentials: { caller: true, scopes: [name] },
      test(context) {
        const caller = signedIn(context)
        if (caller.scopes.includes(name)) return true
        return mayHave(caller, 'scopes', [name]) ? undecided(lacking) : lacking
      },
      describe: () => `the caller has the scope "${name}"`,
    }
  },
}
