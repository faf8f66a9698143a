import { entryIn, isList, isRecord, toList, type Key } from '../../common/objects.js'
import { isStandardSchema, jsonSchemaOf, type Side } from '../../common/standard-schema.js'
import { ANY_DEPTH, LIST_KEY } from '../../rules/values/paths.js'

/** Finds a schema that the app added under that `$id`. */
export type FindSchema = (id: string) => unknown

/** A key that a schema does not declare, and the keys that it does. */
export interface Undeclared {
  readonly status: 'undeclared'
  readonly key: string
  readonly declared: readonly string[]
  /** Whether the schema was converted from a library such as Zod. */
  readonly isConverted: boolean
}

export interface Declared {
  readonly status: 'declared'
  /** The field's own schema, with everything that it refers to or combines. */
  readonly schemas: readonly Record<string, unknown>[]
  /** Whether an object that holds the field requires it. */
  readonly isRequired: boolean
  readonly hasDefault: boolean
}

/** `open` where nothing can be said: there is no schema, it cannot be read, or it admits any key. */
export type FieldLookup = Declared | Undeclared | { readonly status: 'open' }

export interface LookupOptions {
  /** Reads the path as `fields` does: a list is entered without `'*'`, `'*'` is also each member, and `'**'` is any depth. */
  readonly entersLists?: boolean
  /** Of a Standard Schema. The default is its output, which is what rules and handlers see. */
  readonly side?: Side
}

/** A step from a schema to one inside it. `key` is `'*'` for the elements of a list and for members without a name. */
export interface SchemaStep {
  readonly key: string
  readonly isElement: boolean
}

/** One of the schemas that apply to a value. There are several where a schema refers to others or combines them. */
interface Part {
  readonly schema: Record<string, unknown>
  /** The document in which a `#/...` reference is resolved. */
  readonly root: unknown
}

const ALTERNATIVES = ['allOf', 'anyOf', 'oneOf', 'then', 'else']
const DELEGATIONS = ['$ref', 'allOf', 'anyOf', 'oneOf']
const SCALAR_TYPES: readonly unknown[] = ['string', 'number', 'integer', 'boolean', 'null']
const UNREADABLE: Part = { schema: { additionalProperties: true }, root: undefined }
const OPEN = { status: 'open' } as const

/** The schemas that were converted from a library such as Zod. */
const convertedRoots = new WeakSet<object>()

/** Reads a route's JSON schemas, and those that offer Standard JSON Schema. One that lists no keys admits any key. */
export class SchemaReader {
  constructor(private readonly findSchema: FindSchema) {}

  /** What the schema says of the field at that path. */
  field(
    schema: unknown,
    keys: readonly Key[],
    { entersLists = false, side = 'output' }: LookupOptions = {},
  ): FieldLookup {
    let parts = this.readParts(schema, side)
    let isRequired = false
    for (const key of keys.map(String)) {
      if (entersLists && key === ANY_DEPTH) {
        parts = this.atAnyDepth(parts)
        continue
      }
      if (entersLists && !LIST_KEY.test(key)) parts = this.enterLists(parts, new Set())
      const declared = listPropertyNames(parts) ?? (admitsNoKeys(parts) ? [] : undefined)
      if (declared === undefined && !parts.some((part) => 'items' in part.schema)) return OPEN
      const names = entersLists && key === '*' ? [key, ...(declared ?? [])] : [key]
      const inner = parts.flatMap(({ schema, root }) =>
        names.flatMap((name) => schemasAt(schema, name)).flatMap((found) => this.expand(found, root, new Set())),
      )
      if (inner.length === 0) {
        const isConverted = parts.some(({ root }) => convertedRoots.has(root as object))
        return { status: 'undeclared', key, declared: declared ?? ['*', 'length'], isConverted }
      }
      if (inner.every((part) => part === UNREADABLE)) return OPEN
      isRequired = parts.some(({ schema }) => names.some((name) => toList(schema.required).includes(name)))
      parts = inner
    }
    const schemas = parts.map((part) => part.schema)
    // A default that Zod applies before it parses shows only on the input side.
    const input = side === 'output' ? this.field(schema, keys, { entersLists, side: 'input' }) : OPEN
    const hasDefault = schemas.some((it) => 'default' in it) || (input.status === 'declared' && input.hasDefault)
    return { status: 'declared', schemas, isRequired, hasDefault }
  }

