import type { FastifyInstance } from 'fastify'
import { checkDefinitions, repositoryFinder } from '../../model/definition-checks.js'
import { checkLookups } from '../../model/usage.js'
import type { Declaration } from './declaration.js'
import { repositoriesIn } from './scopes.js'
import type { Setup } from './setup.js'

/**
 * Checks the plugin's definitions against the repositories, and so the declarations that no route was seen to use.
 * A route in any scope may still use them, so it is enough that one scope has the repository.
 */
export function checkUnusedRules(
  app: FastifyInstance,
  scopes: Iterable<FastifyInstance>,
  used: ReadonlySet<Declaration>,
  setup: Setup,
): void {
  const { definitions, issues, fallback } = setup
  const available = [app, ...scopes, ...setup.scopes.byScope.keys()].map(repositoriesIn)
  checkDefinitions(definitions, available, issues)
  const repositoriesWith = repositoryFinder(available)
  for (const declaration of [fallback ?? [], ...setup.scopes.byScope.values()].flat()) {
    if (used.has(declaration)) continue
    checkLookups(declaration.rules ?? [], declaration.rulesPath, repositoriesWith)
    checkLookups(declaration.trial ?? [], declaration.path.at('trial'), repositoriesWith)
    for (const { rules, path } of declaration.fields ?? []) checkLookups(rules, path.at('rules'), repositoriesWith)
  }
}
