import { ConfigPath } from '../../common/config-path.js'
import { configError } from '../../common/errors.js'
import { isThenable } from '../../common/maybe-promise.js'
import { RuleChecker } from '../../rules/parser.js'

const NO_NAMES = { role: undefined, scheme: new Set<string>(), attribute: new Set<string>() }

/**
 * Throws unless the filter is a valid rule. This is for a filter that this build of the package did not make: a copy,
 * one written by hand, or one from the other of the ESM and CommonJS builds.
 */
export function checkFilter(filter: unknown): void {
  const issues = new Set<string>()
  const path = new ConfigPath(issues, 'the filter given to where')
  if (isThenable(filter)) path.report('is a promise; await request.accessFilter()')
  else new RuleChecker(new Map(), NO_NAMES, () => path).checkList([filter], path)
  if (issues.size > 0) throw configError(issues)
}
