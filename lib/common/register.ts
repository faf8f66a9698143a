// What the compiler knows once an app has put its `defineAccess` in `Register`. Until then, every name is a string.
//
// `Register` holds `typeof access`, so nothing that `defineAccess` checks may need these types. Use them only for
// members of an interface, which the compiler reads when it has to, and never to choose the members of a union.
import type { DeclaredOr, FieldOf, NameIn, Policies, RecordOf, Register, Resources } from './names.js'

export type IfRegistered<Then, Otherwise> = 'access' extends keyof Register ? Then : Otherwise

type Member<Owner, Key> = NonNullable<Owner[Key & keyof Owner]>

type Registered<Option> = IfRegistered<Member<Member<Register, 'access'>, Option>, Record<never, never>>

type NameOf<Declared> = Extract<keyof Declared, string>

type Tables = Registered<'repositories'>
type Actions = Registered<'actions'>

/** The name of a repository. */
export type TableName = IfRegistered<NameOf<Tables>, string>

/** An action's name without its table, such as `read`. */
export type ActionOf<Table extends string> = IfRegistered<
  Table extends keyof Actions ? NameOf<Actions[Table]> : `(${Table} has no actions)`,
  string
>

/** An action's full name, such as `doc.read`. */
export type ActionName = IfRegistered<
  { [Table in NameOf<Actions>]: `${Table}.${ActionOf<Table>}` }[NameOf<Actions>],
  string
>

/** A table's name may have dots, and an action's own name has none. */
export type TableOf<Action extends string> = Action extends `${infer First}.${infer Rest}`
  ? Rest extends `${string}.${string}`
    ? `${First}.${TableOf<Rest>}`
    : First
  : string

/** If any string passed for a policy, so would a misspelt action. */
export type PolicyName = IfRegistered<NameOf<Policies & Registered<'policies'>>, NameIn<Policies>>

/** The records of a repository that does not say what they hold have any field. */
type WithFields<Row> = [keyof Row] extends [never] ? Record<string, unknown> : Row

// Looking a table up in a mapped type is far less work for the compiler than `Tables[Table & keyof Tables]`.
type Rows = { [Table in keyof Tables]: WithFields<RecordOf<Tables[Table]>> }
type FieldNames = { [Table in keyof Rows]: FieldOf<Rows[Table]> }

type For<Table, ByTable, Otherwise> = Table extends keyof ByTable ? ByTable[Table] : Otherwise

/** A stored record of the table. */
export type RowOf<Table> = For<Table, Rows, Record<string, unknown>>

/** A value for some fields of these tables. */
export type ByFieldOf<Table, Value, Fallback = Readonly<Record<string, Value>>> = ByName<
  For<Table, FieldNames, string>,
  Value,
  Fallback
>

type ByName<Field, Value, Fallback> = string extends Field ? Fallback : { readonly [Name in Field & string]?: Value }

/** For a repository whose ORM writes other types than it reads. The member exists only for the compiler. */
export interface Writes<Changes> {
  readonly '~changes'?: Changes
}

type Changes = {
  [Table in keyof Tables]: '~changes' extends keyof Tables[Table]
    ? Member<Tables[Table], '~changes'>
    : Partial<Rows[Table]>
}

/** Some fields of the table, as its ORM takes them in a write. */
export type ChangesOf<Table> = For<Table, Changes, Record<string, unknown>>

/** A record for each table. An entry of `Resources` adds a name, or replaces a table's type. */
export type RequestResources = IfRegistered<Omit<Rows, keyof Resources> & Resources, DeclaredOr<Resources, unknown>>

/** The changes for each table, and for each other name that `Resources` has. */
export type RequestChanges = IfRegistered<
  Changes & {
    [Name in Exclude<keyof Resources, TableName>]: Partial<ItemOf<Resources[Name]>>
  },
  Record<string, Record<string, unknown>>
>

type ItemOf<Found> = Found extends readonly (infer Item)[] ? Item : Found
