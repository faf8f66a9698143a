import { OPTIONS_OWNER, type ConfigPath } from '../common/config-path.js'
import { isList } from '../common/objects.js'
import { unknownName } from '../common/suggest.js'
import type { Repository } from '../common/types.js'
import type { MembershipDefinition } from '../rules/membership-definition.js'
import { loadIn, type LeafNode } from '../rules/tree.js'
import type { RepositoryMap } from './repositories.js'
import { relationAdvice } from './table-facts.js'

/** A repository that a rule asks. */
export interface RepositoryUse {
  readonly repository: string
  /** The fields by which it looks for related records. Without them, it loads by id. */
  readonly keys?: readonly string[] | undefined
  /** Every field of the records that the rule itself names. */
  readonly fields: readonly string[]
  /** The key of the rule that names the repository, for error messages. */
  readonly at: string
  /** Set if the fields are named by this membership, and not by the rule. */
  readonly membership?: string | undefined
}

export function repositoryUseOf(leaf: LeafNode): RepositoryUse | undefined {
  const load = loadIn(leaf)
  if (load !== undefined) {
    const keys = load.key?.map(({ field }) => field)
    const fields = [...(keys ?? []), ...load.conditions.map(({ field }) => field)]
    return { repository: load.repository, keys, fields, at: leaf.kind }
  }
  if (leaf.kind !== 'some') return undefined
  const { repository, fields, writtenAs: at } = leaf
  const keys = at === 'on' ? fields.slice(0, 2) : leaf.keys.map(({ field }) => field)
  return { repository, keys, fields, at, membership: leaf.credentials?.membership?.name }
}

export function repositoryUseOfMembership(membership: MembershipDefinition): RepositoryUse {
  const { repository, targetField, userField, roleField } = membership
  return { repository, keys: [targetField, userField], fields: [targetField, userField, roleField], at: 'on' }
}

const FIND_BY_KEY =
  '; if its table has no single id, write { some, where } in place of load, with each field of the key in where'

const GIVE_EACH_FIELD = '; if its table has no single id, give "id" an object with a selector for each field of the key'

/** Why the repository cannot be used in that way. */
export function repositoryIssues(repositories: RepositoryMap, { repository: name, keys, at }: RepositoryUse): string[] {
  if (repositories[name] === undefined) {
    const known = Object.keys(repositories).filter((it) => it !== name)
    return [unknownName('repository', name, known)]
  }
  const repository = Object(repositories[name]) as Record<string, unknown>
  const { idField = 'id', keyFields } = repository
  const has = (method: string): boolean => typeof repository[method] === 'function'
  const title = `the repository "${name}"`
  const isById = keys === undefined || (keys.length === 1 && keys[0] === idField && !has('findWhere'))
  if (isById && at === 'can' && isList(keyFields) && keyFields.length > 1) {
    return [`the key of ${title} is ${keyFields.join(' and ')}; give "id" an object with a selector for each`]
  }
  const advice = at === 'can' ? GIVE_EACH_FIELD : FIND_BY_KEY
  if (isById && !has('findById')) return [`${title} has no findById method${has('findWhere') ? advice : ''}`]
  if (!isById && !has('findWhere')) {
    return [`${title} has no findWhere method, which is needed to find records by ${keys.join(' and ')}`]
  }
  const issues = ['findByIds', 'findWhere', 'acceptsKey']
    .filter((method) => repository[method] != null && !has(method) && (keys !== undefined || method === 'findByIds'))
    .map((method) => `the ${method} of ${title} must be a method, or left out`)
  return typeof idField === 'string' && idField !== ''
    ? issues
    : [...issues, `the idField of ${title} must be a non-empty string`]
}

/** Reports a field that the repository's records lack. Only a repository with `recordFields` can tell. */
export function checkRecordField(repositories: RepositoryMap, name: string, field: string, path: ConfigPath): void {
  if (mayHaveField(repositories, name, field)) return
  const repository = repositories[name] as Required<Repository>
  const { recordFields } = repository
  // A foreign key is often called after its relation, which is too far from it to pass for a misspelling.
  const key = recordFields.find((it) => it === `${field}Id` || it === `${field}_id`)
  const cause =
    relationAdvice(repository, field) ??
    (key ? `unknown field "${field}"; did you mean "${key}"?` : unknownName('field', field, recordFields))
  path.report(`in the repository "${name}", ${cause}`)
}

export function mayHaveField(repositories: RepositoryMap, name: string, field: string): boolean {
  const { recordFields } = Object(repositories[name]) as Repository
  return !isList(recordFields) || recordFields.includes(field)
}

export function checkRepository(repositories: RepositoryMap, use: RepositoryUse, path: ConfigPath): void {
  // A membership's misspelt field is one message, however many rules use the membership.
  const ofFields = use.membership === undefined ? path : path.elsewhere(OPTIONS_OWNER).at('memberships', use.membership)
  for (const field of use.fields) checkRecordField(repositories, use.repository, field, ofFields)
  for (const issue of repositoryIssues(repositories, use)) path.report(issue)
}
