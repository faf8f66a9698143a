// Works out by which fields the actions search their tables. A check goes from a record to its related rows. A list
// goes the other way: from the rows that name the caller, back along each relation to the listed table.
import type { Definitions } from '../../model/definitions.js'
import { idFieldOf, type RepositoryMap } from '../../model/repositories.js'
import { createsRecords } from '../../rules/actions.js'
import type { ClauseNode } from '../../rules/conditions/comparison.js'
import { recordNameIn, type SelectorNode } from '../../rules/conditions/selectors.js'
import {
  inSequence,
  type Action,
  type ConditionNode,
  type KeyField,
  type RuleNode,
  type SomeNode,
} from '../../rules/tree.js'
import { quoted } from './finding.js'

/** One way in which rows of a table are found. */
export interface Search {
  readonly repository: string
  /** The fields that have to lead an index. */
  readonly fields: readonly string[]
  /** Fields whose values are known as well, so that an index may have them before or between those. */
  readonly alsoKnown: readonly string[]
  /** The fields that lead to the caller, which a new index should have too. */
  readonly callerFields: readonly string[]
  /** Such as `the relation "doc.folder"`. */
  readonly owner: string
  readonly purpose: 'check' | 'list'
}

/** A record that rules can read. */
interface RecordAtHand {
  readonly repository: string
  /** The fields that a list knows the values of when it looks for this record. */
  readonly known: readonly string[]
  /** Whether it is found from the caller alone, and not from the record that the action judges. */
  readonly isOfCaller: boolean
}

interface Place {
  readonly records: ReadonlyMap<string, RecordAtHand>
  readonly owner: string
  /** False where a list cannot start from the caller: under `not` and `every`, and in rules that only judge writes. */
  readonly isListed: boolean
}

/** A key whose value is a field of an enclosing record. */
interface Join extends KeyField {
  readonly record: string
  readonly outer: RecordAtHand
  readonly outerField: string
}

export function searchesOf(definitions: Definitions, repositories: RepositoryMap): Search[] {
  const finder = new SearchFinder(definitions, repositories)
  // Whether a list reaches a table depends on the actions that it names, which may be later ones or its own.
  let count: number
  do {
    count = finder.reached.size
    finder.searches.length = 0
    for (const action of definitions.actions.values()) finder.visitAction(action)
  } while (finder.reached.size > count)
  return finder.searches
}

class SearchFinder {
  readonly searches: Search[] = []
  /** The actions whose records a list can reach from the caller. */
  readonly reached = new Set<Action>()

  constructor(
    private readonly definitions: Definitions,
    private readonly repositories: RepositoryMap,
  ) {}

  visitAction(action: Action): void {
    const { name, table, rules, after } = action
    const records = new Map([[table, { repository: table, known: [], isOfCaller: false }]])
    const place = { records, owner: `the action ${quoted(name)}`, isListed: !createsRecords(action) }
    if (this.visit(rules, place).includes(table)) this.reached.add(action)
    if (after !== undefined) this.visit(after, { ...place, isListed: false })
  }

  /** Gives the names of the records that a list can reach from the caller through this rule. */
  private visit(node: RuleNode, place: Place): string[] {
    switch (node.kind) {
      case 'all':
        return this.visitAll(node.parts, place)
      case 'any':
        return node.parts.flatMap((part) => this.visit(part, place))
      case 'not':
        return this.visit(node.part, { ...place, isListed: false })
      case 'some':
        return this.visitLookup(node, place)
      case 'condition':
        return place.isListed ? this.visitCondition(node, place) : []
      default:
        return node.kind === 'action' && place.isListed && this.reached.has(node.action) ? [node.record] : []
    }
  }

  /** An equality that has to hold as well, such as that of a tenant, may lead the index. */
  private visitAll(parts: readonly RuleNode[], place: Place): string[] {
    const equalities = inSequence(parts).flatMap((part) => (part.kind === 'condition' && equalityOf(part)) || [])
    const records = new Map(place.records)
    for (const { record, field } of equalities) {
      const atHand = records.get(record) as RecordAtHand
      records.set(record, { ...atHand, known: [...atHand.known, field] })
    }
    return parts.flatMap((part) => this.visit(part, { ...place, records }))
  }

  private visitCondition(node: ConditionNode, { records, owner }: Place): string[] {
    const equality = equalityOf(node)
    if (equality === undefined || !isOfCaller(equality.value)) return []
    const { repository, known } = records.get(equality.record) as RecordAtHand
    if (isCallerId(equality.value)) this.add('list', owner, repository, [equality.field], known)
    return [equality.record]
  }

