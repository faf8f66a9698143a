import { Kind, type TArray, type TObject, type TSchema } from '@sinclair/typebox'
import { Value } from '@sinclair/typebox/value'
import type { ConfigPath } from './config-path.js'
import { isList, isRecord } from './objects.js'
import { nearest, unknownKey } from './suggest.js'

/**
 * Reports every mismatch between a value and a TypeBox schema, and returns whether there was none.
 * TypeBox's own errors are not used: they stop at a union and quote values, which may be secrets.
 */
export function checkShape(schema: TSchema, value: unknown, path: ConfigPath): boolean {
  if (value === undefined) return schema.mayBeUndefined === true ? true : fail(path, 'is undefined; give it a value')
  const choices: Choices = { objects: [], others: [] }
  collectChoices(schema, choices)
  if (choices.objects.length > 0 && isRecord(value)) {
    const issue = builtInIssue(value, schema)
    return issue === undefined ? checkObject(choices.objects, value, path) : fail(path, issue)
  }
  if (isList(value) && choices.list !== undefined) return checkList(choices.list, value, path)
  if (choices.others.some((other) => Value.Check(other, value))) return true
  if (value === null && schema.adviceForNull !== undefined) return fail(path, `is null; ${schema.adviceForNull}`)
  return fail(path, `must be ${schema.description}`)
}

const WITHOUT_KEYS = [Date, RegExp, Map, Set]

/** These objects have no keys, so they would pass for empty options. A class that extends one may add some. */
function builtInIssue(value: object, { description = 'an object' }: TSchema): string | undefined {
  if (value instanceof Promise) return 'is a promise; await it'
  const type = WITHOUT_KEYS.find((it) => value instanceof it)
  const isKeyless = type !== undefined && Object.keys(value).length === 0 && !addsGetters(value, type.prototype)
  return isKeyless ? `is a ${type.name}; it must be ${description}` : undefined
}

function addsGetters(value: object, base: object): boolean {
  if (value === base) return false
  const hasOwn = Object.values(Object.getOwnPropertyDescriptors(value)).some((member) => 'get' in member)
  return hasOwn || addsGetters(Object.getPrototypeOf(value) as object, base)
}

/** The alternatives that a schema allows, by the kind of value that each is for. */
interface Choices {
  readonly objects: TObject[]
  list?: TArray
  readonly others: TSchema[]
}

function collectChoices(schema: TSchema, choices: Choices): void {
  const kind = schema[Kind]
  if (kind === 'Union') for (const member of schema.anyOf as TSchema[]) collectChoices(member, choices)
  // The rule's own check covers the other members of an intersection, with better messages.
  else if (kind === 'Intersect') collectChoices((schema.allOf as [TSchema])[0], choices)
  else if (kind === 'Object') choices.objects.push(schema as TObject)
  else if (kind === 'Array') choices.list = schema as TArray
  else choices.others.push(schema)
}

function checkList(schema: TArray, list: readonly unknown[], path: ConfigPath): boolean {
  if (list.length < (schema.minItems ?? 0)) return fail(path, `is empty; it must be ${schema.description}`)
  let fits = true
  for (let index = 0; index < list.length; index++) {
    if (!checkShape(schema.items, list[index], path.at(index))) fits = false
  }
  return fits
}

function checkObject(schemas: readonly TObject[], value: Record<string, unknown>, path: ConfigPath): boolean {
  const keys = Object.keys(value)
  const schema = pickLikeliestSchema(schemas, keys)
  if (keys.length < (schema.minProperties ?? 0)) {
    return fail(path, `is empty; ${schema.adviceForEmpty ?? 'fill it in or leave it out'}`)
  }
  const fits = keys.map((key) => {
    const expected = Object.hasOwn(schema.properties, key) ? schema.properties[key] : schema.additionalProperties
    if (typeof expected === 'object') return checkShape(expected, value[key], path.at(key))
    if (expected === undefined) return true
    return fail(path.at(key), describeStrayKey(key, schema, schemas))
  })
  const lacking = (schema.required ?? []).filter((key) => !keys.includes(key))
  const strays = keys.filter((key) => !schemas.some(({ properties }) => Object.hasOwn(properties, key)))
  for (const key of lacking) {
    const alternatives = schemas.flatMap(({ required = [] }) => required.filter((name) => !keys.includes(name)))
    // A misspelt key has been reported with its right spelling.
    if (strays.some((stray) => nearest(stray, lacking.length === 1 ? alternatives : [key]) !== undefined)) continue
    path.report(`lacks "${lacking.length === 1 ? [...new Set(alternatives)].join('" or "') : key}"`)
  }
  return lacking.length === 0 && fits.every(Boolean)
}

/** The member of a union that the user probably meant: it has most of their keys, and lacks the fewest. */
function pickLikeliestSchema(schemas: readonly TObject[], keys: readonly string[]): TObject {
  const scores = schemas.map(
    ({ properties, required = [] }) =>
      keys.filter((key) => Object.hasOwn(properties, key)).length -
      required.filter((key) => !keys.includes(key)).length,
  )
  return schemas[scores.indexOf(Math.max(...scores))] as TObject
}

function describeStrayKey(key: string, chosen: TObject, schemas: readonly TObject[]): string {
  const known = new Set(schemas.flatMap(({ properties }) => Object.keys(properties)))
  if (!known.has(key)) return unknownKey(key, known)
  const exclusive = Object.keys(chosen.properties).filter((name) => !schemas.every((it) => name in it.properties))
  return `cannot stand beside "${exclusive[0]}"; keep one of them`
}

function fail(path: ConfigPath, issue: string): false {
  path.report(issue)
  return false
}
