import { andThen } from '../../common/maybe-promise.js'
import type { NameIn, Schemes } from '../../common/names.js'
import { Name } from '../../common/shapes.js'
import { ruleSchema, type LeafKind } from '../kind.js'
import { settled, UNDECIDED } from '../../common/partial-result.js'
import { phraseOf } from '../english.js'
import type { RuleBase } from '../result.js'

/** The request must also carry a valid credential of this scheme. The principal stays the same. */
export interface SchemeRule extends RuleBase {
  scheme: NameIn<Schemes>
}

const describe = (rule: SchemeRule): string => `the request has a valid "${rule.scheme}" credential`

export const scheme: LeafKind<SchemeRule> = {
  keys: ['scheme'],
  schema: () => ruleSchema({ scheme: Name }),
  check: (rule, path, { expectName }) => expectName('scheme', rule.scheme, path.at('scheme')),
  credentials: (rule) => ({ schemes: [rule.scheme] }),
  compile(rule) {
    const { scheme: name } = rule
    return (context) =>
      context.caller?.scheme === name ||
      andThen(context.verifyScheme(name), (result) => result === true || { ...result, rule })
  },
  describe,
  partialForRoles(rule, { roles, schemes }) {
    // A valid credential of one of these schemes would have signed the caller in.
    if (roles === null && schemes.includes(rule.scheme)) return UNDECIDED
    if (roles !== null && schemes.every((name) => name === rule.scheme)) return settled(true)
    // A missing credential is undecided, so this rule never denies.
    return { allows: phraseOf(describe(rule)), denies: false }
  },
}
