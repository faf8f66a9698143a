import { isDeepStrictEqual } from 'node:util'
import { isList } from '../common/objects.js'
import type { Branches } from '../rules/kind.js'
import { OPERATORS, type Operator, type OperatorName } from '../rules/conditions/operators.js'

// A role with `on` asks whether a field includes any of several roles, with one condition for each.
// A database should get them as one `IN`.

/** The parts of a combination. Alternatives that each ask one field to include a text become one, with all the texts. */
export function mergeIncludes({ combine, rules }: Branches): readonly object[] {
  const conditions = rules as readonly { resource?: unknown; includes?: unknown }[]
  const resource = conditions[0]?.resource
  const isAlike = (it: (typeof conditions)[number]): boolean =>
    typeof it.includes === 'string' && isDeepStrictEqual(it, { resource, includes: it.includes })
  if (combine !== 'anyOf' || !conditions.every(isAlike)) return rules
  return [{ resource, includes: conditions.map(({ includes }) => includes) }]
}

/** The operator that tests one value or element. After a merge, that has to be one of the texts. */
export function operatorFor(name: OperatorName, operand: unknown): Operator {
  return OPERATORS[isList(operand) ? 'in' : name]
}
