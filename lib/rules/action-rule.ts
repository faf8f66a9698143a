// The rules of an action, as they are written. Their names depend on the model and on the table of the record at hand,
// which changes inside `via`, `every` and `some`.
import type { Modifiers, Operators } from './conditions/operators.js'
import type { Literal, Selector } from './conditions/selectors.js'
import type { AuthenticatedRule } from './kinds/authenticated.js'
import type { HoursRule } from './kinds/hours.js'
import type { ScopeRule } from './kinds/scope.js'
import type { StepUpRule } from './kinds/step-up.js'

/** The names that actions may use. As it stands it allows any string, and `defineAccess` narrows it. */
export interface Names {
  /** By table. */
  fields: Record<string, string>
  /** By table and relation: the table that it leads to. */
  relations: Record<string, Record<string, string>>
  /** By table. */
  actions: Record<string, string>
  memberships: string
  policies: string
}

export type TableIn<Model extends Names> = keyof Model['fields'] & string

// A table that is not known has been reported where it was named, so any name passes for its members.
export type FieldIn<Model extends Names, Table> = Table extends keyof Model['fields'] ? Model['fields'][Table] : string

type ActionIn<Model extends Names, Table> = Table extends keyof Model['actions']
  ? OrElse<Model['actions'][Table], `(${Table & string} has no actions)`>
  : string

type RelationsIn<Model extends Names, Table> = Table extends keyof Model['relations']
  ? OrNoRelation<Model['relations'][Table], Table & string>
  : Record<string, string>

/** Where `never` is expected, the compiler does not say which word it found. */
export type OrElse<Name, Otherwise> = [Name] extends [never] ? Otherwise : Name

type OrNoRelation<Relations, Table extends string> = [keyof Relations] extends [never]
  ? Record<`(${Table} has no relations)`, string>
  : Relations

/** A value for some of these fields. */
export type ForFields<Field extends string, Value> = string extends Field
  ? Readonly<Record<string, Value>>
  : { readonly [Name in Field]?: Value }

/** Reads a field of the record at hand. */
interface FieldSelector<Field> extends Pick<Modifiers, 'default'> {
  field: Field
}

/** An action means the same everywhere, so it reads nothing of a request. */
type CallerSelector = Exclude<
  Selector,
  { header: unknown } | { params: unknown } | { query: unknown } | { body: unknown }
>

type ActionSelector<Field> = CallerSelector | FieldSelector<Field>

type Literals = { [Name in keyof Operators]: Exclude<Operators[Name], Selector> }

type TakesSelector = { [Name in keyof Operators]: Selector extends Operators[Name] ? Name : never }[keyof Operators]

/** The operators that a database can apply, with these selectors as their operands. */
type ComparisonWith<Operand> = Modifiers & {
  [Name in Exclude<keyof Operators, 'matches'>]?: Literals[Name] | (Name extends TakesSelector ? Operand : never)
}

/** For each field of a record: a value that it must equal, or operators. */
export type WhereWith<Field extends string, Operand> = ForFields<Field, Literal | Operand | ComparisonWith<Operand>>

/** The `where` of a relation or a membership, which is the same for every caller. */
export type FixedWhere<Field extends string> = WhereWith<Field, Extract<Selector, { now: unknown }>>

type MembershipOn<Model extends Names, Field> = ForFields<Model['memberships'], ActionSelector<Field>>

/** The rules that do not lead to another record. */
type OwnRule<Model extends Names, Table, Field> =
  | Omit<AuthenticatedRule, 'otherwise'>
  | Omit<ScopeRule, 'otherwise'>
  | Omit<StepUpRule, 'otherwise'>
  | { hours: Omit<HoursRule['hours'], 'timeZone'> & { timeZone?: string | ActionSelector<Field> } }
  | { role: string; on?: MembershipOn<Model, Field> }
  | { anyRole: readonly string[]; on?: MembershipOn<Model, Field> }
  | { permission: string; on?: MembershipOn<Model, Field> }
  | { policy: Model['policies'] }
  | (ActionSelector<Field> & ComparisonWith<ActionSelector<Field>>)
  | CallerIsRule<Model, Table>
  | { allOf: ActionRules<Model, Table> }
  | { anyOf: ActionRules<Model, Table> }
  | { not: ActionRule<Model, Table> }

interface CallerIsRule<Model extends Names, Table> {
  /** The field that holds the caller's id. In a list, the names before it are relations. */
  callerIs: FieldIn<Model, Table> | CallerPath<Model, Table, []>
}

type AnyName<Model extends Names> = {
  [Table in TableIn<Model>]: FieldIn<Model, Table> | (keyof RelationsIn<Model, Table> & string)
}[TableIn<Model>]

