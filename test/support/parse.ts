import { ConfigPath } from '../../lib/common/config-path.js'
import { defineRules } from '../../lib/model/definitions.js'
import { describeRules } from '../../lib/rules/english.js'

/** The tree of the rules, and the mistakes that the parser reported. `options` are the plugin's. */
export function parse(rules, options = {}) {
  const mistakes = new Set<string>()
  const { parser } = defineRules(options, {}, [], new Set())
  return { nodes: parser.parseList(rules, new ConfigPath(mistakes, 'test')), mistakes }
}

export const inEnglish = (rules, options?) => describeRules(parse(rules, options).nodes)

/** The rule as reports and logs show it. */
export const showRule = (rule) => parse([rule], { policies: { staff: [{ role: 'Staff' }] } }).nodes[0].source!.show()
