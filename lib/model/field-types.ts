// Tells when a comparison or a join does not fit the types of its columns, so that it could never hold.
import { toList } from '../common/objects.js'
import type { KeyValue } from '../common/types.js'
import type { ClauseNode } from '../rules/conditions/comparison.js'
import { OPERATORS, type OperatorName } from '../rules/conditions/operators.js'
import { areEqual } from '../rules/values/scalars.js'
import { OBJECT_ID, type FieldFacts, type FieldType } from './table-facts.js'

/** A field whose type an adapter knows. */
export interface TypedField extends Pick<FieldFacts, 'isList'> {
  /** Such as `doc.ownerId`. */
  readonly label: string
  readonly type: FieldType
}

type Kind = 'value' | 'number' | 'text' | 'date'

/** The types whose values each kind of operator can read. Text may spell a number or a date, and a number may be an epoch. */
const READABLE: Readonly<Record<Kind, readonly FieldType[]>> = {
  value: ['text', 'uuid', 'objectId', 'integer', 'number', 'boolean'],
  number: ['integer', 'number', 'text'],
  text: ['text', 'uuid', 'objectId'],
  date: ['timestamp', 'text', 'integer', 'number'],
}

/** The types that a value of each type can be equal to. */
const COMPARABLE: Readonly<Record<FieldType, readonly FieldType[]>> = {
  text: ['text', 'uuid', 'objectId', 'integer', 'number'],
  uuid: ['uuid', 'text'],
  objectId: ['objectId', 'text'],
  integer: ['integer', 'number', 'text'],
  number: ['integer', 'number', 'text'],
  boolean: ['boolean'],
  timestamp: [],
}

const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i

function describe({ label, type, isList }: TypedField): string {
  return `${label}, which ${isList ? 'is a list of' : 'has'} the type ${type}`
}

/** Why the clause does not fit. `subject` is the compared field, and `operand` the field that it is compared with. */
export function findMisfit(
  subject: TypedField | undefined,
  clause: ClauseNode,
  operand: TypedField | undefined,
): string | undefined {
  const { operator, selector } = clause
  if (operator === 'exists' || operator === 'matches') return undefined
  // The parser has reported an operator that cannot take the clock.
  if (selector?.source === 'now' && OPERATORS[operator].takes !== 'date') return undefined
  const misfit = findUnreadable(subject, operator, 'includes') ?? findUnreadable(operand, operator, 'in')
  if (misfit !== undefined || subject === undefined || OPERATORS[operator].takes !== 'value') return misfit
  if (operand !== undefined && !COMPARABLE[subject.type].includes(operand.type)) {
    return `${describe(subject)}, can never equal ${describe(operand)}`
  }
  const isCallerId = selector?.source === 'principal' && selector.keys[0] === 'id'
  if (isCallerId && subject.type === 'boolean') return `${describe(subject)}, can never be the caller's id`
  // The parser has let only strings, numbers and booleans through.
  const literals = selector === undefined ? (toList(clause.operand) as KeyValue[]) : []
  const other = literals.find((it) => !canHold(subject.type, it))
  return other === undefined ? undefined : `${describe(subject)}, can never be "${other}"`
}

/** `forLists` is the one operator that takes a list on this side. */
function findUnreadable(
  field: TypedField | undefined,
  operator: OperatorName,
  forLists: OperatorName,
): string | undefined {
  if (field === undefined) return undefined
  const { takes } = OPERATORS[operator]
  // The settings of the remaining operators are all about the time.
  const kind = takes === 'setting' ? 'date' : takes
  const misfit = `"${operator}" does not fit ${describe(field)}`
  if (field.isList && operator !== forLists) return `${misfit}; use "${forLists}"`
  if (READABLE[kind].includes(field.type)) return undefined
  return field.type === 'timestamp' ? `${misfit}; use "before" or "after"` : misfit
}

export function canHold(type: FieldType, literal: unknown): boolean {
  const text = String(literal)
  if (type === 'boolean') return typeof areEqual(true, literal, false) === 'boolean'
  if (type === 'uuid') return UUID.test(text)
  if (type === 'objectId') return OBJECT_ID.test(text)
  // SQLite has no booleans, so an integer often stands for one.
  if (type === 'integer') return typeof literal === 'boolean' || /^(?:0|-?[1-9]\d*)$/.test(text)
  return type !== 'number' || (text.trim() !== '' && Number.isFinite(Number(text)))
}
