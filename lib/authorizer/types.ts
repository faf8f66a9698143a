import type { InferThenCheck } from '../common/names.js'
import type {
  ActionName,
  ActionOf,
  ByFieldOf,
  ChangesOf,
  IfRegistered,
  PolicyName,
  RowOf,
  TableName,
  TableOf,
} from '../common/register.js'
import type { Id, Identity, KeyValue } from '../common/types.js'
import type { AccessFilter, ActionFilter } from '../rules/filter.js'
import type { ShownRule } from '../rules/result.js'

/** An id or, for a table whose key has several fields, a value for each of them. */
export type RecordId<Table extends string = TableName> = Id | ByFieldOf<Table, KeyValue>

/** Some fields of a record. Their values are checked when the question is asked. */
export type Fields<Table extends string = TableName> = ByFieldOf<Table, unknown, object>

/**
 * The record that a question is about: one to look up, one at hand, or a new one.
 *
 * @example
 * const moved: Target = { id: 7, changes: { folderId: 3 } }
 */
export type Target<Table extends string = TableName> =
  StoredTarget<Table> | { changes: Fields<Table>; id?: never; record?: never }

/** A record that exists, and what a write would change in it. */
export type StoredTarget<Table extends string = TableName> =
  | { id: RecordId<Table>; changes?: Fields<Table>; record?: never }
  | { record: Fields<Table>; changes?: Fields<Table>; id?: never }

/** What `require` gives: the record as it was given or is stored, or the judged fields of a new one. */
export type RequiredRecord<Table extends string, Given> = Given extends { record: infer Item extends object }
  ? Item
  : Given extends { id: NonNullable<unknown> }
    ? RowOf<Table>
    : Given extends { changes: infer Changes }
      ? ChangesOf<Table> & Required<Pick<ChangesOf<Table>, PresentIn<Changes> & keyof ChangesOf<Table>>>
      : never

type PresentIn<Item> = { [Field in keyof Item]-?: undefined extends Item[Field] ? never : Field }[keyof Item]

/** One line of an explanation. */
export interface ExplanationStep {
  /** How many steps enclose this one. */
  depth: number
  outcome: 'allowed' | 'denied' | 'undecided' | 'unauthenticated' | 'error'
  /** What was asked, with the values that decided it. */
  text: string
  /** The rule as it was written, without secrets. */
  rule?: ShownRule | undefined
}

/**
 * Why an action allows or refuses. It shows stored values, so it is for support staff and logs, never for the caller.
 *
 * @example
 * const { text }: Explanation = await request.authorizer.explain('doc.update', { id: 7 })
 */
export interface Explanation {
  allowed: boolean
  /** Every branch, in the order of `text`. */
  trace: ExplanationStep[]
  /** The steps as an indented tree. */
  text: string
}

/** The questions that a request and an authorizer both answer. Each rejects with the 503 error if a rule fails. */
export interface Questions {
  /**
   * Whether the action allows. It rejects if a record that it is given lacks a field that the action reads.
   *
   * @example
   * const mayEdit = await request.can('doc.update', { id: 7 })
   */
  can<Action extends ActionName>(action: Action, target: Target<TableOf<Action>>): Promise<boolean>
  /**
   * Whether the policy holds. It reads `records`, and the records that the route loaded.
   * It rejects if the policy reads a record that it was not given.
   *
   * @example
   * const mayEdit = await request.can('editTodo', { todo })
   */
  can(policy: PolicyName, records?: Readonly<Record<string, unknown>>): Promise<boolean>
  /**
   * The rows for which the action allows, for an adapter's `where()` or `toSql`. With an id it selects at most that
   * row, and belongs in the `WHERE` of a write.
   *
   * @example
   * const rows = await db.select().from(docs).where(store.where(await request.accessFilter('doc.read')))
   */
  accessFilter<Action extends ActionName>(
    action: Action,
    target?: { id: RecordId<TableOf<Action>> },
  ): Promise<ActionFilter<TableOf<Action>>>
  /**
   * The records for which `can(policy, { [record]: row })` is true, as a filter for `toSql`.
   * It rejects if a rule cannot become a filter.
   *
   * @example
   * const filter = await request.accessFilter('readTodo', 'todo')
   */
  accessFilter(policy: PolicyName, record: string): Promise<AccessFilter>
}

/** A request also knows its route. */
export interface RequestQuestions extends Pick<Questions, 'can'> {
  accessFilter: DeclaredFilter & Questions['accessFilter']
}

