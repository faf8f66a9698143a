import type { FastifyRequest } from 'fastify'
import type { DeclaredOr, Repositories, Resources } from './names.js'

/**
 * Who a credential belongs to, as a scheme reports it.
 *
 * @example
 * const identity: Identity = { id: 'ann', roles: ['Admin'], claims: { tenant: 'acme' } }
 */
export interface Identity {
  /** Becomes `principal.id`, as a string. */
  id?: string | number | bigint | undefined
  /** Read by `role` rules. */
  roles?: readonly string[] | undefined
  /** Read by `scope` rules. */
  scopes?: readonly string[] | undefined
  /** Read by `permission` rules, together with those that the roles grant. */
  permissions?: readonly string[] | undefined
  /** Anything else about the caller. Read by `{ claim }`. */
  claims?: object | undefined
}

/**
 * The authenticated caller. Each request has its own copy, and changing it changes no decision.
 *
 * @example
 * app.get('/me', { config: { authorize: 'authenticated' } }, async (request) => ({ id: request.requirePrincipal().id }))
 */
export interface Principal {
  /** Undefined where the credential names no one. */
  id: string | undefined
  /** The name of the scheme that authenticated the caller. */
  scheme: string
  /** The caller's own roles and those that they include. */
  roles: string[]
  /** The OAuth scopes of the credential. */
  scopes: string[]
  /** The caller's own permissions and those of the roles. */
  permissions: string[]
  /** A token's payload, or the `claims` of the scheme's identity. */
  claims: Record<string, unknown>
}

/**
 * What checks, attributes, repositories and key validators are given.
 *
 * @example
 * const rule: Rule = { check: ({ principal }: Context) => principal?.claims.verified === true }
 */
export interface Context {
  /** The request that is being decided. */
  readonly request: FastifyRequest
  /** The caller, or `null` for an anonymous one. */
  readonly principal: Principal | null
  /** The records that earlier `load` rules found. */
  readonly resources: DeclaredOr<Resources, unknown>
  /** The repositories of the route's scope. */
  readonly repositories: DeclaredOr<Repositories, Repository>
  /** Aborts when this call times out or the client goes away. */
  readonly signal: AbortSignal
  /** The transaction or connection from `authorizer.with({ db })` or from the `db` option, if there is one. */
  readonly db?: unknown
}

/** An id as a rule found it: a non-empty string, a safe integer, or a bigint from a loaded record. */
export type Id = string | number | bigint

/**
 * Where `load` rules find records.
 *
 * @example
 * const todos: Repository<Todo> = { findById: (id) => db.todos.find(id) }
 */
export interface Repository<Item extends object = object> {
  /** The record, or `null` or `undefined` if there is none. If it throws, the request gets a 503. */
  findById(id: Id, context: Context): Item | null | undefined | PromiseLike<Item | null | undefined>
  /** The records that exist, in any order. Without it, a list is loaded by `findById`. */
  findByIds?(ids: Id[], context: Context): readonly Item[] | PromiseLike<readonly Item[]>
  /**
   * For `some` rules and memberships: the records that have one of the given values in every given field.
   * Where the only key is the id, `findById` and `findByIds` are enough.
   */
  findWhere?(keys: Record<string, KeyValue[]>, context: Context): readonly Item[] | PromiseLike<readonly Item[]>
  /**
   * Whether the field can hold the value as it is spelt: `'7'` for an integer, but not `'07'` or `'abc'`.
   * A `some` or `load` rule with a key or id that fails this is undecided, and the value is never looked up.
   */
  acceptsKey?(field: string, value: KeyValue): boolean
  /** The field by which the results of `findByIds` are matched to ids. The default is `id`. */
  idField?: string
  /** All fields of a record. If it is given, a rule that reads any other field stops the boot. */
  recordFields?: readonly string[]
  /** For a table whose key has several fields: those fields. Its records are found through `findWhere`. */
  keyFields?: readonly string[]
  /** Says that every lookup is made on `context.db`, if there is one. Without it, a question with a connection rejects. */
  usesDb?: boolean
}

/**
 * A value to find records by, as a rule read it. A URL parameter is a string, whatever the column's type.
 *
 * @example
 * const keys: Record<string, KeyValue[]> = { orgId: ['7', 8], isActive: [true] }
 */
export type KeyValue = string | number | bigint | boolean

/** A repository for `some` rules alone, such as a table of memberships that has no id. */
export type RelationRepository = Required<Pick<Repository, 'findWhere'>> &
  Pick<Repository, 'acceptsKey' | 'recordFields' | 'keyFields' | 'usesDb'>

/**
 * A fact about the request, computed at most once per request and only when a rule reads it.
 *
 * @example
 * const plan: Attribute = ({ principal }) => billing.planOf(principal?.id)
 */
export type Attribute = (context: Context) => unknown
