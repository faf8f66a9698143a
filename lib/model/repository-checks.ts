import type { ConfigPath } from '../common/config-path.js'
import { isList } from '../common/objects.js'
import { unknownName } from '../common/suggest.js'
import type { Repository } from '../common/types.js'
import type { MembershipDefinition } from '../rules/roles.js'
import type { LeafNode } from '../rules/tree.js'
import type { RepositoryMap } from './repositories.js'
import { relationAdvice } from './table-facts.js'

/** A repository that a rule asks. */
export interface RepositoryUse {
  readonly repository: string
  /** The fields by which it looks for related records. Without them, it loads by id. */
  readonly keys?: readonly string[]
  /** Every field of the records that the rule itself names. */
  readonly fields: readonly string[]
  /** The key of the rule that names the repository, for error messages. */
  readonly at: string
}

export function repositoryUseOf(leaf: LeafNode): RepositoryUse | undefined {
  if (leaf.kind === 'load') {
    return { repository: leaf.repository, fields: leaf.conditions.map(({ field }) => field), at: 'load' }
  }
  if (leaf.kind !== 'some') return undefined
  const { repository, fields, credentials } = leaf
  if (credentials?.membership) return { repository, keys: fields.slice(0, 2), fields, at: 'on' }
  return { repository, keys: leaf.keys.map(({ field }) => field), fields, at: 'some' }
}

export function repositoryUseOfMembership(membership: MembershipDefinition): RepositoryUse {
  const { repository, targetField, userField, roleField } = membership
  return { repository, keys: [targetField, userField], fields: [targetField, userField, roleField], at: 'on' }
}

const FIND_BY_KEY =
  '; if its table has no single id, write { some, where } in place of load, with each field of the key in where'

/** Why the repository cannot be used in that way. */
function repositoryIssues(repositories: RepositoryMap, { repository: name, keys }: RepositoryUse): string[] {
  if (repositories[name] === undefined) return [unknownName('repository', name, Object.keys(repositories))]
  const repository = Object(repositories[name]) as Record<string, unknown>
  const { idField = 'id' } = repository
  const has = (method: string): boolean => typeof repository[method] === 'function'
  const title = `the repository "${name}"`
  const isById = keys === undefined || (keys.length === 1 && keys[0] === idField && !has('findWhere'))
  if (isById && !has('findById')) return [`${title} has no findById method${has('findWhere') ? FIND_BY_KEY : ''}`]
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
  const cause = relationAdvice(repository, field) ?? unknownName('field', field, repository.recordFields)
  path.report(`in the repository "${name}", ${cause}`)
}

export function mayHaveField(repositories: RepositoryMap, name: string, field: string): boolean {
  const { recordFields } = Object(repositories[name]) as Repository
  return !isList(recordFields) || recordFields.includes(field)
}

export function checkRepository(repositories: RepositoryMap, use: RepositoryUse, path: ConfigPath): void {
  for (const field of use.fields) checkRecordField(repositories, use.repository, field, path)
  for (const issue of repositoryIssues(repositories, use)) path.report(issue)
}