/** The number of paths grows with the power of their length, so after two relations a name of any table passes. */
type CallerPath<Model extends Names, Table, Before extends string[]> = string extends keyof RelationsIn<Model, Table>
  ? readonly [...Before, ...string[]]
  : | readonly [...Before, FieldIn<Model, Table>]
    | (Before['length'] extends 2
        ? readonly [...Before, keyof RelationsIn<Model, Table>, AnyName<Model>, ...AnyName<Model>[]]
        : LongerPaths<Model, RelationsIn<Model, Table>, Before>)

type LongerPaths<
  Model extends Names,
  Relations,
  Before extends string[],
  Name = keyof Relations,
> = Name extends string & keyof Relations ? CallerPath<Model, Relations[Name], [...Before, Name]> : never

/** By these keys the compiler tells which table a rule leads to, and it needs each of them in every rule for that. */
interface Stays {
  via?: never
  every?: never
  some?: never
}

/** With only names as its values, `can` would be such a key too, and a wrong one would be blamed on `via`. */
type OneOf<Action> = Action | (symbol & { readonly isImpossible: never })

interface OwnCanRule<Model extends Names, Table> extends Stays {
  /** That action of the same record must allow. */
  can: OneOf<ActionIn<Model, Table>>
}

/** What is asked of the records of the table `To`, from a record of `From`. */
interface Search<Model extends Names, From, To> {
  /** Its keys are fields of the related record. A `{ field }` operand reads the outer one. */
  where?: WhereWith<FieldIn<Model, To>, ActionSelector<FieldIn<Model, From>>>
  /** Here the record at hand is the related one. */
  rules?: ActionRules<Model, To>
  /** The name by which inner rules read the related record, as `{ resource: [name, field] }`. */
  as?: string
}

interface ViaRule<Model extends Names, From, Relation, To> extends Search<Model, From, To>, Omit<Stays, 'via'> {
  /** At least one record of this relation must pass `where`, `rules` and `can`. */
  via: Relation
  /** An action of the related record. */
  can?: OneOf<ActionIn<Model, To>>
  /** That many records must pass. */
  atLeast?: number
}

interface EveryRule<Model extends Names, From, Relation, To> extends Search<Model, From, To>, Omit<Stays, 'every'> {
  /** Every record of this relation that `where` selects must pass `rules` and `can`. */
  every: Relation
  /** An action of the related record. */
  can?: OneOf<ActionIn<Model, To>>
}

interface SomeInAction<Model extends Names, From, To> extends Search<Model, From, To>, Omit<Stays, 'some'> {
  /** A record of this repository must pass `where` and `rules`. */
  some: To
  where: WhereWith<FieldIn<Model, To>, ActionSelector<FieldIn<Model, From>>>
  follow?: ForFields<FieldIn<Model, To>, FieldIn<Model, To>>
  byId?: true
}

type RelatedRule<Model extends Names, From, Relations, Name = keyof Relations> = Name extends keyof Relations
  ? ViaRule<Model, From, Name, Relations[Name]> | EveryRule<Model, From, Name, Relations[Name]>
  : never

type SomeRuleOf<Model extends Names, From, To = TableIn<Model>> = To extends unknown
  ? SomeInAction<Model, From, To>
  : never

/**
 * One requirement of an action. Inside `defineAccess`, it takes only the names of the table that it is about.
 *
 * @example
 * const isOwner = { callerIs: 'ownerId' } as const satisfies ActionRule
 */
export type ActionRule<Model extends Names = Names, Table = string> =
  | (OwnRule<Model, Table, FieldIn<Model, Table>> & Stays)
  | RelatedRule<Model, Table, RelationsIn<Model, Table>>
  | SomeRuleOf<Model, Table>
  | OwnCanRule<Model, Table>

type ActionRules<Model extends Names, Table> = readonly ActionRule<Model, Table>[]

interface ActionWithWrites<Model extends Names, Table> {
  /** All of them must allow. */
  rules: ActionRules<Model, Table>
  /** Judge the record as a write would leave it. The default is `rules`. */
  after?: ActionRules<Model, Table>
  /** The fields that rules read, and that this action may change all the same. */
  sets?: readonly FieldIn<Model, Table>[] | undefined
}

/**
 * What must hold for a caller to do something to a record: a list of rules, or those with settings for writes.
 *
 * @example
 * const update: ActionDefinition = { rules: [{ callerIs: 'ownerId' }], sets: ['folderId'] }
 */
export type ActionDefinition<Model extends Names = Names, Table = string> =
  ActionRules<Model, Table> | ActionWithWrites<Model, Table>

/**
 * Leads from a record to those of another table, or of the same one.
 *
 * @example
 * const folder: Relation = { to: 'folder', on: { id: 'folderId' } }
 */
export interface Relation<Model extends Names = Names, From = string, To = string> {
  /** The repository that it leads to. */
  to: TableIn<Model>
  /** Each key is a field of that table, and its value is the field of this one that it must equal. */
  on: ForFields<FieldIn<Model, To>, FieldIn<Model, From>>
  /** Literals and operators that the related records must fit. */
  where?: FixedWhere<FieldIn<Model, To>>
}
