import type { FieldOf, InferThenCheck, Policies, RecordOf } from '../common/names.js'
import type { RelationRepository, Repository } from '../common/types.js'
import type {
  ActionDefinition,
  FieldIn,
  FixedWhere,
  ForFields,
  Names,
  OrElse,
  Relation,
  TableIn,
} from '../rules/action-rule.js'
import type { Rule } from '../rules/rule.js'
import type { Membership, RuleOptions } from './definitions.js'
import type { TableSecurity } from './row-security.js'

/** The member of that name, or `Otherwise` if there is none. */
type Member<Given, Key, Otherwise = unknown> = Key extends keyof Given ? Given[Key] : Otherwise

/** Repositories of which the compiler knows no names still have those that the options use. */
type TablesOf<Stores, Relations, Actions> = string extends keyof Stores ? keyof Relations | keyof Actions : keyof Stores

/** The names that the arguments of `defineAccess` bring. */
interface NamesOf<Stores, Relations, Actions, Memberships, Policy extends string> {
  fields: { [Table in keyof Stores]: OrElse<FieldOf<RecordOf<Stores[Table]>>, string> }
  relations: { [Table in TablesOf<Stores, Relations, Actions>]: Targets<Member<Relations, Table>> }
  actions: { [Table in TablesOf<Stores, Relations, Actions>]: keyof Member<Actions, Table> & string }
  // Where there are none, they may be given to the plugin directly.
  memberships: OrElse<keyof Memberships & string, string>
  policies: OrElse<Policy | Extract<keyof Policies, string>, string>
}

type Targets<Relations> = { [Name in keyof Relations]: Member<Relations[Name], 'to', string> & string }

interface GrantsIn<Model extends Names, Own, Table> {
  repository: TableIn<Model>
  /** Each key is a field of that table, and its value is the field of the membership that it must equal. */
  on: ForFields<FieldIn<Model, Table>, FieldIn<Model, Own>>
  permissionField: FieldIn<Model, Table>
}

/** A `Membership` in the repository `Table`. */
interface MembershipIn<Model extends Names, Table, GrantTable> extends Pick<Membership, 'roles'> {
  repository: TableIn<Model>
  targetField: FieldIn<Model, Table>
  userField: FieldIn<Model, Table>
  roleField: FieldIn<Model, Table>
  where?: FixedWhere<FieldIn<Model, Table>>
  separator?: string | undefined
  grants?: GrantsIn<Model, Table, GrantTable> | undefined
}

/** Hides a type until the names are inferred. Reading it before then doubles the compiler's work for actions. */
type OnceInferred<Checked> = Checked extends infer Same ? Same : never

type OtherOptions = Omit<RuleOptions, 'repositories' | 'relations' | 'actions' | 'memberships' | 'rowSecurity'>

/** The options of `defineAccess`, with only the names that the model has. */
interface AccessOptions<Model extends Names, Relations, Memberships> extends OtherOptions {
  /** How each table leads to others, by the table and then by a name for `via`, `every` and `callerIs`. */
  relations?: {
    readonly [Table in keyof Model['relations']]?: {
      readonly [Name in keyof Member<Relations, Table>]: Relation<Model, Table, Member<Model['relations'][Table], Name>>
    }
  }
  /** What may be done to each table, by the table and then by the action's name. */
  actions?: OnceInferred<{
    readonly [Table in keyof Model['actions']]?: Readonly<Record<string, ActionDefinition<Model, Table>>>
  }>
  /** The actions by which row-level security judges a table's commands, where they are not the usual ones. */
  rowSecurity?: { readonly [Table in keyof Model['actions']]?: TableSecurity<Model['actions'][Table] & string> }
  /** Roles within organizations and the like, by the name that rules use in `on`. */
  memberships?: {
    readonly [Name in keyof Memberships]: MembershipIn<
      Model,
      Member<Memberships[Name], 'repository'>,
      Member<Member<Memberships[Name], 'grants'>, 'repository'>
    >
  }
}

/** Where the compiler finds the names. */
interface GivenOptions<Relations, Actions, Memberships, Policy extends string> {
  relations?: Relations
  actions?: Actions
  memberships?: Memberships
  policies?: Readonly<Record<Policy, readonly Rule[]>> | undefined
}

/**
 * What `defineAccess` gives: options for the plugin and for `createAuthorizer`, which keep the names for `Register`.
 *
 * @example
 * const start = (access: DefinedAccess) => app.register(authorize, { jwt: { secret }, ...access })
 */
export interface DefinedAccess<
  Stores = NonNullable<RuleOptions['repositories']>,
  Actions extends Record<keyof Actions, string> = Record<string, string>,
  Policy extends string = string,
> extends Omit<RuleOptions, 'repositories' | 'actions' | 'policies'> {
  repositories: Stores
  actions?: { readonly [Table in keyof Actions]: Readonly<Record<Actions[Table], ActionDefinition>> }
  policies?: Readonly<Record<Policy, readonly Rule[]>>
}

/**
 * Has the compiler check relations, actions and memberships against the repositories' records. It gives back the
 * options with `repositories`, and checks nothing itself: the boot does.
 *
 * @example
 * const access = defineAccess(store.repositories, { actions: { doc: { read: [{ callerIs: 'ownerId' }] } } })
 * await app.register(authorize, { jwt: { secret }, ...access })
 */
export function defineAccess<
  Stores extends Record<string, Repository | RelationRepository>,
  const Relations,
  Actions,
  const Memberships,
  Policy extends string = never,
>(
  repositories: Stores,
  options: InferThenCheck<
    Stores,
    GivenOptions<Relations, Actions, Memberships, Policy>,
    AccessOptions<NamesOf<Stores, Relations, Actions, Memberships, Policy>, Relations, Memberships>
  >,
): DefinedAccess<Stores, { [Table in keyof Actions]: keyof Actions[Table] & string }, Policy>
export function defineAccess(repositories: object, options: object): object {
  return { ...options, repositories }
}
