import { Value } from '@sinclair/typebox/value'
import { comesOfAge, date } from './dates.js'
import { FAILS, type Resources, type World } from './facts.js'
import { all, any, holds, type Outcome } from './outcome.js'
import { difference, elements, equal, isMissing, runsIn, scalar, unwrapped, valueAt } from './values.js'

const SOURCES = ['claim', 'principal', 'header', 'params', 'query', 'body', 'resource', 'attribute', 'now', 'field']

export const sourceOf = (value: any) =>
  typeof value === 'object' && value !== null ? SOURCES.find((source) => source in value) : undefined

/**
 * The outcome of a condition or a load that names, anywhere, a caller who is not there or an attribute that fails.
 * Choice: such a rule is undecided as a whole, also where an earlier operator or a missing record would deny.
 */
export function lackOfInput(rule: any, world: World): Outcome | undefined {
  const has = (part: any, test: (part: any) => boolean) =>
    typeof part === 'object' && (test(part) || Object.values(part).some((inner) => has(inner, test)))
  if (!world.principal && has(rule, (part) => 'claim' in part || 'principal' in part)) return 'unauthenticated'
  const fails = (part: any) => 'attribute' in part && world.attributes[[part.attribute].flat()[0]] === FAILS
  return has(rule, fails) ? 'failed' : undefined
}

/** Choice: `default` stands in for `null` and `''` as well, and `exists` sees it. */
export const orDefault = (value: unknown, holder: any) =>
  isMissing(value) && 'default' in holder ? holder.default : value

/** Neither `exists` nor `default` applies to it, and no operator can read it. */
const UNREADABLE = Symbol('unreadable')

/** Whether the path asks for a field in a place that is no object, and where it must not count as absent. */
function leavesRecords(root: unknown, path: string[], source: string): boolean {
  return path.some((key, index) => {
    const holder = valueAt(root, path.slice(0, index))
    if (holder === undefined || holder === null || valueAt(holder, key) !== undefined) return false
    const isRecordsPlace = index === 1 && (source === 'resource' || (source === 'attribute' && Array.isArray(holder)))
    if (Array.isArray(holder)) {
      return Number.isNaN(Number(key)) && (isRecordsPlace || holder.some((it) => valueAt(it, key) !== undefined))
    }
    if (typeof holder === 'string' && '[{"'.includes(holder.trimStart()[0] ?? '-')) return true
    return isRecordsPlace && (typeof unwrapped(holder) !== 'object' || holder instanceof Date)
  })
}

export function select(selector: any, world: World, resources: Resources): unknown {
  const source = sourceOf(selector)!
  if (source === 'now') return selector.now === true ? world.now : comesOfAge(world.now, selector.now)
  const path = [].concat(selector[source]) as string[]
  if (source === 'header') path[0] = path[0].toLowerCase()
  const roots = {
    claim: world.principal?.claims,
    principal: world.principal,
    header: world.headers,
    params: world.params,
    query: world.query,
    body: world.body,
    resource: resources,
    attribute: world.attributes,
    field: world.atHand?.record,
  }
  return leavesRecords(roots[source], path, source) ? UNREADABLE : orDefault(valueAt(roots[source], path), selector)
}

function ordered(value: unknown, operand: unknown, test: (difference: bigint) => boolean): Outcome {
  const gap = difference(value, operand)
  return gap === undefined ? 'undecided' : holds(test(gap))
}

function dated(value: unknown, order: string | undefined, test: (moment: number) => boolean): Outcome {
  const moment = date(value, order)
  return moment === undefined ? 'undecided' : holds(test(moment))
}

function contains(values: unknown, value: unknown, ignoreCase: boolean): Outcome {
  const list = elements(values)
  if (scalar(value) === undefined) return 'undecided'
  const outcome = any(list.map((element) => equal(element, value, ignoreCase)))
  // Choice: a text that would hold the value if it were split neither allows nor denies.
  const mayHold = runsIn(values).some((run) => equal(run, value, ignoreCase) === 'allow')
  return outcome === 'deny' && mayHold ? 'undecided' : outcome
}

function compareDates(value: unknown, operand: unknown, order: string | undefined, sign: number): Outcome {
  const other = date(operand, order)
  return other === undefined ? 'undecided' : dated(value, order, (moment) => Math.sign(moment - other) === sign)
}

const TEXT_TESTS: Record<string, (value: string, operand: string) => boolean> = {
  startsWith: (value, operand) => value.indexOf(operand) === 0,
  endsWith: (value, operand) => value.slice(-operand.length) === operand,
  contains: (value, operand) => value.indexOf(operand) >= 0,
  prefixOf: (value, operand) => TEXT_TESTS.startsWith(operand, value),
  suffixOf: (value, operand) => TEXT_TESTS.endsWith(operand, value),
  partOf: (value, operand) => TEXT_TESTS.contains(operand, value),
}

export const TEXT_OPERATORS = Object.keys(TEXT_TESTS)

// Choice: both sides must be text. A number is not read as its digits.
function compareTexts(operator: string, sides: unknown[], ignoreCase: boolean): Outcome {
  const texts = sides.map(scalar).filter((side) => typeof side === 'string')
  const [value, operand] = ignoreCase ? texts.map((text) => text.toLowerCase()) : texts
  return texts.length < 2 ? 'undecided' : holds(TEXT_TESTS[operator](value, operand))
}

function apply(operator: string, value: unknown, operand: any, { ignoreCase, dateOrder }: any, now: number): Outcome {
  if (value === UNREADABLE || operand === UNREADABLE) return 'undecided'
  if (operator === 'exists') return holds((value !== undefined && value !== null) === operand)
  if (isMissing(value) || isMissing(operand)) return 'undecided'
  if (operator in TEXT_TESTS) return compareTexts(operator, [value, operand], ignoreCase)
  switch (operator) {
    case 'equals':
      return equal(value, operand, ignoreCase)
    case 'in':
      return contains(operand, value, ignoreCase)
    case 'includes':
      return contains(value, operand, ignoreCase)
    case 'gt':
      return ordered(value, operand, (gap) => gap > 0)
    case 'gte':
      return ordered(value, operand, (gap) => gap >= 0)
    case 'lt':
      return ordered(value, operand, (gap) => gap < 0)
    case 'lte':
      return ordered(value, operand, (gap) => gap <= 0)
    case 'matches':
      return holds(Value.Check(operand, unwrapped(value)))
    case 'inFuture':
      return dated(value, dateOrder, (moment) => moment > now)
    case 'olderThan':
      return dated(value, dateOrder, (moment) => comesOfAge(moment, operand) <= now)
    case 'newerThan':
      return dated(value, dateOrder, (moment) => comesOfAge(moment, operand) > now)
    case 'before':
      return compareDates(value, operand, dateOrder, -1)
    case 'after':
      return compareDates(value, operand, dateOrder, 1)
    default:
      throw new Error(`Unknown operator ${operator}`)
  }
}

const NOT_OPERATORS = [...SOURCES, 'default', 'ignoreCase', 'dateOrder', 'otherwise']

/**
 * Applies every operator of a condition, or of one field of a `where`, to a value.
 * Choice: operators, fields and the records of a list combine as an `allOf` does, in the order given.
 */
export function satisfies(value: unknown, condition: any, world: World, resources: Resources): Outcome {
  const operators = Object.keys(condition).filter((key) => !NOT_OPERATORS.includes(key))
  return all(
    operators.map((operator) => {
      const written = condition[operator]
      const operand = operator !== 'matches' && sourceOf(written) ? select(written, world, resources) : written
      return apply(operator, value, operand, condition, world.now)
    }),
  )
}
