import { ConfigPath } from '../common/config-path.js'
import { codedError, configError } from '../common/errors.js'
import { entryIn } from '../common/objects.js'
import { nearest, unknownName } from '../common/suggest.js'
import { evaluate } from '../evaluate/evaluate.js'
import { prepareFilter, type MakeFilter } from '../evaluate/partial/list.js'
import type { Definitions } from '../model/definitions.js'
import type { RepositoryMap } from '../model/repositories.js'
import { checkLookups } from '../model/usage.js'
import { asksActions, repositoriesReachedBy } from '../rules/actions.js'
import { recordUseOf, subjectsOf, type RecordUse } from '../rules/record-use.js'
import { allOf, type AllNode, type RuleNode } from '../rules/tree.js'

const policiesByApp = new WeakMap<Definitions, Map<string, Policy>>()

/** A policy as a handler asks about it, with the checks that only such a question can make. */
export class Policy {
  readonly node: AllNode
  readonly use: RecordUse
  readonly subjects: readonly string[]
  readonly asksActions: boolean
  /** The repositories in which it may look records up. */
  readonly tables: readonly string[]
  /** The repositories that have been found to offer what the policy looks up. */
  private readonly servedBy = new WeakSet<RepositoryMap>()
  /** By the name of the listed record. */
  private readonly filters = new Map<string, MakeFilter>()

  private constructor(
    readonly name: string,
    rules: readonly RuleNode[],
  ) {
    this.node = allOf(rules)
    this.use = recordUseOf(this.node)
    this.subjects = subjectsOf(this.node)
    this.asksActions = asksActions(rules)
    this.tables = repositoriesReachedBy(this.node)
  }

  /** Throws if the app has no such policy. */
  static named(name: string, definitions: Definitions): Policy {
    const known = entryIn(policiesByApp, definitions, () => new Map())
    return entryIn(known, name, () => {
      const rules = definitions.policies.get(name)
      if (rules !== undefined) return new Policy(name, rules)
      const { policies, actions } = definitions
      const what = actions.size === 0 ? 'policy' : 'action or policy'
      const cause = unknownName(what, String(name), [...actions.keys(), ...policies.keys()])
      throw codedError('AUTH_CONFIG_INVALID', `A handler asked about an ${cause}`)
    })
  }

  /** Throws if the policy cannot filter a list of that record. */
  filterOf(record: string): MakeFilter {
    return entryIn(this.filters, record, () =>
      prepareFilter(this.node, `The policy "${this.name}"`, record, { evaluate, keepsLookups: false }),
    )
  }

  /** Checks every branch of the policy, so that a misuse shows for every caller and not only for some. */
  assertUsable(given: readonly string[], repositories: RepositoryMap): void {
    const replaced = this.use.loads.filter((name) => given.includes(name))
    if (replaced.length === 0 && this.servedBy.has(repositories)) return
    const issues = new Set<string>()
    const path = new ConfigPath(issues, `policy "${this.name}"`)
    checkLookups(this.node.parts, path, () => repositories)
    for (const name of replaced) {
      path.report(`loads "${name}" itself, so it would not judge the record that is asked about; move the load out`)
    }
    if (issues.size > 0) throw configError(issues)
    this.servedBy.add(repositories)
  }

  /** A record that is given under a wrong name would be ignored, and the answer would be about another record. */
  assertIsAbout(given: readonly string[]): void {
    const { subjects, use } = this
    if (subjects.length === 0 || given.length === 0 || given.some((name) => use.reads.has(name))) return
    const meant = given.map((name) => nearest(name, use.reads.keys())).find((name) => name !== undefined)
    if (use.readsAny && meant === undefined) return
    const advice =
      meant === undefined ? `it would judge "${subjects.join('", "')}" instead` : `did you mean "${meant}"?`
    const message = `The policy "${this.name}" reads no record "${given.join('" or "')}"; ${advice}`
    throw codedError('AUTH_CONFIG_INVALID', message)
  }
}
