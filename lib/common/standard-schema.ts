import { isRecord } from './objects.js'

/** A schema of a library that follows [Standard Schema](https://standardschema.dev), such as Zod, Valibot or ArkType. */
export interface StandardSchema {
  readonly '~standard': {
    readonly version: 1
    readonly vendor: string
    readonly validate: (value: unknown) => unknown
  }
}

/** What a schema accepts, or what it gives after its defaults and transforms. */
export type Side = 'input' | 'output'

type Converters = Record<Side, (options: object) => unknown>

/** ArkType's schemas are functions. */
export function isStandardSchema(value: unknown): value is StandardSchema {
  return (isRecord(value) || typeof value === 'function') && isRecord((value as Partial<StandardSchema>)['~standard'])
}

// Without this option, one date or transform would make Zod refuse to convert the whole schema.
const OPTIONS = { target: 'draft-07', libraryOptions: { unrepresentable: 'any' } }

// `SchemaReader` notices that a schema refers to itself by meeting the same object again, so each is converted once.
const converted = { input: new WeakMap<object, unknown>(), output: new WeakMap<object, unknown>() }

/** Undefined if the library offers no Standard JSON Schema, or cannot convert this schema. */
export function jsonSchemaOf(schema: StandardSchema, side: Side): unknown {
  if (!converted[side].has(schema)) converted[side].set(schema, convert(schema, side))
  return converted[side].get(schema)
}

function convert({ '~standard': standard }: StandardSchema, side: Side): unknown {
  const options = standard.vendor === 'zod' ? OPTIONS : { target: OPTIONS.target }
  try {
    return (standard as { jsonSchema?: Converters }).jsonSchema?.[side](options)
  } catch {
    return undefined
  }
}
