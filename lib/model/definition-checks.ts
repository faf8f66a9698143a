import { ConfigPath, OPTIONS_OWNER, pathOfPolicy } from '../common/config-path.js'
import type { Definitions } from './definitions.js'
import { checkEnumValues, hasEnums } from './enum-values.js'
import { recordReadsOfPolicy } from './record-reads.js'
import type { RepositoryMap } from './repositories.js'
import { checkRepository, mayHaveField, repositoryUseOfMembership } from './repository-checks.js'
import { checkActions, checkMembership } from './table-checks.js'
import { tablesIn } from './tables.js'
import { checkLookups } from './usage.js'

/**
 * Checks every membership, policy, relation and action against the repositories. `scopes` has those of each scope,
 * starting with the plugin's own. A handler in any scope may use a policy, so it is enough that one has its repository.
 */
export function checkDefinitions(
  definitions: Definitions,
  scopes: readonly RepositoryMap[],
  issues: Set<string>,
): void {
  const repositoriesWith = repositoryFinder(scopes)
  for (const [name, membership] of definitions.memberships) {
    const use = repositoryUseOfMembership(membership)
    const path = new ConfigPath(issues, OPTIONS_OWNER, ['memberships', name])
    const repositories = repositoriesWith(use.repository, use.fields)
    checkRepository(repositories, use, path)
    checkMembership(
      membership,
      path,
      repositories,
      repositoriesWith(membership.grants?.repository ?? use.repository, []),
    )
  }
  const tables = [...new Set(scopes)].flatMap(tablesIn)
  for (const [name, rules] of definitions.policies) {
    checkLookups(rules, pathOfPolicy(name, issues), repositoriesWith)
    if (hasEnums(tables)) checkEnumValues(recordReadsOfPolicy(name, rules), tables, issues)
  }
  checkActions(definitions, scopes, issues)
}

/** Gives a function that finds the scope which best fits a repository's name and fields. */
export function repositoryFinder(
  scopes: readonly RepositoryMap[],
): (name: string, fields: readonly string[]) => RepositoryMap {
  return (name, fields) => {
    const holders = scopes.filter((it) => name in it)
    const fitting = holders.find((it) => fields.every((field) => mayHaveField(it, name, field)))
    return fitting ?? holders[0] ?? (scopes[0] as RepositoryMap)
  }
}
