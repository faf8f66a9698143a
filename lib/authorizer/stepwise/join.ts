// What the keys of a relation mean when its rows are fetched apart from the rows around it.
import { and, or } from '../../common/partial-result.js'
import type { EvaluationContext } from '../../evaluate/context.js'
import { readKeyValues, type KeyValues } from '../../evaluate/key-values.js'
import { acceptsKey, type RepositoryMap } from '../../model/repositories.js'
import type { StepStore } from '../../model/step-store.js'
import { tableFactsOf, type FieldFacts } from '../../model/table-facts.js'
import type { ClauseNode } from '../../rules/conditions/comparison.js'
import { fieldSelector, type SelectorNode } from '../../rules/conditions/selectors.js'
import type { FilterConditionNode, FilterRelationNode } from '../../rules/filter.js'
import type { KeyField, Relation } from '../../rules/tree.js'
import { readKey } from '../../rules/values/paths.js'
import { keyText } from '../../rules/values/scalars.js'
import { atomOf, isOneOf, type Condition } from './condition.js'
import { withRow } from './substitute.js'
import { linkedTo, type Link, type Match } from './terms.js'

/** The rows of a repository under one name in a filter. */
export interface Place {
  readonly name: string
  readonly repository: string
  /** Set once they are fetched. What is worked out further in then has to be right only for these. */
  readonly rows?: readonly object[] | undefined
}

/** The places around a rule, by name. */
export type Scope = ReadonlyMap<string, Place>

export function enter(scope: Scope, { name, repository }: Place, rows?: readonly object[]): Scope {
  return new Map(scope).set(name, { name, repository, rows })
}

/** The types whose values are equal exactly if their texts are. */
const KEY_TYPES: readonly unknown[] = ['text', 'integer', 'uuid', 'boolean', 'objectId']

const isKey = ({ type, isFloat = false }: FieldFacts): boolean => isFloat || KEY_TYPES.includes(type)

/** Whether a text can spell each value of the field, and does so in one way. */
const isSpelt = ({ type, isFloat = false }: FieldFacts): boolean => isFloat || type === 'integer' || type === 'objectId'

/** A key that takes its value from an outer row. */
export class OuterKey implements Link {
  readonly field: string
  readonly source: SelectorNode
  readonly outer: string
  readonly outerField: string
  /** Whether it finds just the rows that have the outer field's value. */
  readonly isPlain: boolean
  /** Whether the key's column can hold any value of the outer field. */
  readonly fitsAlways: boolean
  readonly isExact: boolean
  /** Whether the outer field may have a value that is neither absent nor a key. */
  readonly mayBeUnreadable: boolean

  constructor(
    readonly key: KeyField,
    repository: string,
    scope: Scope,
    repositories: RepositoryMap,
  ) {
    this.field = key.field
    this.source = key.clause.selector as SelectorNode
    ;[this.outer, this.outerField] = this.source.keys.map(String) as [string, string]
    const own = factsOf(repositories, repository, this.field)
    const other = factsOf(repositories, (scope.get(this.outer) as Place).repository, this.outerField)
    this.isPlain = key.clause.operator === 'equals' && this.source.fallback === undefined && !other.isList
    const holdsAll = own.type === other.type || (own.type === 'text' && isSpelt(other))
    this.fitsAlways = this.isPlain && holdsAll
    const areAlike = holdsAll || (isSpelt(own) && other.type === 'text')
    this.isExact = areAlike && isKey(own) && !own.isList
    this.mayBeUnreadable = other.mayHoldAnyType === true
  }
}

function factsOf(repositories: RepositoryMap, repository: string, field: string): FieldFacts {
  return tableFactsOf(repositories[repository])[field] ?? {}
}

type Keyed = Pick<Relation<unknown>, 'repository' | 'follow'>

export function refuseRelation(store: StepStore, { repository }: Keyed, cause: string): Error {
  return store.refuse(`the rule { some: ${JSON.stringify(repository)} }`, cause)
}

/** Why no steps give the rows of the relation, if there is a reason. */
export function findJoinIssue({ follow }: Keyed, keys: readonly OuterKey[]): string | undefined {
  if (follow !== undefined) return '"follow" needs a recursive query; write an action that names itself'
  const inexact = keys.find(({ isExact }) => !isExact)
  return inexact && `the types of "${inexact.field}" and "${inexact.outerField}" cannot be joined exactly`
}

export function whyNotNegated({ field, outerField }: OuterKey): string {
  return `under "not" or "every", the key "${field}" has to be a plain equality with a field of its own type, unlike "${outerField}"`
}

export class Join {
  private readonly outerKeys: readonly OuterKey[]
  private readonly literalKeys: readonly KeyField[]

