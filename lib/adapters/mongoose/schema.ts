// Reads a model's schema into the fields that rules know: those at the top level of a document.
import type { Model as MongooseModel, Schema, SchemaType } from 'mongoose'
import { isRecord } from '../../common/objects.js'
import { kindsFor, type Kind, type Kinds } from './kinds.js'
import { setterFinder, type Setter } from './setters.js'

export type Model = MongooseModel<Record<string, unknown>>

export interface Field {
  readonly name: string
  /** Nothing for a field whose values no query compares as rules do, such as a subdocument. */
  readonly kind: Kind | undefined
  readonly isList: boolean
  /** The path in the schema. A nested object has none. */
  readonly path: SchemaType | undefined
  /** The path of a single value, which for a list is that of its elements. */
  readonly element: SchemaType | undefined
  /** Set if it has `select: false`, or a part of it has. */
  readonly isHidden: boolean
  readonly setters: readonly Setter[]
}

/** The model of one repository. */
export interface Source {
  readonly model: Model
  readonly kinds: Kinds
  readonly fields: ReadonlyMap<string, Field>
}

/** By the `instance` of a path. Versions of Mongoose differ in its case. */
const TYPES: Readonly<Record<string, keyof Kinds | undefined>> = {
  string: 'text',
  objectid: 'objectId',
  uuid: 'uuid',
  number: 'number',
  double: 'number',
  int32: 'int32',
  bigint: 'integer',
  boolean: 'boolean',
  date: 'timestamp',
}

export function isModel(value: unknown): value is Model {
  return typeof value === 'function' && 'modelName' in value && 'schema' in value
}

export function readModel(model: Model): Source {
  const kinds = kindsFor(model.base.Types)
  const findSetters = setterFinder(model.base)
  const fields = new Map<string, Field>()
  model.schema.eachPath((fullName, found) => {
    const [name, inner] = fullName.split('.') as [string, string?]
    const isHidden = hidesSomething(found) || fields.get(name)?.isHidden === true
    const path = inner === undefined ? found : undefined
    const isList = path?.instance === 'Array'
    const element = isList ? path.getEmbeddedSchemaType() : path
    // Mongoose refuses the test for whole numbers on the elements of a list.
    const type = isList && element?.instance === 'Int32' ? undefined : TYPES[String(element?.instance).toLowerCase()]
    const setters = [...new Set([path, element].flatMap((it) => (it ? findSetters(it) : [])))].sort()
    fields.set(name, { name, kind: type && kinds[type], isList, path, element, isHidden, setters })
  })
  return { model, kinds, fields }
}

/** A schema may contain itself. */
function hidesSomething(path: SchemaType, seen = new Set<Schema>()): boolean {
  // Only the property shows a `select(false)` that was called on the path.
  if ((path as { selected?: boolean }).selected === false) return true
  const element = path.getEmbeddedSchemaType()
  if (element !== undefined && hidesSomething(element, seen)) return true
  const { schema } = path
  if (schema === undefined || seen.has(schema)) return false
  seen.add(schema)
  const schemas = [schema, ...Object.values(schema.discriminators ?? {})]
  return schemas.some(({ paths }) => Object.values(paths).some((inner) => hidesSomething(inner, seen)))
}

/** The name that the option `timestamps` gives that field, if Mongoose writes it. */
export function timestampOf({ schema }: Model, field: 'createdAt' | 'updatedAt'): unknown {
  const timestamps: unknown = schema.get('timestamps')
  const name = isRecord(timestamps) ? (timestamps[field] ?? true) : timestamps
  return name === true ? field : name
}
