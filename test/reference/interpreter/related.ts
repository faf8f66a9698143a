import { select, sourceOf } from './conditions.js'
import { FAILS, type Resources, type Table, type World } from './facts.js'
import { conditionOf, matches } from './load.js'
import { all, any, type Outcome } from './outcome.js'
import { elements, equal, idText, isJoined, scalar, valueAt, type Scalar } from './values.js'

// Each lookup is a scan of the whole table, for one outer record at a time. Nothing is batched or remembered.

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i

export const fitsKey = (stored: unknown, key: Scalar) => equal(stored, key, UUID.test(String(key))) === 'allow'

export interface Key {
  field: string
  takesList: boolean
  value: unknown
  isFromRecord: boolean
  byId: boolean
}

/** The values that a key stands for, with `undefined` for each that cannot be used. */
function valuesOf({ field, takesList, value, isFromRecord, byId }: Key, table: Table): Array<Scalar | undefined> {
  if (isFromRecord && !byId && (value === null || value === '')) return []
  const listed = isJoined(value) ? [value, undefined] : elements(value)
  return (takesList ? listed : [value]).map((element) => {
    const one = scalar(element)
    if (one === undefined || ((byId || table.byIdOnly) && idText(one) === undefined)) return undefined
    return table.acceptsKey?.(field, one) === false ? undefined : one
  })
}

/** The records that fit the keys, and the outcome for all others: a denial if it is certain that there are none. */
export function lookUp(keys: Key[], table: Table): [found: object[], others: Outcome] {
  const wanted = keys.map((key) => valuesOf(key, table))
  // Choice: an unusable value prevents denying, also beside a usable one or a field that is NULL.
  const isCertain = !wanted.flat().includes(undefined)
  const usable = wanted.map((values) => values.filter((value) => value !== undefined))
  if (usable.some((values) => values.length === 0)) return [[], isCertain ? 'deny' : 'undecided']
  if (table.records === FAILS || usable.flat().includes(table.failsFor!)) return [[], 'failed']
  const found = table.records.filter((record) =>
    keys.every(({ field }, index) => usable[index].some((key) => fitsKey(valueAt(record, field), key))),
  )
  return [found, isCertain && !table.isSloppy ? 'deny' : 'undecided']
}

export function keysOf({ where, follow, byId = false }: any, world: World, resources: Resources): Key[] {
  return Object.entries(where).flatMap(([field, test]) => {
    const [[operator, written], ...others] = Object.entries(conditionOf(test))
    if (others.length > 0 || !['equals', 'in'].includes(operator) || (follow && !(field in follow))) return []
    const source = sourceOf(written)
    const value = source ? select(written, world, resources) : written
    return {
      field,
      takesList: operator === 'in',
      value,
      isFromRecord: source === 'resource' || source === 'field',
      byId,
    }
  })
}

/** `judge` gives the outcome of the rule's `rules` for one record. */
export function some(rule: any, world: World, resources: Resources, judge: (record: object) => Outcome): Outcome {
  const keys = keysOf(rule, world, resources)
  const others = Object.entries(rule.where).filter(([field]) => !keys.some((key) => key.field === field))
  const outcomes: Outcome[] = []
  const seen = new Set<object>()
  const visit = (current: Key[]) => {
    const [found, unseen] = lookUp(current, world.repositories[rule.some])
    // Choice: a step that fails does not keep an earlier record from allowing.
    outcomes.push(unseen)
    for (const record of found) {
      if (seen.has(record)) continue
      seen.add(record)
      outcomes.push(all([matches(record, Object.fromEntries(others), world, resources), judge(record)]))
      // Choice: a followed field may hold a list only if its key was written with `in`.
      const next = (key: Key) => ({
        ...key,
        value: valueAt(record, rule.follow[key.field]),
        isFromRecord: true,
        byId: false,
      })
      if (rule.follow) visit(keys.map(next))
    }
  }
  visit(keys)
  return any(outcomes)
}