  /** Throws if the relation cannot be followed in steps. */
  constructor(
    private readonly relation: FilterRelationNode,
    private readonly scope: Scope,
    private readonly store: StepStore,
    private readonly context: EvaluationContext,
  ) {
    const { keys, repository } = relation
    const { repositories } = context.evaluator
    this.literalKeys = keys.filter(({ clause }) => clause.selector === undefined)
    this.outerKeys = keys.flatMap((key) =>
      key.clause.selector ? new OuterKey(key, repository, scope, repositories) : [],
    )
    const unfit = this.literalKeys.find(({ field }) => factsOf(repositories, repository, field).type === undefined)
    const issue = unfit ? `the field "${unfit.field}" cannot be a key` : findJoinIssue(relation, this.outerKeys)
    if (issue !== undefined) throw refuseRelation(store, relation, issue)
  }

  /** Holds for the related rows that have the keys whose values are given. */
  get hasLiteralKeys(): Condition {
    return and(...this.literalKeys.map((key) => this.hasKey(key, [this.context])))
  }

  /** Holds for at least those related rows that belong to the outer rows which have been fetched. */
  get mayBelong(): Condition {
    const sets = this.outerKeys.map(({ key, outer }) => {
      const contexts = this.scope.get(outer)?.rows?.map((row) => withRow(this.context, outer, row))
      return contexts === undefined || this.hasKey(key, contexts)
    })
    return and(...sets)
  }

  /** Holds where every value of every key can be looked up, so that there are no further related rows. */
  get isComplete(): Condition {
    const { relation, context, store } = this
    const isCompleteFor = (outerKey: OuterKey): Condition => {
      const { key, outer, outerField, fitsAlways, mayBeUnreadable } = outerKey
      if (fitsAlways && (relation.needsKeys || key.needsValue || relation.byId)) return hasValue(outer, outerField)
      if (fitsAlways) return !mayBeUnreadable || hasValue(outer, outerField, 1)
      const holdsFor = (row: object): boolean => !this.valuesOf(key, withRow(context, outer, row)).isIncomplete
      const refusal = (): Error => refuseRelation(store, relation, whyNotNegated(outerKey))
      const meaning = [key, relation.repository, relation.needsKeys]
      return atomOf({ kind: 'test', name: outer, meaning, holdsFor, refusal })
    }
    const areLiteralsUsable = this.literalKeys.every((key) => !this.valuesOf(key, context).isIncomplete)
    return and(areLiteralsUsable, ...this.outerKeys.map(isCompleteFor))
  }

  /** Holds for the outer rows that have enough of these related rows. */
  toOuter(matches: readonly Match[]): Condition {
    const others = this.outerKeys.filter(({ isPlain }) => !isPlain)
    const withOthers = matches.map(({ row, rest }) => ({ row, rest: and(rest, ...others.map((it) => finds(it, row))) }))
    const links = this.outerKeys.filter(({ isPlain }) => isPlain)
    return linkedTo(
      withOthers.filter(({ rest }) => rest !== false),
      links,
      this.relation.atLeast,
    )
  }

  private hasKey(key: KeyField, contexts: readonly EvaluationContext[]): Condition {
    const { name, repository } = this.relation
    const texts = contexts.flatMap((context) => this.valuesOf(key, context).values.map(keyText)) as string[]
    const isUuid = factsOf(this.context.evaluator.repositories, repository, key.field).type === 'uuid'
    return isOneOf(name, key.field, isUuid ? texts.map((text) => text.toLowerCase()) : texts)
  }

  /** The key's values, without those that its column cannot hold. */
  private valuesOf(key: KeyField, context: EvaluationContext): KeyValues {
    const repository = context.evaluator.loader.repositoryNamed(this.relation.repository)
    const { byId, needsKeys } = this.relation
    const { values, isIncomplete } = readKeyValues(key, { byId, needsKeys: needsKeys || key.needsValue }, context)
    const accepted = values.filter((value) => acceptsKey(repository, key.field, value))
    return { values: accepted, isIncomplete: isIncomplete || accepted.length < values.length }
  }
}

function conditionOn(subject: SelectorNode, operator: ClauseNode['operator'], operand: unknown): FilterConditionNode {
  return { kind: 'condition', subject, comparison: { clauses: [{ operator, operand, selector: undefined }] } }
}

/** For a key with a list or a default: holds for the outer rows whose lookup finds this row. */
function finds({ key, field, source }: OuterKey, row: object): Condition {
  const value = readKey(row, field)
  const operator = key.clause.operator === 'in' ? 'includes' : 'equals'
  return keyText(value) !== undefined && atomOf(conditionOn(source, operator, value))
}

/** The field, or else the fallback, has a value that rules can read. Any such value either is 1 or is not. */
export function hasValue(name: string, field: string, fallback?: 1): Condition {
  const isOne = conditionOn(fieldSelector(name, field, fallback), 'equals', 1)
  return or(atomOf(isOne), atomOf(isOne, 'denies'))
}
