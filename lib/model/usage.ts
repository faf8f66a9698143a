import { ConfigPath } from '../common/config-path.js'
import { nearest } from '../common/suggest.js'
import type { Definitions } from '../evaluate/context.js'
import type { Binding, Leaf, RepositoryUse } from '../rules/kind.js'
import type { RuleBase } from '../rules/result.js'
import type { Rule } from '../rules/rule.js'
import type { Input } from '../rules/conditions/selectors.js'
import { allOfRules, foldRule } from '../rules/registry.js'
import type { CheckedList } from '../fastify/boot/declaration.js'
import type { CheckedField } from '../authorizer/fields/field-rules.js'
import { pathOfPart, type RuleChecker } from '../rules/parser.js'

/** Checks rules against the route that they guard. Each method reports what the route lacks. */
export interface RouteContents {
  checkInput(input: Input, path: ConfigPath): void
  checkRepository(use: RepositoryUse, path: ConfigPath): void
  checkRecordField(repository: string, field: string, path: ConfigPath): void
  /** Sees each rule that combines no others, with what is loaded before it. */
  visitLeaf?(leaf: Leaf, loaded: Loaded, path: ConfigPath): void
}

/** The resources at one point of an evaluation. */
export interface Loaded {
  /** Loaded on every path to here. Undefined after a malformed rule, which may have loaded anything. */
  readonly surely: ReadonlySet<string> | undefined
  /** Loaded on some path to here. */
  readonly maybe: readonly Binding[]
  /** The names of related records whose `some` rules have ended. They are kept only for the error message. */
  readonly ended?: readonly string[]
}

export const NOTHING_LOADED: Loaded = { surely: new Set(), maybe: [] }

type Follow = (before: Loaded, path: ConfigPath) => Loaded

/** The part of `Setup` that is needed here. */
interface Checked {
  readonly checker: RuleChecker
  readonly definitions: Definitions
}

/** Reports inputs, repositories and resources that the rules use but will not have. Returns what they load. */
export function checkListUsage(
  rules: readonly Rule[] | undefined,
  { checker, definitions }: Checked,
  contents: RouteContents,
  before: Loaded,
  path: ConfigPath,
): Loaded {
  let loaded = before
  rules?.forEach((rule, index) => {
    loaded = checker.isWalkable(rule)
      ? checkUsage(rule, definitions, contents, loaded, path.at(index))
      : { ...loaded, surely: undefined }
  })
  return loaded
}

/** The policy of a declared list reads the listed record, and those that the route's rules have loaded. */
export function checkDeclaredListUsage(
  { rules: [rule], as, path }: CheckedList,
  { checker, definitions }: Checked,
  contents: RouteContents,
  { surely }: Loaded,
  route: ConfigPath,
): void {
  const loaded = { surely: surely && new Set([...surely, as]), maybe: [] }
  if (checker.isWalkable(rule)) checkUsage(rule, definitions, contents, loaded, path.seenFrom(route))
}

/** A field's rules read the object that holds it, and the records that the route's rules have loaded. */
export function checkFieldUsage(
  { rules, as, path }: CheckedField,
  checked: Checked,
  contents: RouteContents,
  loaded: Loaded,
  route: ConfigPath,
): void {
  const before = as === undefined ? loaded : withRelated(as, loaded)
  checkListUsage(rules, checked, contents, before, path.seenFrom(route).at('rules'))
}

/** The fields that well-formed rules read of the records which they look up themselves. It needs no route. */
export function recordFieldsReadBy(rules: readonly RuleBase[], definitions: Definitions): [string, string][] {
  const fields: [repository: string, field: string][] = []
  const contents: RouteContents = {
    checkInput() {},
    checkRepository() {},
    checkRecordField: (repository, field) => void fields.push([repository, field]),
  }
  // A handler may give these rules any record, so the other issues are dropped.
  checkUsage(allOfRules(rules), definitions, contents, NOTHING_LOADED, new ConfigPath(new Set(), ''))
  return fields
}

