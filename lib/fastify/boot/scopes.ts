import type { FastifyInstance } from 'fastify'
import { ConfigPath } from '../../common/config-path.js'
import { entryIn, isRecord } from '../../common/objects.js'
import type { RepositoryMap } from '../../model/repositories.js'
import { tablesIn, type Table } from '../../model/tables.js'
import type { RuleParser } from '../../rules/parser.js'
import { readDeclaration, type Declaration } from './declaration.js'

/** The scope and those around it, outermost first. Fastify makes each the prototype of its children. */
export function listScopeChain(scope: FastifyInstance): readonly FastifyInstance[] {
  const parent = Object.getPrototypeOf(scope) as FastifyInstance
  return parent === Object.prototype ? [scope] : [...listScopeChain(parent), scope]
}

/** What `app.authorize()` has declared in each scope. */
export class ScopeDeclarations {
  readonly byScope = new Map<FastifyInstance, Declaration[]>()

  constructor(
    private readonly parser: RuleParser,
    private readonly issues: Set<string>,
  ) {}

  add(scope: FastifyInstance, access: unknown): Declaration {
    const path = this.makePath(scope).at('authorize()')
    const declaration = readDeclaration(access, path, this.parser)
    const declared = [...(this.byScope.get(scope) ?? []), declaration]
    this.byScope.set(scope, declared)
    if (declared.some(({ isPublic }) => isPublic) && declared.some(({ declares, isPublic }) => declares && !isPublic)) {
      path.report(
        "has 'public' and another declaration; keep one, or move one into a child scope. " +
          "With cascadeHooks, @fastify/autoload runs the parent folder's autohooks here too: set overwriteHooks: true",
      )
    }
    return declaration
  }

  /** An inner scope may decorate `authorize` again, and calls to that one would silently guard nothing. */
  checkDecorator(app: FastifyInstance, scopes: Iterable<FastifyInstance>): void {
    for (const scope of scopes) {
      if (scope.authorize === app.authorize) continue
      this.makePath(scope).report('has a decorator "authorize" that hides the one of fastify-authorize; rename it')
    }
  }

  private makePath(scope: FastifyInstance): ConfigPath {
    return new ConfigPath(this.issues, `the scope ${scope.prefix || scope.pluginName}`)
  }

  /** The declarations of the scope and of those around it: one list for each scope, outermost first. */
  listLevels(scope: FastifyInstance): Declaration[][] {
    return listScopeChain(scope).map((member) => this.byScope.get(member) ?? [])
  }
}

const repositoriesByScope = new WeakMap<FastifyInstance, RepositoryMap>()

/**
 * A scope's own `repositories` add to, and override, those around it. The result is kept, so call this only once the
 * app is ready.
 */
export function repositoriesIn(scope: FastifyInstance): RepositoryMap {
  return entryIn(repositoriesByScope, scope, () => {
    const decorated = listScopeChain(scope).filter((member) => Object.hasOwn(member, 'repositories'))
    const maps = decorated.map((member): unknown => member.repositories).filter(isRecord)
    return (maps.length === 1 ? maps[0] : Object.assign({}, ...maps)) as RepositoryMap
  })
}

/** The tables that any of the scopes has. */
export function tablesInScopes(scopes: Iterable<FastifyInstance>): Table[] {
  return [...new Set([...scopes].map(repositoriesIn))].flatMap(tablesIn)
}