interface DeclaredFilter {
  /**
   * The filter of the list that the route declares with `authorize: { list }`, or of the first if it has several.
   * The compiler does not know the route, so with `Register` the result passes for a policy's and for an action's.
   *
   * @example
   * const filter = await request.accessFilter()
   */
  (): Promise<IfRegistered<AccessFilter & ActionFilter<TableName>, AccessFilter>>
}

/**
 * Answers questions about one caller, on a request, in a job or inside a transaction.
 *
 * @example
 * const archive = async (authorizer: Authorizer, id: number) => save(await authorizer.require('doc.archive', { id }))
 */
export interface Authorizer extends Questions {
  /**
   * The record, if the action allows. Otherwise it throws the 404 or 403 that a route would answer with.
   * For a new record, it gives the changes that were judged.
   *
   * @example
   * const doc = await authorizer.require('doc.update', { id: 7 })
   */
  require<Action extends ActionName, Given>(
    action: Action,
    target: InferThenCheck<Action, Given, Target<TableOf<Action>>>,
  ): Promise<RequiredRecord<TableOf<Action>, Given>>
  /**
   * Which of these actions allow for each record, in the order of the records. A missing record allows none.
   *
   * @example
   * const buttons = await authorizer.actions('doc', ['update', 'delete'], { records: page })
   */
  actions<Table extends TableName, Action extends ActionOf<Table>>(
    table: Table,
    actions: readonly Action[],
    targets: { records: readonly Fields<Table>[]; ids?: never } | { ids: readonly RecordId<Table>[]; records?: never },
  ): Promise<Record<Action, boolean>[]>
  /** Why the action allows or refuses. */
  explain<Action extends ActionName>(action: Action, target: Target<TableOf<Action>>): Promise<Explanation>
  /**
   * The same caller, with lookups made in that transaction or on that connection.
   *
   * @example
   * await db.transaction((tx) => request.authorizer.with({ db: tx }).require('doc.update', { id: 7 }))
   */
  with(options: { db: unknown }): Authorizer
}

/** A field of the user's row, which stands for a part of their token. */
export interface UserField<Users extends string = TableName> {
  field: keyof Fields<Users> extends never ? string : keyof Fields<Users> & string
}

/**
 * Where `whoCan` finds the users, and what their tokens would hold.
 *
 * @example
 * const options: WhoCanOptions = { users: 'user', identity: { roles: { field: 'role' }, scopes: ['docs'] } }
 */
export interface WhoCanOptions<Users extends string = TableName> {
  /** The repository of the users. A row's id is the caller's id. */
  users: Users
  /** Each part is the same for all users, or a field of their row. So is each claim. */
  identity?:
    | {
        roles?: readonly string[] | UserField<Users> | undefined
        scopes?: readonly string[] | UserField<Users> | undefined
        permissions?: readonly string[] | UserField<Users> | undefined
        claims?: Readonly<Record<string, UserField<Users> | FixedClaim>> | undefined
        scheme?: string | undefined
      }
    | undefined
  /** The transaction or connection for lookups. */
  db?: unknown
}

type FixedClaim = KeyValue | null | readonly unknown[] | { readonly [name: string]: unknown; field?: never }

/**
 * Gives the authorizer of any caller.
 *
 * @example
 * const mayRead = await app.authorization.for({ id: 'ann' }).can('doc.read', { id: 7 })
 */
export interface AuthorizerFactory {
  /** `null` is a caller who is not signed in. */
  for(identity: Identity | null): Authorizer
  /**
   * The users for whom the action allows on this record, as a filter for the repository `users`.
   * It rejects if the action reads an attribute, or a part of the token that `identity` does not give.
   *
   * @example
   * const readers = await app.authorization.whoCan('doc.read', { id: 7 }, { users: 'user' })
   */
  whoCan<Action extends ActionName, Users extends TableName>(
    action: Action,
    target: StoredTarget<TableOf<Action>> & { changes?: never },
    options: WhoCanOptions<Users>,
  ): Promise<ActionFilter<Users>>
  /**
   * The migration that has PostgreSQL apply the actions inside `store.transaction`, or with `drop` the way back.
   *
   * @example
   * await writeFile('rls.sql', await app.authorization.rowSecuritySql())
   */
  rowSecuritySql(options?: { drop?: boolean | undefined }): Promise<string>
  /**
   * How the database differs from that migration, in one sentence for each finding. `db` is a tenant's connection.
   *
   * @example
   * const isUpToDate = (await app.authorization.checkRowSecurity()).length === 0
   */
  checkRowSecurity(options?: { db?: unknown }): Promise<string[]>
}