  private visitLookup(node: SomeNode, place: Place): string[] {
    const { repository, name, keys, follow } = node
    const owner = ownerOf(node) ?? place.owner
    const joins = keys.flatMap((key) => joinOf(key, place) ?? [])
    const given = keys.filter((key) => joinOf(key, place) === undefined)
    const known = fieldsOf(given)
    const callerFields = fieldsOf(given.filter(({ clause }) => isCallerId(clause.selector)))
    const deciding = this.decidingJoins(joins, repository)
    const toRecord = deciding.filter(({ outer }) => !outer.isOfCaller)
    const toCaller = [...callerFields, ...fieldsOf(deciding.filter(({ outer }) => outer.isOfCaller))]
    this.add('check', owner, repository, toRecord.length > 0 ? fieldsOf(toRecord) : toCaller, fieldsOf(keys), toCaller)

    const isListed = place.isListed && node.writtenAs !== 'every'
    const namesCaller = toCaller.length > 0 || given.some(({ clause }) => isOfCaller(clause.selector))
    const atHand = { repository, known, isOfCaller: namesCaller && toRecord.length === 0 }
    const records = new Map(place.records).set(name, atHand)
    const inner = this.visitAll(node.rules, { records, owner: this.ownerInside(node) ?? owner, isListed })
    const enclosing = inner.filter((record) => record !== name)
    if (!isListed || atHand.isOfCaller || !(namesCaller || inner.includes(name))) return enclosing

    this.add('list', owner, repository, toCaller, known)
    this.add('list', owner, repository, Object.values(follow ?? {}), known)
    return [...enclosing, ...this.goBack(toRecord, joins, owner)]
  }

  /** Gives the names of the enclosing records that a list reaches by these joins. */
  private goBack(deciding: readonly Join[], all: readonly Join[], owner: string): string[] {
    // With `in`, the enclosing record holds a list, in which no plain index finds a value.
    const ways = deciding.filter(({ clause }) => clause.operator === 'equals')
    for (const { outer } of ways) {
      const fieldsAmong = (joins: readonly Join[]): string[] =>
        joins.filter((join) => join.outer === outer).map(({ outerField }) => outerField)
      this.add('list', owner, outer.repository, fieldsAmong(ways), [...fieldsAmong(all), ...outer.known])
    }
    return ways.map(({ record }) => record)
  }

  /** A join on an id decides alone. Any other between the same records, such as that of a tenant, only confirms it. */
  private decidingJoins(joins: readonly Join[], repository: string): Join[] {
    const isId = (table: string, field: string): boolean => {
      const found = this.repositories[table]
      return found !== undefined && 'findById' in found && idFieldOf(found) === field
    }
    const onIds = joins.filter((it) => isId(repository, it.field) || isId(it.outer.repository, it.outerField))
    return joins.filter((join) => join === (onIds.find(({ outer }) => outer === join.outer) ?? join))
  }

  /** The only lookup inside a membership's rule is that of its grants. */
  private ownerInside({ credentials }: SomeNode): string | undefined {
    const name = credentials?.membership?.name
    const hasGrants = name !== undefined && this.definitions.memberships.get(name)?.grants !== undefined
    return hasGrants ? `the grants of the membership ${quoted(name)}` : undefined
  }

  private add(
    purpose: Search['purpose'],
    owner: string,
    repository: string,
    fields: readonly string[],
    known: readonly string[],
    callerFields: readonly string[] = [],
  ): void {
    if (fields.length === 0) return
    const alsoKnown = [...new Set(known)].filter((field) => !fields.includes(field))
    this.searches.push({ repository, fields: [...new Set(fields)], alsoKnown, callerFields, owner, purpose })
  }
}

const fieldsOf = (keys: readonly KeyField[]): string[] => keys.map(({ field }) => field)

function ownerOf({ via, credentials }: SomeNode): string | undefined {
  if (via !== undefined) return `the relation ${quoted(`${via.relation.from}.${via.relation.name}`)}`
  return credentials?.membership && `the membership ${quoted(credentials.membership.name)}`
}

/** The record and the field, if the selector reads a whole field of a record. */
function fieldIn(selector: SelectorNode | undefined): { record: string; field: string } | undefined {
  const record = recordNameIn(selector)
  return record !== undefined && selector?.keys.length === 2 ? { record, field: String(selector.keys[1]) } : undefined
}

function joinOf(key: KeyField, { records }: Place): Join | undefined {
  const read = fieldIn(key.clause.selector)
  return (
    read && { ...key, record: read.record, outer: records.get(read.record) as RecordAtHand, outerField: read.field }
  )
}

/** For a condition that a field equals a value which is known before any row is read. A literal has no `value`. */
function equalityOf({
  subject,
  comparison,
}: ConditionNode): { record: string; field: string; value: SelectorNode | undefined } | undefined {
  const isEquality = ({ operator }: ClauseNode): boolean => operator === 'equals' || operator === 'in'
  const clause = comparison.clauses.find(isEquality)
  if (clause === undefined || comparison.ignoreCase) return undefined
  const isMirrored = clause.operator === 'equals' && recordNameIn(subject) === undefined
  const [own, value] = isMirrored ? [clause.selector, subject] : [subject, clause.selector]
  const read = recordNameIn(value) === undefined ? fieldIn(own) : undefined
  return read && { ...read, value }
}

function isOfCaller(selector: SelectorNode | undefined): boolean {
  return selector?.source === 'principal' || selector?.source === 'claim'
}

function isCallerId(selector: SelectorNode | undefined): boolean {
  return selector?.source === 'principal' && selector.keys[0] === 'id'
}
