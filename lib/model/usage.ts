import { isDeepStrictEqual } from 'node:util'
import type { ConfigPath } from '../common/config-path.js'
import { nearest, unknownName } from '../common/suggest.js'
import { recordNameIn, type SelectorNode } from '../rules/conditions/selectors.js'
import { loadIn, type CanNode, type LeafNode, type LoadNode, type RuleNode } from '../rules/tree.js'
import { checkValuesOfCan } from './value-checks.js'
import { followRules, NOTHING_LOADED, type Loaded } from './record-flow.js'
import { fieldReadBy } from './record-reads.js'
import { keyFieldsOf, type RepositoryMap } from './repositories.js'
import { checkRecordField, checkRepository, mayHaveField, repositoryUseOf } from './repository-checks.js'

// Checks a rule against the place at which it is used: the records at hand there, and the repositories.

/** Reports the records, fields and repositories that the leaf uses but will not have. */
export function checkUsage(leaf: LeafNode, before: Loaded, path: ConfigPath, repositories: RepositoryMap): void {
  for (const { selector, at } of leaf.inputs) {
    checkIsLoaded(selector, before, path.at(...at))
    const read = fieldReadBy(selector, before)
    if (read !== undefined) checkRecordField(repositories, read.repository, read.field, path.at(...at))
  }
  const use = repositoryUseOf(leaf)
  if (use !== undefined) checkRepository(repositories, use, path.at(use.at))
  const own = loadIn(leaf)
  if (own && before.maybe.some(({ name, load }) => name === own.name && !loadsTheSame(own, load))) {
    path.report(`the name "${own.name}" is already bound to another load; give one of them its own "as"`)
  }
  if (leaf.kind === 'can') checkCan(leaf, before, path, repositories)
}

function checkCan(leaf: CanNode, before: Loaded, path: ConfigPath, repositories: RepositoryMap): void {
  const { maybe, writes } = before
  const { action, name, load, changes = [] } = leaf
  const { table } = action
  const binding = leaf.isAtHand ? maybe.find((it) => it.name === name) : undefined
  const found = binding?.repository ?? binding?.load?.repository ?? table
  if (found !== table)
    path.at('of').report(`is a "${found}" record, and the action "${action.name}" is about "${table}"`)
  const repository = repositories[table]
  // A load has reported that.
  if (repository === undefined && load === undefined) {
    path.at('can').report(unknownName('repository', table, Object.keys(repositories)))
  }
  const given = load?.key?.map(({ field }) => field).filter((field) => mayHaveField(repositories, table, field))
  const needed = repository === undefined ? [] : keyFieldsOf(repository)
  if (given && given.length === load?.key?.length && needed.some((field) => !given.includes(field))) {
    path.at('id').report(`does not name one record; the key of "${table}" is ${needed.join(' and ')}`)
  }
  checkValuesOfCan(leaf, before, path, repositories)
  const judgesOthers = (other: CanNode): boolean => other.name === name && !isDeepStrictEqual(other.changes, changes)
  if (leaf.changes && writes.some(judgesOthers)) {
    path
      .at('changes')
      .report(`differ from those that an earlier rule judges for "${name}", and only one set can be stored`)
  }
}

/**
 * Checks rules that a handler may give any record, so only their own lookups are known. All mistakes are reported at
 * `path`. `repositoriesWith` finds the repositories to check a name and its fields against.
 */
export function checkLookups(
  rules: readonly RuleNode[],
  path: ConfigPath,
  repositoriesWith: (name: string, fields: readonly string[]) => RepositoryMap,
): void {
  followRules(rules, NOTHING_LOADED, path, (leaf, before) => {
    const use = repositoryUseOf(leaf)
    if (use !== undefined) checkRepository(repositoriesWith(use.repository, use.fields), use, path)
    for (const { selector } of leaf.inputs) {
      const read = fieldReadBy(selector, before)
      if (read === undefined) continue
      checkRecordField(repositoriesWith(read.repository, [read.field]), read.repository, read.field, path)
    }
  })
}

function checkIsLoaded(selector: SelectorNode, { surely, maybe, ended }: Loaded, path: ConfigPath): void {
  const name = recordNameIn(selector)
  if (name === undefined || surely === undefined || surely.has(name)) return
  if (maybe.some((binding) => binding.name === name)) {
    return path.report(`the resource "${name}" is not loaded on every path to here; move this rule beside its load`)
  }
  if (ended.includes(name)) {
    return path.report(`the record "${name}" exists only inside the "rules" of its "some"; move this rule there`)
  }
  const steps = selector.keys.join('.').split('.')
  if (surely.has(steps[0] as string)) {
    return path.report(`a dot is part of a key; for a field of the resource, write ['${steps.join("', '")}']`)
  }
  const meant = nearest(name, surely)
  const advice = meant === undefined ? `add a load with as: '${name}' before it` : `did you mean "${meant}"?`
  path.report(`the resource "${name}" is not loaded before this rule; ${advice}`)
}

function loadsTheSame(load: LoadNode, other: LoadNode | undefined): boolean {
  const signatureOf = ({ repository, isMany, id, key }: LoadNode): string => {
    const selectors = key?.map(({ clause }) => clause.selector as SelectorNode) ?? [id]
    const values = selectors.map(({ source, keys, fallback }) => [source, keys.map(String), fallback?.toString()])
    return JSON.stringify([repository, isMany, values])
  }
  return other !== undefined && signatureOf(load) === signatureOf(other)
}