  /**
   * Walks into everything that a schema declares. `follow` gives the state behind a step, or nothing to stop there.
   * A schema is entered once for each state, so the walk ends also if the schema refers to itself.
   */
  walk<State>(
    schema: unknown,
    start: State,
    follow: (state: State, step: SchemaStep, keys: readonly string[]) => State | undefined,
  ): void {
    const seen = new Map<State, Set<unknown>>()
    const pending = this.readParts(schema, 'output').map((part) => ({ part, state: start, keys: [] as string[] }))
    for (const { part, state, keys: before } of pending) {
      for (const [step, inner] of stepsFrom(part.schema)) {
        const keys = [...before, step.key]
        const next = follow(state, step, keys)
        if (next === undefined) continue
        const entered = entryIn(seen, next, () => new Set())
        for (const found of this.expand(inner, part.root, entered)) pending.push({ part: found, state: next, keys })
      }
    }
  }

  /** The first key of the path that the schema rules out. */
  undeclared(schema: unknown, keys: readonly Key[]): Undeclared | undefined {
    const field = this.field(schema, keys)
    return field.status === 'undeclared' ? field : undefined
  }

  /** Whether validation against a route's `schema.headers` could set or change the named header. */
  mayTouchHeader(schema: unknown, name: string): boolean {
    if (schema === undefined) return false
    // Such a schema runs the app's own functions, which may change any header.
    if (isStandardSchema(schema)) return true
    const parts = this.readParts(schema, 'output')
    if (parts.some((part) => part.schema.additionalProperties || part.schema.patternProperties)) return true
    return listPropertyNames(parts)?.some((declared) => declared.toLowerCase() === name) ?? true
  }

  private readParts(schema: unknown, side: Side): Part[] {
    // A body may have a schema per content type.
    const byType = isRecord(schema) && isRecord(schema.content) ? Object.values(schema.content) : [{ schema }]
    return byType.flatMap((entry) => {
      const own = plainSchema((entry as { schema: unknown }).schema, side)
      return this.expand(own, own, new Set())
    })
  }

  /** The parts with every schema inside them. */
  private atAnyDepth(parts: readonly Part[]): Part[] {
    const all = [...parts]
    const seen = new Set<unknown>()
    // An array's iterator also visits what is added on the way.
    for (const { schema, root } of all) {
      for (const [, inner] of stepsFrom(schema)) all.push(...this.expand(inner, root, seen))
    }
    const saysNothing = (part: Part): boolean =>
      !admitsNoKeys([part]) && !['properties', 'items', ...DELEGATIONS].some((key) => key in part.schema)
    return all.some(saysNothing) ? [...all, UNREADABLE] : all
  }

  /** Replaces each list with its elements, at any depth. */
  private enterLists(parts: readonly Part[], seen: Set<unknown>): Part[] {
    return parts.flatMap((part) => {
      const { items, type } = part.schema
      if (items === undefined) return type === 'array' ? [UNREADABLE] : [part]
      return toList(items).flatMap((item) => this.enterLists(this.expand(item, part.root, seen), seen))
    })
  }

