import type { FastifyInstance } from 'fastify'
import { ConfigPath, OPTIONS_OWNER } from '../common/config-path.js'
import { entryIn, isList, toList } from '../common/objects.js'
import { unknownName } from '../common/suggest.js'
import { relationAdvice } from './table-facts.js'
import type { Repository } from '../common/types.js'
import type { RepositoryMap } from '../evaluate/context.js'
import type { RepositoryUse } from '../rules/kind.js'
import type { RuleBase } from '../rules/result.js'
import { lookupOfMembership } from '../rules/kinds/membership.js'
import { leavesOf } from '../rules/registry.js'
import type { Declaration } from '../fastify/boot/declaration.js'
import { repositoriesIn } from '../fastify/boot/scopes.js'
import type { Setup } from '../fastify/boot/setup.js'
import { recordFieldsReadBy } from './usage.js'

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

function mayHaveField(repositories: RepositoryMap, name: string, field: string): boolean {
  const { recordFields } = Object(repositories[name]) as Repository
  return !isList(recordFields) || recordFields.includes(field)
}

/** A valid use is checked only once. An invalid one is reported wherever it occurs. */
export function checkRepository(repositories: RepositoryMap, use: RepositoryUse, path: ConfigPath, setup: Setup): void {
  for (const field of use.fields) checkRecordField(repositories, use.repository, field, path)
  const known = entryIn(setup.validRepositoryUses, repositories, () => new Set())
  const key = JSON.stringify([use.repository, use.keys])
  if (known.has(key)) return
  const issues = repositoryIssues(repositories, use)
  if (issues.length === 0) known.add(key)
  for (const issue of issues) path.report(issue)
}

/**
 * Checks the repositories of every membership and policy, and of the declarations that no route was seen to use. A handler or a route
 * in any scope may still use them, so it is enough that one scope has the repository.
 */
export function checkUnusedRepositories(
  app: FastifyInstance,
  scopes: Iterable<FastifyInstance>,
  used: ReadonlySet<Declaration>,
  setup: Setup,
): void {
  const { definitions, checker, issues, fallback } = setup
  const available = [...scopes, ...setup.scopes.byScope.keys()].map(repositoriesIn)
  const holderOf = (name: string, fields: readonly string[]): RepositoryMap => {
    const holders = available.filter((it) => name in it)
    const fitting = holders.find((it) => fields.every((field) => mayHaveField(it, name, field)))
    return fitting ?? holders[0] ?? repositoriesIn(app)
  }
  const checkUse = (use: RepositoryUse, path: ConfigPath): void =>
    checkRepository(holderOf(use.repository, use.fields), use, path, setup)
  for (const [name, membership] of definitions.memberships) {
    checkUse(lookupOfMembership(membership), new ConfigPath(issues, OPTIONS_OWNER, ['memberships', name]))
  }
  const check = (rules: readonly RuleBase[] | undefined, path: ConfigPath): void => {
    if (checker.isOversized(rules)) return
    const walkable = toList(rules ?? []).filter((rule) => checker.isWalkable(rule))
    for (const { rule, kind } of leavesOf(walkable, definitions.policies)) {
      const use = kind.lookup?.(rule, definitions.memberships)
      if (use !== undefined) checkUse(use, path)
    }
    for (const [name, field] of recordFieldsReadBy(walkable, definitions)) {
      checkRecordField(holderOf(name, [field]), name, field, path)
    }
  }
  for (const [name, rules] of definitions.policies) check(rules, new ConfigPath(issues, `policy "${name}"`))
  for (const declaration of [fallback ?? [], ...setup.scopes.byScope.values()].flat()) {
    if (used.has(declaration)) continue
    check(declaration.rules, declaration.rulesPath)
    check(declaration.trial, declaration.path.at('trial'))
    for (const { rules, path } of declaration.fields ?? []) check(rules, path.at('rules'))
  }
}
