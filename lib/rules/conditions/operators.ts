import { Type, type TSchema } from '@sinclair/typebox'
import { toList } from '../../common/objects.js'
import { Callback, Flag, ListOf, LiteralSchema, True } from '../../common/shapes.js'
import { SELECTOR_SCHEMAS, type Literal, type Selector } from './selectors.js'
import { readDate } from '../values/dates.js'
import { describeDuration, DurationSchema, reachesAge, spanOf, type Duration } from '../values/durations.js'
import { JOINED_TEXT, mayJoin } from '../values/joined-text.js'
import { checkSchema, compileMatch, MATCH_SCHEMA, type MatchSchema } from '../values/matching.js'
import { compareNumbers, readNumber, type Numeric } from '../values/numbers.js'
import { areEqual, elementsOf, readScalar, readText, UnknownValue, type Truth } from '../values/scalars.js'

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

/** Neither side is missing by the time a test runs, except under `exists`. */
export type Test = (value: unknown, operand: unknown) => Truth

export interface Operator {
  readonly schema: TSchema
  /** What the operator is given: something to compare with (a literal or a selector), or a setting of its own. */
  readonly takes: 'value' | 'number' | 'text' | 'date' | 'setting'
  /** For the boot: reports what is wrong with a literal operand that fits the schema. */
  check?(given: unknown, report: (issue: string) => void, modifiers: Modifiers): void
  compile(given: unknown, modifiers: Modifiers, now: () => number): Test
  /** What follows the value's name in English. `operand` is what was given, in English. */
  describe(operand: string, given: unknown): string
}

const OneValue = Type.Union([...LiteralSchema.anyOf, ...SELECTOR_SCHEMAS], {
  description: 'one value (a non-empty string, a number or a boolean) or a selector; for a list, use "in"',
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
function hasElement(list: unknown, item: unknown, ignoreCase: boolean): Truth {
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
  takes: Operator['takes'],
  phrase: string,
  read: (value: unknown, modifiers: Modifiers) => T | UnknownValue,
  holds: (value: T, operand: T) => boolean,
): Operator {
  return {
    schema: OneValue,
    takes,
    check: unreadableBy(read),
    compile: (_given, { ignoreCase, dateOrder }) => {
      const modifiers = { ignoreCase, dateOrder }
      return (rawValue, rawOperand) => {
        const value = read(rawValue, modifiers)
        if (value instanceof UnknownValue) return value
        const operand = read(rawOperand, modifiers)
        return operand instanceof UnknownValue ? operand.ofOperand() : holds(value, operand)
      }
    },
    describe: (operand) => `${phrase} ${operand}`,
  }
}

function ordering(phrase: string, holds: (order: number) => boolean): Operator {
  return comparing<Numeric>('number', `is ${phrase}`, readNumber, (value, operand) =>
    holds(compareNumbers(value, operand)),
  )
}

function onText(phrase: string, holds: (value: string, operand: string) => boolean): Operator {
  return comparing<string>('text', phrase, (value, { ignoreCase }) => readText(value, ignoreCase), holds)
}

function onDates(phrase: string, holds: (value: number, operand: number) => boolean): Operator {
  return comparing<number>('date', phrase, (value, { dateOrder }) => readDate(value, dateOrder), holds)
}

function dateTest({ dateOrder }: Modifiers, holds: (time: number) => boolean): Test {
  return (value) => {
    const time = readDate(value, dateOrder)
    return time instanceof UnknownValue ? time : holds(time)
  }
}

function age(phrase: string, reached: boolean): Operator {
  return {
    schema: DurationSchema,
    takes: 'setting',
    compile(duration, modifiers, now) {
      const span = spanOf(duration as string)
      return dateTest(modifiers, (time) => reachesAge(time, span) <= now() === reached)
    },
    describe: (_operand, duration) => `is ${phrase} ${describeDuration(duration as string)} ago`,
  }
}

export const OPERATORS: Readonly<Record<OperatorName, Operator>> = {
  equals: {
    schema: OneValue,
    takes: 'value',
    check: unreadableBy(readScalar),
    compile:
      (_given, { ignoreCase = false }) =>
      (value, operand) =>
        areEqual(value, operand, ignoreCase),
    describe: (operand) => `is ${operand}`,
  },
  in: {
    schema: ManyValues,
    takes: 'value',
    check: unreadableBy(readScalar),
    compile:
      (_given, { ignoreCase = false }) =>
      (value, list) => {
        // Comparing the value with itself finds an unreadable one also where the list is empty.
        const readable = areEqual(value, value, false)
        if (readable !== true) return readable
        const truth = hasElement(list, value, ignoreCase)
        // The list is the operand here, so the two sides of the cause change places.
        return truth instanceof UnknownValue ? new UnknownValue(truth.cause, !truth.inOperand) : truth
      },
    describe: (operand) => `is one of ${operand}`,
  },
  includes: {
    schema: OneValue,
    takes: 'value',
    check: unreadableBy(readScalar),
    compile:
      (_given, { ignoreCase = false }) =>
      (list, operand) => {
        const readable = areEqual(operand, operand, false)
        if (readable instanceof UnknownValue) return readable.ofOperand()
        return hasElement(list, operand, ignoreCase)
      },
    describe: (operand) => `includes ${operand}`,
  },
  exists: {
    schema: Flag,
    takes: 'setting',
    compile: (expected) => (value) => (value !== undefined && value !== null) === expected,
    describe: (_operand, expected) => (expected === true ? 'is present' : 'is absent or null'),
  },
  gt: ordering('more than', (order) => order > 0),
  gte: ordering('at least', (order) => order >= 0),
  lt: ordering('less than', (order) => order < 0),
  lte: ordering('at most', (order) => order <= 0),
  matches: {
    schema: Type.Union([Type.Object({}), Callback], { description: MATCH_SCHEMA }),
    takes: 'setting',
    check: (schema, report) => checkSchema(schema as MatchSchema, report),
    compile: (schema) => compileMatch(schema as MatchSchema),
    describe: (operand) => `fits the schema ${operand}`,
  },
  inFuture: {
    schema: True,
    takes: 'setting',
    compile: (_given, modifiers, now) => dateTest(modifiers, (time) => time > now()),
    describe: () => 'is in the future',
  },
  olderThan: age('at least', true),
  newerThan: age('less than', false),
  startsWith: onText('starts with', (value, operand) => value.startsWith(operand)),
  endsWith: onText('ends with', (value, operand) => value.endsWith(operand)),
  contains: onText('contains', (value, operand) => value.includes(operand)),
  prefixOf: onText('is the start of', (value, operand) => operand.startsWith(value)),
  suffixOf: onText('is the end of', (value, operand) => operand.endsWith(value)),
  partOf: onText('is a part of', (value, operand) => operand.includes(value)),
  before: onDates('is before', (value, operand) => value < operand),
  after: onDates('is after', (value, operand) => value > operand),
}

export const OPERATOR_NAMES = Object.keys(OPERATORS) as OperatorName[]

export function readsClock(operator: OperatorName): boolean {
  return operator === 'inFuture' || operator === 'olderThan' || operator === 'newerThan'
}
