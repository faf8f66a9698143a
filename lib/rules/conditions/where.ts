import { Type, type TSchema } from '@sinclair/typebox'
import type { ConfigPath } from '../../common/config-path.js'
import { isRecord } from '../../common/objects.js'
import { Exact, MapOf } from '../../common/shapes.js'
import { describeComparison, maskComparison } from './display.js'
import {
  checkComparison,
  clausesOf,
  COMPARISON_PROPERTIES,
  compileClause,
  isPureComparison,
  operandInputs,
  withSomeOperator,
  type Compare,
  type Comparison,
} from './comparison.js'
import { OPERATORS, type Operand } from './operators.js'
import { isSelector, orDefault, type Input } from './selectors.js'
import { readField } from '../values/paths.js'

/** For each field of a record: a value that it must equal, or operators. */
export type Where = Readonly<Record<string, Operand | Comparison>> | undefined

const FieldSchema = Type.Union([OPERATORS.equals.schema, withSomeOperator(Exact(COMPARISON_PROPERTIES))], {
  description: 'one value, a selector or an object of operators; for a list, use { in: [...] }',
})

export const WhereSchema: TSchema = { ...MapOf(FieldSchema, 'an object of fields'), minProperties: 1 }

function isComparison(given: Operand | Comparison): given is Comparison {
  return isRecord(given) && !isSelector(given)
}

/** A bare operand is short for `equals`. */
function comparisonOf(given: Operand | Comparison): Comparison {
  return isComparison(given) ? given : { equals: given }
}

export function fieldsOf(where: Where = {}): [string, Comparison][] {
  return Object.entries(where).map(([field, given]) => [field, comparisonOf(given)])
}

export function checkWhere(where: Where, path: ConfigPath): void {
  for (const [field, comparison] of fieldsOf(where)) checkComparison(comparison, path.at('where', field))
}

export function whereInputs(where: Where): Input[] {
  return Object.entries(where ?? {}).flatMap(([field, given]) => {
    const inputs = operandInputs(comparisonOf(given), ['where', field])
    return isComparison(given) ? inputs : inputs.map((input) => ({ ...input, at: ['where', field] }))
  })
}

export function isPureWhere(where: Where): boolean {
  return fieldsOf(where).every(([, comparison]) => isPureComparison(comparison))
}

/** Compares a record, and gives the answer of the first operator that does not hold. */
export function compileWhere(where: Where, now: () => number): Compare {
  const tests = fieldsOf(where).flatMap(([field, comparison]) =>
    clausesOf(comparison).map((clause) => ({
      field,
      fallback: comparison.default,
      compare: compileClause(clause, comparison, now),
    })),
  )
  return (record, context) => {
    for (const { field, fallback, compare } of tests) {
      const truth = compare(orDefault(readField(record, field), fallback), context)
      if (truth !== true) return truth
    }
    return true
  }
}

export function describeWhere(where: Where, owner = 'its'): string[] {
  return fieldsOf(where).map(([field, comparison]) => describeComparison(`${owner} "${field}"`, comparison))
}

export function maskWhere(where: NonNullable<Where>): Where {
  const entries = Object.entries(where).map(([field, given]) => {
    const masked = maskComparison(comparisonOf(given))
    return [field, isComparison(given) ? masked : (masked.equals as Operand)] as const
  })
  return Object.fromEntries(entries)
}