/** Follows every path through a well-formed rule. */
function checkUsage(
  root: RuleBase,
  definitions: Definitions,
  contents: RouteContents,
  loaded: Loaded,
  at: ConfigPath,
): Loaded {
  return foldRule<Follow>(root, definitions.policies, {
    leaf:
      ({ rule, kind }) =>
      (before, path) => {
        contents.visitLeaf?.({ rule, kind }, before, path)
        for (const input of kind.inputs?.(rule) ?? []) {
          contents.checkInput(input, path.at(...input.at))
          checkLoaded(input, before, path.at(...input.at))
          checkFieldRead(input, before, contents, path.at(...input.at))
        }
        const use = kind.lookup?.(rule, definitions.memberships)
        if (use !== undefined) contents.checkRepository(use, path.at(use.at))
        const nested = kind.nested?.(rule)
        if (nested !== undefined) {
          nested.rules.reduce<Loaded>(
            (from, inner, index) => checkUsage(inner, definitions, contents, from, path.at('rules', index)),
            withRelated(nested.name, before, use?.repository),
          )
          return { ...before, ended: [...(before.ended ?? []), nested.name] }
        }
        const binding = kind.binding?.(rule)
        return binding === undefined ? before : bind(binding, before, path)
      },
    branch: (parts, branches) => (before, path) => {
      const follow = (part: Follow, from: Loaded, index: number): Loaded =>
        part(from, pathOfPart(path, branches, index))
      if (branches.combine === 'allOf') return parts.reduce((from, part, index) => follow(part, from, index), before)
      const ends = parts.map((part, index) => follow(part, before, index))
      return branches.combine === 'not' ? before : ends.reduce(either)
    },
  })(loaded, at)
}

function checkLoaded({ selector: { source, keys } }: Input, { surely, maybe, ended }: Loaded, path: ConfigPath): void {
  const name = String(keys[0])
  if (source !== 'resource' || surely === undefined || surely.has(name)) return
  if (maybe.some((binding) => binding.name === name)) {
    path.report(`the resource "${name}" is not loaded on every path to here; move this rule beside its load`)
    return
  }
  if (ended?.includes(name)) {
    path.report(`the record "${name}" exists only inside the "rules" of its "some"; move this rule there`)
    return
  }
  const steps = keys.join('.').split('.')
  if (surely.has(steps[0] as string)) {
    path.report(`a dot is part of a key; for a field of the resource, write ['${steps.join("', '")}']`)
    return
  }
  const meant = nearest(name, surely)
  const advice = meant === undefined ? `add a load with as: '${name}' before it` : `did you mean "${meant}"?`
  path.report(`the resource "${name}" is not loaded before this rule; ${advice}`)
}

function checkFieldRead({ selector }: Input, { maybe }: Loaded, contents: RouteContents, path: ConfigPath): void {
  const [name, field] = selector.keys
  if (selector.source !== 'resource' || field === undefined) return
  const repository = maybe.find((binding) => binding.name === name)?.repository
  if (repository !== undefined) contents.checkRecordField(repository, String(field), path)
}

/** The related record hides an outer one of that name. No load has its signature, so none may take the name. */
function withRelated(name: string, { surely, maybe }: Loaded, repository?: string): Loaded {
  const others = maybe.filter((binding) => binding.name !== name)
  return { surely: surely && new Set([...surely, name]), maybe: [...others, { name, signature: '', repository }] }
}

function bind(binding: Binding, { surely, maybe, ended }: Loaded, path: ConfigPath): Loaded {
  const sameName = maybe.filter(({ name }) => name === binding.name)
  if (sameName.some(({ signature }) => signature !== binding.signature)) {
    path.report(`the name "${binding.name}" is already bound to another load; give one of them its own "as"`)
  }
  return {
    surely: surely && new Set([...surely, binding.name]),
    maybe: sameName.length === 0 ? [...maybe, binding] : maybe,
    ended,
  }
}

function either(left: Loaded, right: Loaded): Loaded {
  return {
    surely: left.surely && new Set([...left.surely].filter((name) => (right.surely as ReadonlySet<string>).has(name))),
    maybe: [...new Set([...left.maybe, ...right.maybe])],
    ended: [...new Set([...(left.ended ?? []), ...(right.ended ?? [])])],
  }
}
