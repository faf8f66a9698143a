// An action may be written from the caller's side: "one of my groups, or a group above it, has a share of this folder".
// Only the last lookup of such a chain reads the folder, so a database would run the whole chain again for each folder.
// Reversed, it says "this folder has a share whose group leads to me", which indexes can serve in both directions.
import type { Repository } from '../common/types.js'
import { keyFieldsOf } from '../model/repositories.js'
import { areSameKeyType } from '../model/table-facts.js'
import { fieldSelector, recordNameIn } from '../rules/conditions/selectors.js'
import { partsOfAll, rowsReadBy, USER_ROW, type FilterNode, type FilterRelationNode } from '../rules/filter.js'
import type { KeyField } from '../rules/tree.js'

type RepositoryNamed = (name: string) => Repository

/** One lookup of a chain. Its relation keeps only the keys and rules that read no other lookup of that chain. */
interface Hop {
  readonly relation: FilterRelationNode
  /** Pairs of one of its own fields and the field of the hop before that it equals. */
  readonly links: readonly (readonly [own: string, before: string])[]
}

/** Gives a filter that allows the same rows. A reversed chain does not deny the same rows, so none under a `not` is. */
export function reverseChains(node: FilterNode, repositoryNamed: RepositoryNamed): FilterNode {
  const reverse = (part: FilterNode): FilterNode => reverseChains(part, repositoryNamed)
  if (node.kind === 'all' || node.kind === 'any') return { ...node, parts: node.parts.map(reverse) }
  if (node.kind === 'recursion' && node.holdsFor === 'some') return { ...node, own: reverse(node.own) }
  if (node.kind !== 'some') return node
  const hops = startsAtCaller(node) ? readChain(node, [], repositoryNamed) : undefined
  return hops === undefined ? { ...node, rules: node.rules.map(reverse) } : fromLastHop(hops, repositoryNamed)
}

function startsAtCaller({ keys, isOfCaller }: FilterRelationNode): boolean {
  const rows = keys.map(rowOfKey)
  return isOfCaller === true || rows.includes(USER_ROW)
    ? rows.every((row) => row === undefined || row === USER_ROW)
    : false
}

/** The hops from this lookup to the one whose key names the record. It gives nothing for any other shape. */
function readChain(
  node: FilterRelationNode,
  before: readonly Hop[],
  repositoryNamed: RepositoryNamed,
): Hop[] | undefined {
  const previous = before.at(-1)?.relation
  const linking = node.keys.filter((key) => previous !== undefined && rowOfKey(key) === previous.name)
  const keys = node.keys.filter((key) => !linking.includes(key))
  const links = linking.map(({ field, clause }) => [field, String(clause.selector?.keys[1])] as const)
  const isPlainLink = ({ field, clause }: KeyField): boolean =>
    clause.operator === 'equals' &&
    clause.selector?.fallback === undefined &&
    areSameKeyType(
      [repositoryNamed(node.repository), field],
      [repositoryNamed((previous as FilterRelationNode).repository), String(clause.selector?.keys[1])],
    )
  if (node.byId || node.atLeast !== undefined || !linking.every(isPlainLink)) return undefined
  if (previous !== undefined && links.length === 0) return undefined
  if (keys.some((key) => before.some(({ relation }) => rowOfKey(key) === relation.name))) return undefined
  if (node.follow !== undefined && !canFollowBack(node, previous && keys, repositoryNamed)) return undefined

  const parts = node.rules.flatMap(partsOfAll)
  const own = parts.filter((part) => rowsReadBy(part).every((row) => row === node.name || row === USER_ROW))
  // In `whoCan` the record is known, so its key is a value.
  const isAboutUsers = before.some(({ relation }) => relation.keys.some((key) => rowOfKey(key) === USER_ROW))
  const namesRecord = (key: KeyField): boolean =>
    rowOfKey(key) === undefined ? isAboutUsers : rowOfKey(key) !== USER_ROW
  const withRules = (rules: readonly FilterNode[]): Hop[] => [...before, { relation: { ...node, keys, rules }, links }]
  const others = parts.filter((part) => !own.includes(part))
  if (keys.some(namesRecord) && others.length === 0) return withRules(own)

  const next = others[0] ?? parts.findLast((part) => part.kind === 'some')
  if (next?.kind !== 'some' || others.length > 1 || keys.some((key) => rowOfKey(key) && namesRecord(key)))
    return undefined
  return readChain(next, withRules(own.filter((part) => part !== next)), repositoryNamed)
}

/** Each key of such a lookup is followed, so after the first hop all of them have to be links. */
function canFollowBack(
  { repository, keys, follow = {} }: FilterRelationNode,
  otherKeys: readonly KeyField[] | undefined,
  repositoryNamed: RepositoryNamed,
): boolean {
  const table = repositoryNamed(repository)
  const isPlain = ({ field }: KeyField): boolean => areSameKeyType([table, field], [table, follow[field] as string])
  return !otherKeys?.length && keys.every(isPlain)
}

function fromLastHop(hops: readonly Hop[], repositoryNamed: RepositoryNamed): FilterRelationNode {
  const { relation, links } = hops.at(-1) as Hop
  const { name, follow } = relation
  const back = hops.length === 1 ? undefined : fromLastHop(hops.slice(0, -1), repositoryNamed)
  const linkKeys = links.map(([own, before]) => keyFrom(before, name, own))
  const leadsBack = back && { ...back, keys: [...back.keys, ...linkKeys] }
  const reversed = { ...relation, follow: undefined, isOfCaller: true }
  if (follow === undefined) return { ...reversed, rules: [...relation.rules, ...(leadsBack ? [leadsBack] : [])] }

  // The lookup finds a row if the followed fields of other rows lead to it from a row that has the first keys.
  const fields = Object.keys(follow)
  const plain = { ...reversed, name: `${name} before`, rules: [] }
  const hasFirstKeys = leadsBack ?? { ...plain, keys: [...plain.keys, ...fields.map((it) => keyFrom(it, name, it))] }
  const step = { ...plain, keys: fields.map((field) => keyFrom(follow[field] as string, name, field)) }
  const isKey = String(keyFieldsOf(repositoryNamed(relation.repository)).toSorted()) === String(fields.toSorted())
  const walk: FilterNode = {
    kind: 'recursion',
    action: `follow in ${relation.repository}`,
    repository: relation.repository,
    name,
    identity: { fields, isKey },
    holdsFor: 'some',
    own: hasFirstKeys,
    steps: [{ guards: [], relations: [step] }],
  }
  return { ...reversed, keys: [], rules: [...relation.rules, walk] }
}

function keyFrom(field: string, row: string, fieldOfRow: string): KeyField {
  return { field, clause: { operator: 'equals', operand: undefined, selector: fieldSelector(row, fieldOfRow) } }
}

function rowOfKey({ clause }: KeyField): string | undefined {
  return recordNameIn(clause.selector)
}
