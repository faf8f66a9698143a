import { Type, type TSchema } from '@sinclair/typebox'
import type { ConfigPath } from '../../common/config-path.js'
import { jsonSafe } from '../../common/json.js'
import { isRecord } from '../../common/objects.js'
import { Exact, MapOf } from '../../common/shapes.js'
import type { ParseContext } from '../kind.js'
import type { ShownRule, ShownWhere } from '../result.js'
import {
  checkComparison,
  COMPARISON_PROPERTIES,
  parseComparison,
  withSomeOperator,
  type ClauseNode,
  type Comparison,
  type FieldComparison,
} from './comparison.js'
import { describeComparison, maskComparison } from './display.js'
import { OPERATORS, type Operand } from './operators.js'
import { isSelector, parseSelector } from './selectors.js'

/** For each field of a record: a value that it must equal, or operators. */
export type Where = Readonly<Record<string, Operand | Comparison>>

const FieldSchema = Type.Union([OPERATORS.equals.schema, withSomeOperator(Exact(COMPARISON_PROPERTIES))], {
  description: 'one value, a selector or an object of operators; for a list, use { in: [...] }',
  adviceForNull: 'to ask for NULL, write { exists: false }',
})

export const WhereSchema: TSchema = { ...MapOf(FieldSchema, 'an object of fields'), minProperties: 1 }

function hasOperators(given: Operand | Comparison): given is Comparison {
  return isRecord(given) && !isSelector(given)
}

/** A bare operand is short for `equals`. */
export function asComparison(given: Operand | Comparison): Comparison {
  return hasOperators(given) ? given : { equals: given }
}

export function parseWhere(where: Where, parser: Pick<ParseContext, 'path' | 'input'>): FieldComparison[] {
  return Object.entries(where).map(([field, given]) => {
    const written = asComparison(given)
    const at = ['where', field]
    const comparison = parseComparison(written, (selector, operator) =>
      parser.input(selector, hasOperators(given) ? [...at, operator] : at),
    )
    checkComparison(comparison, parser.path.at(...at))
    return { field, fallback: written.default, comparison }
  })
}

/** For the `where` of a relation or a membership, which means the same for every caller and record. */
export function parseFixedWhere(where: Where, path: ConfigPath): FieldComparison[] {
  const conditions = parseWhere(where, {
    path,
    input(written, at) {
      const selector = parseSelector(written)
      if (selector.source !== 'now')
        path.at(...at).report('must be a literal or { now }; compare anything else in a rule')
      return selector
    },
  })
  for (const { field, comparison } of conditions) {
    if (comparison.clauses.some(({ operator }) => operator === 'matches')) {
      path.at('where', field, 'matches').report('cannot be applied by a database; use another operator')
    }
  }
  return conditions
}

/** The field's one clause, if it is a plain `equals` or `in`, by which records can be looked up. */
export function plainClause({ fallback, comparison }: FieldComparison): ClauseNode | undefined {
  const { clauses, ignoreCase, dateOrder } = comparison
  const [clause, ...others] = clauses
  const isPlain = others.length === 0 && [fallback, ignoreCase, dateOrder].every((modifier) => modifier === undefined)
  return isPlain && (clause?.operator === 'equals' || clause?.operator === 'in') ? clause : undefined
}

/** One clause in English for each of these fields of `where`, such as `its "status" is "open"`. */
export function describeWhere(where: Where, fields: readonly string[], owner = 'its'): string[] {
  return fields.map((field) => describeComparison(`${owner} "${field}"`, asComparison(where[field] as Operand)))
}

export function showWhere(where: Where): ShownWhere {
  return { written: jsonSafe(maskWhere(where)) as ShownRule, clauses: describeWhere(where, Object.keys(where)) }
}

export function maskWhere(where: Where): Where {
  const entries = Object.entries(where).map(([field, given]) => {
    const masked = maskComparison(asComparison(given))
    return [field, hasOperators(given) ? masked : (masked.equals as Operand)] as const
  })
  return Object.fromEntries(entries)
}
