import { OptionalKind, Type, type Static, type TArray, type TInteger, type TUnsafe, type TObject, type TOptional, type TProperties, type TSchema } from '@sinclair/typebox'
import { Id } from '../../schemas.js'

export const Key = Type.String({ pattern: '^[\\w-]{1,64}$' })
/** PostgreSQL cannot store the character NUL. */
export const Text = Type.String({ minLength: 1, maxLength: 1000, pattern: '^[^\\u0000]*$' })

export const InOrg = Type.Object({ orgId: Key })
export const OneInOrg = Type.Object({ orgId: Key, id: Key })
export const Share = Type.Object({ orgId: Key, id: Key, userId: Id })

export const Done = { 204: Type.Null({ description: 'Done' }) }

/** Fastify drops any other field, so it never reaches `request.changes`. */
export function Body<Fields extends TProperties>(fields: Fields): TObject<Fields> {
  return Type.Object(fields, { additionalProperties: false })
}

/** With a union, Ajv would turn `null` into `''`. */
export function Nullable<Schema extends TSchema>(schema: Schema): TUnsafe<Static<Schema> | null> {
  return Type.Unsafe({ ...schema, nullable: true })
}

interface ListSchema<Item extends TSchema, Cursor extends TSchema> {
  querystring: TObject<{ limit: TInteger; after: TOptional<Cursor> }>
  response: { 200: TObject<{ items: TArray<Item>; next: TOptional<Cursor> }> }
}

export function listOf<Item extends TSchema, Cursor extends TSchema>(item: Item, cursor: Cursor): ListSchema<Item, Cursor> {
  const optional: TOptional<Cursor> = { ...cursor, [OptionalKind]: 'Optional' }
  return {
    querystring: Type.Object({ limit: Type.Integer({ minimum: 1, maximum: 100, default: 20 }), after: optional }),
    response: { 200: Type.Object({ items: Type.Array(item), next: optional }, { description: 'One page' }) },
  }
}
