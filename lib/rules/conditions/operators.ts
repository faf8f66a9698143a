import { Type, type TSchema } from '@sinclair/typebox'
import { toList } from '../../common/objects.js'
import { Callback, Flag, ListOf, LiteralSchema, True } from '../../common/shapes.js'
import { readDate } from '../values/dates.js'
import { describeDuration, DurationSchema, reachesAge, spanOf, type Duration } from '../values/durations.js'
import { JOINED_TEXT, mayJoin } from '../values/joined-text.js'
import { checkSchema, fitsSchema, MATCH_SCHEMA, type MatchSchema } from '../values/matching.js'
import { compareNumbers, readNumber, type Numeric } from '../values/numbers.js'
import { areEqual, elementsOf, readScalar, readText, UnknownValue, type Scalar, type Truth } from '../values/scalars.js'
import { SELECTOR_SCHEMAS, type Literal, type Selector } from './selectors.js'

export type Operand = Literal | Selector

export interface Operators {
  equals: Operand
  in: readonly Literal[] | Selector
  includes: Operand
  exists: boolean
  gt: Exclude<Operand, boolean>
  gte: Exclude<Operand, boolean>
  lt: Exclude<Operand, boolean>
  lte: Exclude<Operand, boolean>
  matches: MatchSchema
  inFuture: true
  olderThan: Duration
  newerThan: Duration
  startsWith: string | Selector
  endsWith: string | Selector
  contains: string | Selector
  /** The value is the start of the operand. */
  prefixOf: string | Selector
  /** The value is the end of the operand. */
  suffixOf: string | Selector
  /** The operand contains the value. */
  partOf: string | Selector
  before: string | number | Selector
  after: string | number | Selector
}

export interface Modifiers {
  ignoreCase?: boolean
  /** How to read a date such as `12/05/2026`. Without it, such a date is unreadable. */
  dateOrder?: 'mdy' | 'dmy'
  default?: Literal | readonly Literal[]
}

export type OperatorName = keyof Operators

export interface Clock {
  /** Epoch milliseconds. */
  now(): number
}

/** One entry of `OPERATORS`. */
export interface Operator {
  readonly schema: TSchema
  /** What the operator is given: something to compare with (a literal or a selector), or a setting of its own. */
  readonly takes: 'value' | 'number' | 'text' | 'date' | 'setting'
  /** The operator that gives the same result once the two sides have changed places. One with a setting has none. */
  readonly mirrored?: OperatorName
  readonly readsClock?: true
  /** For the boot: reports what is wrong with a literal operand that fits the schema. */
  check?(given: unknown, report: (issue: string) => void, modifiers: Modifiers): void
  /** Neither side is missing by the time this runs, except under `exists`. */
  readonly test: (value: unknown, operand: unknown, modifiers: Modifiers, clock: Clock) => Truth
  /** What follows the value's name in English. `operand` is what was given, in English. */
  describe(operand: string, given: unknown): string
}

const OneValue = Type.Union([...LiteralSchema.anyOf, ...SELECTOR_SCHEMAS], {
  description: 'one value (a non-empty string, a number or a boolean) or a selector; for a list, use "in"',
  adviceForNull: 'to ask for a missing value or NULL, write exists: false',
})

const ManyValues = Type.Union([ListOf(LiteralSchema, 'a list of values'), ...SELECTOR_SCHEMAS], {
  description: 'a list of values or a selector',
})

function unreadableBy(read: (value: unknown, modifiers: Modifiers) => unknown): Operator['check'] {
  return (given, report, modifiers) => {
    const unknown = toList(given)
      .map((value) => read(value, modifiers))
      .find((value) => value instanceof UnknownValue)
    if (unknown) report(`cannot be compared: ${unknown.cause}`)
  }
}

/** True if an element equals the item. Otherwise, an element that cannot be read makes the answer unknown. */
function hasElement(list: unknown, item: Scalar, ignoreCase: boolean): Truth {
  let truth: Truth = false
  for (const element of elementsOf(list)) {
    const found = areEqual(element, item, ignoreCase)
    if (found === true) return true
    truth ||= found
  }
  return truth || (mayJoin(list, item, ignoreCase) && JOINED_TEXT)
}

/** An operator that reads both sides in the same way, and then compares them. */
function comparing<T>(
  traits: Pick<Operator, 'takes' | 'mirrored'>,
  phrase: string,
  read: (value: unknown, modifiers: Modifiers) => T | UnknownValue,
  holds: (value: T, operand: T) => boolean,
): Operator {
  return {
    ...traits,
    schema: OneValue,
    check: unreadableBy(read),
    test(rawValue, rawOperand, modifiers) {
      const value = read(rawValue, modifiers)
      if (value instanceof UnknownValue) return value
      const operand = read(rawOperand, modifiers)
      return operand instanceof UnknownValue ? operand.ofOperand() : holds(value, operand)
    },
    describe: (operand) => `${phrase} ${operand}`,
  }
}

