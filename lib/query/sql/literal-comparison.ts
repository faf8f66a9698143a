import { toList } from '../../common/objects.js'
import { and, UNDECIDED, type PartialResult } from '../../common/partial-result.js'
import { OPERATORS } from '../../rules/conditions/operators.js'
import type { Literal } from '../../rules/conditions/selectors.js'
import type { Numeric } from '../../rules/values/numbers.js'
import type { LiteralComparison } from '../backend.js'
import type { Column, Dialect } from './dialect.js'
import { someElement } from './field-comparison.js'
import type { Fragment } from './fragment.js'
import { asListOfOne, mayJoinLiterals } from './joined-text.js'
import type { Field } from './tables.js'
import { compareText } from './text.js'

export function compareWithLiteral(field: Field, comparison: LiteralComparison): PartialResult<Fragment> {
  const { declared, dialect } = field
  const { operator, refusal } = comparison
  if (operator === 'matches') throw refusal('it has no exact SQL')
  const operands = toList(comparison.operand) as Literal[]
  const compare = (column: Column): PartialResult<Fragment> => {
    const result = compareColumn(column, comparison, dialect)
    if (result === undefined) throw refusal(`it has no exact SQL on a column of the type '${declared.type}'`)
    return result
  }
  if (declared.list) {
    if (operator !== 'includes') throw refusal('the column is a list; use "includes" or "exists"')
    const { allows, denies } = someElement(field, compare)
    return { allows: and(field.list().overlaps?.({ ...comparison, operands }) ?? true, allows), denies }
  }
  const column = field.column(OPERATORS[operator].takes === 'text' ? 'text' : 'value')
  if (operator !== 'includes') return compare(column)
  return asListOfOne(column, compare(column), mayJoinLiterals(column, operands, comparison, dialect))
}

/** Gives nothing if the column's type has no such comparison. */
function compareColumn(
  column: Column,
  comparison: LiteralComparison,
  dialect: Dialect,
): PartialResult<Fragment> | undefined {
  const { operator, operand } = comparison
  switch (OPERATORS[operator].takes) {
    case 'value':
      return column.equality?.({ ...comparison, operands: toList(operand) as Literal[] })
    case 'text':
      return column.text && compareText(column.text, operator, operand as string, comparison, dialect)
    case 'number':
      return column.ordering?.({
        ...comparison,
        bound: operand as Numeric,
        upwards: operator === 'gt' || operator === 'gte',
      })
    case 'date':
    case 'setting':
      // A time too far from now to be a date leaves every row undecided.
      if (operand instanceof Date && Number.isNaN(operand.getTime())) return UNDECIDED
      return column.time?.(comparison)
  }
}
