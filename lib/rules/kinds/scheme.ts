import { andThen } from '../../common/maybe-promise.js'
import type { NameIn, Schemes } from '../../common/names.js'
import { Name } from '../../common/shapes.js'
import { ruleSchema, type RuleKind } from '../kind.js'
import type { RuleBase } from '../result.js'

/** The request must also carry a valid credential of this scheme. The principal stays the same. */
export interface SchemeRule extends RuleBase {
  scheme: NameIn<Schemes>
}

export const scheme: RuleKind<SchemeRule> = {
  keys: ['scheme'],
  schema: () => ruleSchema({ scheme: Name }),
  parse({ scheme: name }, parser) {
    const { path, source } = parser
    parser.expectName('scheme', name, path.at('scheme'))
    const description = `the request has a valid "${name}" credential`
    return {
      kind: 'test',
      readsRequest: true,
      credentials: { schemes: [name] },
      test(context) {
        if (context.caller?.scheme === name) return true
        return andThen(context.verifyScheme(name), (result) => (result === true ? true : { ...result, source }))
      },
      describe: () => description,
      outcomeFor({ roles, schemes }) {
        // A valid credential of one of these schemes would have signed the caller in.
        if (roles === null && schemes.includes(name)) return 'undecided'
        if (roles !== null && schemes.every((other) => other === name)) return true
        // A missing credential leaves the rule undecided.
        return { allowsIf: description, neverDenies: true }
      },
    }
  },
}
