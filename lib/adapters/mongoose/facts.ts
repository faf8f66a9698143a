// What the schema tells about each field, for the checks at boot and for judging a write.
import { toList } from '../../common/objects.js'
import type { FieldFacts, FieldType, TableFacts } from '../../model/table-facts.js'
import { exactBigInt, exactBoolean, exactDouble, exactInteger, exactText, exactTime } from '../exact-values.js'
import { describeWrites, NO_VALUES, storing, storingList, type ToStored, type WrittenColumn } from '../write-facts.js'
import type { Kind } from './kinds.js'
import { timestampOf, type Field, type Model, type Source } from './schema.js'
import { keeps } from './setters.js'

export function describeFields({ model, fields }: Source, keyFields: readonly string[]): TableFacts {
  const describe = (field: Field): FieldFacts => {
    const { name, kind, path, setters } = field
    // Mongoose leaves these out of an update, whatever their options are.
    const isFixed = name === timestampOf(model, 'createdAt') || name === discriminatorKeyOf(model)
    return {
      ...(kind && { type: kind.type, isList: field.isList, isFloat: kind.type === 'number' }),
      values: valuesOf(field),
      otherNames: toList(path?.options.alias ?? []) as string[],
      mayHoldAnyType: true,
      isImmutable: setters.includes('immutable') || isFixed,
      ...describeWrites({
        toStored: storageOf(field),
        isNullable: path?.isRequired !== true && keeps(setters, null) && name !== '_id' && !keyFields.includes(name),
        fallback: isFixed ? undefined : fallbackOf(field),
        isGenerated: false,
        isRenewed: name === timestampOf(model, 'updatedAt') || name === model.schema.get('versionKey'),
      }),
    }
  }
  return Object.fromEntries([...fields.values()].map((field) => [field.name, describe(field)]))
}

const discriminatorKeyOf = ({ schema }: Model): unknown => schema.get('discriminatorKey')

function valuesOf({ element }: Field): readonly string[] | undefined {
  const { enumValues = [] } = Object(element) as { enumValues?: unknown[] }
  return enumValues.length > 0 ? enumValues.filter((value) => typeof value === 'string') : undefined
}

/** An ObjectId or a UUID may be given as itself or as its text. */
function exactId(value: unknown, { kind }: Field): unknown {
  const { read, parse } = kind as Kind
  return typeof value === 'string' ? parse(value) : read(value)
}

const EXACT: Readonly<Record<FieldType, (value: unknown, field: Field) => unknown>> = {
  text: (value, field) => exactText(value, { values: valuesOf(field) }),
  objectId: exactId,
  uuid: exactId,
  number: exactDouble,
  integer: (value, { element }) => (element?.instance === 'Int32' ? exactInteger(value, 32) : exactBigInt(value)),
  boolean: exactBoolean,
  timestamp: (value) => exactTime(value),
}

function storageOf(field: Field): ToStored {
  const { kind } = field
  if (kind === undefined) return NO_VALUES
  const element = storing((given) => {
    const value = EXACT[kind.type](given ?? {}, field)
    return keeps(field.setters, value) ? value : undefined
  })
  return field.isList ? storingList(element) : element
}

/** A subdocument or a nested object may get defaults of its own. */
function fallbackOf({ kind, path, isList }: Field): WrittenColumn['fallback'] {
  if (kind === undefined || path === undefined) return undefined
  // Mongoose wraps the default of a list in a function, and gives one that has none an empty list.
  const ofList: unknown = Object.hasOwn(path.options, 'default') ? path.options.default : []
  const value: unknown = isList ? ofList : (path.default as () => unknown)()
  return typeof value === 'function' ? undefined : { value: value ?? null }
}
