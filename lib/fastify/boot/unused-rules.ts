import type { FastifyInstance } from 'fastify'
import { ConfigPath, OPTIONS_OWNER } from '../../common/config-path.js'
import { pathOfPolicy } from '../../model/definitions.js'
import type { RepositoryMap } from '../../model/repositories.js'
import { checkRepository, mayHaveField, repositoryUseOfMembership } from '../../model/repository-checks.js'
import { checkLookups } from '../../model/usage.js'
import type { Declaration } from './declaration.js'
import { repositoriesIn } from './scopes.js'
import type { Setup } from './setup.js'

/**
 * Checks the repositories of every membership and policy, and of the declarations that no route was seen to use.
 * A handler or a route in any scope may still use them, so it is enough that one scope has the repository.
 */
export function checkUnusedRules(
  app: FastifyInstance,
  scopes: Iterable<FastifyInstance>,
  used: ReadonlySet<Declaration>,
  setup: Setup,
): void {
  const { definitions, issues, fallback } = setup
  const available = [...scopes, ...setup.scopes.byScope.keys()].map(repositoriesIn)
  const repositoriesWith = (name: string, fields: readonly string[]): RepositoryMap => {
    const holders = available.filter((it) => name in it)
    const fitting = holders.find((it) => fields.every((field) => mayHaveField(it, name, field)))
    return fitting ?? holders[0] ?? repositoriesIn(app)
  }
  for (const [name, membership] of definitions.memberships) {
    const use = repositoryUseOfMembership(membership)
    const path = new ConfigPath(issues, OPTIONS_OWNER, ['memberships', name])
    checkRepository(repositoriesWith(use.repository, use.fields), use, path)
  }
  for (const [name, rules] of definitions.policies) checkLookups(rules, pathOfPolicy(name, issues), repositoriesWith)
  for (const declaration of [fallback ?? [], ...setup.scopes.byScope.values()].flat()) {
    if (used.has(declaration)) continue
    checkLookups(declaration.rules ?? [], declaration.rulesPath, repositoriesWith)
    checkLookups(declaration.trial ?? [], declaration.path.at('trial'), repositoriesWith)
    for (const { rules, path } of declaration.fields ?? []) checkLookups(rules, path.at('rules'), repositoriesWith)
  }
}
