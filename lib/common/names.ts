/* eslint-disable @typescript-eslint/no-empty-object-type -- users fill these in by module augmentation */

/**
 * Augment it with the names of your policies, and `{ policy }` and `request.can()` accept only those.
 *
 * @example
 * declare module 'fastify-authorize' { interface Policies { editTodo: true } }
 */
export interface Policies {}

/**
 * Augment it with the names of your schemes, and `schemes` and `{ scheme }` accept only those.
 *
 * @example
 * declare module 'fastify-authorize' { interface Schemes { jwt: true; partnerKey: true } }
 */
export interface Schemes {}

/**
 * Augment it with the names of your attributes, and `{ attribute }` accepts only those.
 *
 * @example
 * declare module 'fastify-authorize' { interface Attributes { plan: true } }
 */
export interface Attributes {}

/**
 * Augment it with each repository's type. It types `app.repositories`, and `{ load }` accepts only those names.
 *
 * @example
 * declare module 'fastify-authorize' { interface Repositories { todos: Repository<Todo> } }
 */
export interface Repositories {}

/**
 * Augment it with the type of each record that a `load` rule keeps. It types `request.resources`.
 *
 * @example
 * declare module 'fastify-authorize' { interface Resources { todo: Todo } }
 */
export interface Resources {}

/**
 * Augment it with the result of `defineAccess`. It types the names of actions, `request.resources` and `request.changes`.
 *
 * @example
 * declare module 'fastify-authorize' { interface Register { access: typeof access } }
 */
export interface Register {}

/** The names that a user has declared, or any string until there are some. */
export type NameIn<Declared> = [keyof Declared] extends [never] ? string : keyof Declared & string

/** What a user has declared, or a record of `Fallback` until there is something. */
export type DeclaredOr<Declared, Fallback> = [keyof Declared] extends [never] ? Record<string, Fallback> : Declared

/**
 * The compiler infers from both branches of a conditional type, and checks against the one that it takes, which is
 * `Checked` for any `Other` type parameter. With an intersection of the two, a misspelt key would count as known.
 */
export type InferThenCheck<Other, Given, Checked> = [Other] extends [never] ? Given : NoInfer<Checked>

/** The records that a repository gives. */
export type RecordOf<Source> = Source extends { findById(...given: never): infer Found }
  ? NonNullable<Awaited<Found>>
  : Source extends { findWhere(...given: never): infer Found }
    ? Extract<Awaited<Found>, readonly unknown[]>[number]
    : never

export type FieldOf<Item> = Item extends unknown ? NameIn<Item> : never

/** The fields of the records of all declared repositories, or any string while one of them has no type. */
type RecordField = [keyof Repositories] extends [never] ? string : FieldOf<RecordOf<Repositories[keyof Repositories]>>

/** A value for some fields of a record. One rule may serve several repositories, so a field of any of them will do. */
export type ByField<Value> = string extends RecordField
  ? Readonly<Record<string, Value>>
  : { readonly [Field in RecordField]?: Value }