function onNumbers(phrase: string, mirrored: OperatorName, holds: (order: number) => boolean): Operator {
  return comparing<Numeric>({ takes: 'number', mirrored }, `is ${phrase}`, readNumber, (value, operand) =>
    holds(compareNumbers(value, operand)),
  )
}

function onText(phrase: string, mirrored: OperatorName, holds: (value: string, operand: string) => boolean): Operator {
  return comparing<string>({ takes: 'text', mirrored }, phrase, (value, it) => readText(value, it.ignoreCase), holds)
}

function onDates(phrase: string, mirrored: OperatorName, holds: (value: number, operand: number) => boolean): Operator {
  return comparing<number>({ takes: 'date', mirrored }, phrase, (value, it) => readDate(value, it.dateOrder), holds)
}

function onAge(phrase: string, wantsOlder: boolean): Operator {
  return {
    schema: DurationSchema,
    takes: 'setting',
    readsClock: true,
    test(value, duration, { dateOrder }, clock) {
      const time = readDate(value, dateOrder)
      if (time instanceof UnknownValue) return time
      const isOldEnough = reachesAge(time, spanOf(duration as string)) <= clock.now()
      return wantsOlder ? isOldEnough : !isOldEnough
    },
    describe: (_operand, duration) => `is ${phrase} ${describeDuration(duration as string)} ago`,
  }
}

/** Every operator. The schemas, the boot's checks, the evaluation and the English all work from this table. */
export const OPERATORS: Readonly<Record<OperatorName, Operator>> = {
  equals: {
    schema: OneValue,
    takes: 'value',
    mirrored: 'equals',
    check: unreadableBy(readScalar),
    test: (value, operand, { ignoreCase = false }) => areEqual(value, operand, ignoreCase),
    describe: (operand) => `is ${operand}`,
  },
  in: {
    schema: ManyValues,
    takes: 'value',
    mirrored: 'includes',
    check: unreadableBy(readScalar),
    test(value, list, { ignoreCase = false }) {
      // An unreadable value is undecided also where the list is empty.
      const item = readScalar(value)
      if (item instanceof UnknownValue) return item
      const truth = hasElement(list, item, ignoreCase)
      // The list is the operand here, so the two sides of the cause change places.
      return truth instanceof UnknownValue ? new UnknownValue(truth.cause, !truth.inOperand) : truth
    },
    describe: (operand) => `is one of ${operand}`,
  },
  includes: {
    schema: OneValue,
    takes: 'value',
    mirrored: 'in',
    check: unreadableBy(readScalar),
    test(list, operand, { ignoreCase = false }) {
      const item = readScalar(operand)
      return item instanceof UnknownValue ? item.ofOperand() : hasElement(list, item, ignoreCase)
    },
    describe: (operand) => `includes ${operand}`,
  },
  exists: {
    schema: Flag,
    takes: 'setting',
    test: (value, expected) => (value !== undefined && value !== null) === expected,
    describe: (_operand, expected) => (expected === true ? 'is present' : 'is absent or null'),
  },
  gt: onNumbers('more than', 'lt', (order) => order > 0),
  gte: onNumbers('at least', 'lte', (order) => order >= 0),
  lt: onNumbers('less than', 'gt', (order) => order < 0),
  lte: onNumbers('at most', 'gte', (order) => order <= 0),
  matches: {
    schema: Type.Union([Type.Object({}), Callback], { description: MATCH_SCHEMA }),
    takes: 'setting',
    check: (schema, report) => checkSchema(schema as MatchSchema, report),
    test: (value, schema) => fitsSchema(value, schema as MatchSchema),
    describe: (operand) => `fits the schema ${operand}`,
  },
  inFuture: {
    schema: True,
    takes: 'setting',
    readsClock: true,
    test(value, _setting, { dateOrder }, clock) {
      const time = readDate(value, dateOrder)
      return time instanceof UnknownValue ? time : time > clock.now()
    },
    describe: () => 'is in the future',
  },
  olderThan: onAge('at least', true),
  newerThan: onAge('less than', false),
  startsWith: onText('starts with', 'prefixOf', (value, operand) => value.startsWith(operand)),
  endsWith: onText('ends with', 'suffixOf', (value, operand) => value.endsWith(operand)),
  contains: onText('contains', 'partOf', (value, operand) => value.includes(operand)),
  prefixOf: onText('is the start of', 'startsWith', (value, operand) => operand.startsWith(value)),
  suffixOf: onText('is the end of', 'endsWith', (value, operand) => operand.endsWith(value)),
  partOf: onText('is a part of', 'contains', (value, operand) => operand.includes(value)),
  before: onDates('is before', 'after', (value, operand) => value < operand),
  after: onDates('is after', 'before', (value, operand) => value > operand),
}

export const OPERATOR_NAMES = Object.keys(OPERATORS) as OperatorName[]