  /** The schema with everything that it refers to or combines. */
  private expand(schema: unknown, root: unknown, seen: Set<unknown>): Part[] {
    if (seen.has(schema)) return []
    seen.add(schema)
    if (!isRecord(schema)) return [UNREADABLE]
    const members = ALTERNATIVES.flatMap((keyword) => schema[keyword] ?? [])
    const target = typeof schema.$ref === 'string' ? this.resolve(schema.$ref, root) : undefined
    // A transform converts to a schema that says nothing, and it may add any field.
    const isTransform = convertedRoots.has(root as object) && !['type', ...DELEGATIONS].some((key) => key in schema)
    return [
      { schema: isTransform ? { ...schema, additionalProperties: true } : schema, root },
      ...members.flatMap((member) => this.expand(member, root, seen)),
      ...(target === undefined ? [] : this.expand(target.schema, target.root, seen)),
    ]
  }

  private resolve(reference: string, root: unknown): { schema: unknown; root: unknown } {
    const [id, pointer = ''] = reference.split('#') as [string, string?]
    const document = id === '' ? root : plainSchema(this.findSchema(id), 'output')
    const steps = pointer === '' ? [] : pointer.replace(/^\//, '').split('/').map(unescapeStep)
    const schema = steps.reduce((holder, step) => (isRecord(holder) ? holder[step] : undefined), document)
    return { schema, root: document }
  }
}

function stepsFrom(schema: Record<string, unknown>): [SchemaStep, unknown][] {
  const { properties, patternProperties, additionalProperties, items, prefixItems } = schema
  const unnamed = [...Object.values<unknown>({ ...(patternProperties as object) }), additionalProperties]
  const step = (key: string, isElement: boolean, inner: unknown): [SchemaStep, unknown] => [{ key, isElement }, inner]
  return [
    ...Object.entries<unknown>({ ...(properties as object) }).map(([key, inner]) => step(key, false, inner)),
    ...unnamed.filter(isRecord).map((inner) => step('*', false, inner)),
    ...[items, prefixItems]
      .flat()
      .filter(Boolean)
      .map((inner) => step('*', true, inner)),
  ]
}

function unescapeStep(step: string): string {
  return step.replaceAll('~1', '/').replaceAll('~0', '~')
}

/** Undefined for a schema that cannot be converted. */
function plainSchema(schema: unknown, side: Side): unknown {
  // fastify-type-provider-zod also takes a response as { description, properties: schema }.
  if (isRecord(schema) && isStandardSchema(schema.properties)) return plainSchema(schema.properties, side)
  // A schema with properties is JSON Schema already, whatever else it offers.
  if (isStandardSchema(schema) && !isRecord((schema as { properties?: unknown }).properties)) {
    const converted = jsonSchemaOf(schema, side)
    if (isRecord(converted)) convertedRoots.add(converted)
    return converted
  }
  return isRecord(schema) && (schema.isFluentSchema || schema.isFluentJSONSchema) ? schema.valueOf() : schema
}

function listPropertyNames(parts: readonly Part[]): string[] | undefined {
  const listings = parts.map(({ schema }) => schema.properties).filter(isRecord)
  return listings.length === 0 ? undefined : listings.flatMap((properties) => Object.keys(properties))
}

/** For parts that list no properties: whether each is a scalar or a closed object, or only points to others. */
function admitsNoKeys(parts: readonly Part[]): boolean {
  const isClosed = ({ schema: { type = 'object', additionalProperties } }: Part): boolean =>
    toList(type).every((name) => SCALAR_TYPES.includes(name) || (name === 'object' && additionalProperties === false))
  const delegates = ({ schema }: Part): boolean => DELEGATIONS.some((keyword) => keyword in schema)
  return parts.some(isClosed) && parts.every((part) => isClosed(part) || delegates(part))
}

function schemasAt(schema: Record<string, unknown>, key: string): unknown[] {
  const { properties, patternProperties, additionalProperties, items } = schema
  if (isRecord(properties) && Object.hasOwn(properties, key)) return [properties[key]]
  if (items !== undefined && LIST_KEY.test(key)) return key === 'length' || isList(items) ? [true] : [items]
  return patternProperties || additionalProperties ? [true] : []
}
