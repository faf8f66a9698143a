import { Type, type TSchema } from '@sinclair/typebox'
import { Value } from '@sinclair/typebox/value'
import { checkShape } from '../common/check-shape.js'
import type { ConfigPath } from '../common/config-path.js'
import { LIMITS } from '../common/limits.js'
import { isList, isRecord, type Key } from '../common/objects.js'
import { HeaderName, ListOf } from '../common/shapes.js'
import { nearest, unknownKey, unknownName } from '../common/suggest.js'
import type { MembershipMap, PolicyMap } from '../evaluate/context.js'
import type { Branches, CheckScope, ExpectName, LeafKind } from './kind.js'
import type { Rule } from './rule.js'
import { MAKES_REMOTE_RULES } from './kinds/remote.js'
import type { Input } from './conditions/selectors.js'
import { EACH } from './values/paths.js'
import { KIND_BY_KEY, kindKeysOf, kindOf, KINDS } from './registry.js'
import { LIST_KEY } from '../fastify/boot/json-schema.js'

/** The names that the options define. Without the `roles` option, any role is accepted. */
export interface KnownNames {
  readonly role: ReadonlySet<string> | undefined
  readonly scheme: ReadonlySet<string>
  readonly attribute: ReadonlySet<string>
  readonly membership?: ReadonlySet<string>
}

/** The depth and size of a rule with its policies expanded. A malformed rule has none. */
interface Extent {
  readonly depth: number
  readonly size: number
}

export const RuleListSchema = ListOf(Type.Unknown(), 'a list of one or more rules')

const SHALLOW_SCHEMAS = new Map<unknown, TSchema>(
  KINDS.flatMap((kind) => {
    const schema = kind.schema(Type.Unknown())
    return kind.keys.map((key) => [key, schema] as const)
  }),
)
const PRINCIPAL_FIELDS = ['id', 'scheme', 'roles', 'scopes', 'permissions', 'claims']
const MOST_USED_KEYS = ['authenticated', 'role', 'anyRole', 'scope', 'permission']
const TOO_DEEP = `is nested more than ${LIMITS.ruleDepth} deep`

export function pathOfPart(path: ConfigPath, { combine, policy }: Branches, index: number): ConfigPath {
  if (policy !== undefined) return path.inside(`policy "${policy}"`).at(index)
  return combine === 'not' ? path.at(combine) : path.at(combine, index)
}

/** Finds the issues of a rule that do not depend on the route. usage.ts finds those that do. */
export class RuleChecker implements CheckScope {
  private readonly policyExtents = new Map<string, Extent | undefined>()
  private readonly policyTrail: string[] = []
  private readonly walkable = new Set<object>()
  private readonly oversized = new Set<object>()

  constructor(
    private readonly policies: PolicyMap,
    private readonly names: KnownNames,
    private readonly pathOfPolicy: (name: string) => ConfigPath,
    readonly memberships: MembershipMap = new Map(),
    private readonly canCheckRules = true,
  ) {
    for (const name of policies.keys()) this.policyExtent(name)
  }

  readonly expectName: ExpectName = (what, name, path) => {
    const known = this.names[what]
    if (known?.has(name) === false) path.report(unknownName(what, name, known))
  }

  /** Whether a rule of a checked list, and every policy that it uses, is well-formed and within the limits. */
  isWalkable(rule: unknown): boolean {
    return this.walkable.has(rule as object)
  }

  /** Whether a checked list as a whole exceeds the limits. */
  isOversized(rules: unknown): boolean {
    return this.oversized.has(rules as object)
  }

  checkOne(rule: object, path: ConfigPath): void {
    if (this.checkRule(rule, path, [], new Map()) !== undefined) this.walkable.add(rule)
  }

  checkList(rules: unknown, path: ConfigPath): Extent | undefined {
    const isFilled = isList(rules) && rules.length > 0
    if (!isFilled || rules.includes(undefined)) checkShape(RuleListSchema, rules, path)
    if (!isFilled) return undefined
    const seen = new Map<object, Extent | undefined>()
    const extents = [...rules].map((rule, index) => {
      const extent = this.checkRule(rule, path.at(index), [], seen)
      if (extent !== undefined) this.walkable.add(rule as object)
      return extent
    })
    const valid = extents.filter((extent) => extent !== undefined)
    const total = sumOf(valid, 0, path)
    if (total === undefined) this.oversized.add(rules)
    return valid.length === extents.length ? total : undefined
  }

  /** `seen` keeps the work linear where one object is used many times. */
  private checkRule(
    rule: unknown,
    path: ConfigPath,
    trail: object[],
    seen: Map<object, Extent | undefined>,
  ): Extent | undefined {
    // The cause has been reported, by the check of the options or of the rule's list or parent.
    if (rule === undefined || !this.canCheckRules) return undefined
    if (!isRecord(rule)) return broken(path, notARule(rule))
    if (trail.includes(rule)) return broken(path, 'contains itself, which is a cycle')
    if (trail.length > LIMITS.ruleDepth) return broken(path, TOO_DEEP)
    if (seen.has(rule)) return seen.get(rule)
    const extent = this.checkKind(rule, path, (part, at) => this.checkRule(part, at, [...trail, rule], seen))
    seen.set(rule, extent)
    return extent
  }

  private checkKind(
    value: Record<string, unknown>,
    path: ConfigPath,
    checkPart: (part: unknown, path: ConfigPath) => Extent | undefined,
  ): Extent | undefined {
    const keys = kindKeysOf(value)
    if (keys.length === 0) return broken(path, noKind(value))
    if (keys.length > 1) return broken(path, `has "${keys.join('" and "')}"; write one rule for each`)
    const rule = value as unknown as Rule
    const kind = kindOf(rule)
    const fits = checkShape(SHALLOW_SCHEMAS.get(keys[0]) as TSchema, rule, path)
    if (!('branches' in kind)) {
      if (!fits) return undefined
      const own = this.checkLeaf(rule, kind, path)
      const nested = kind.nested?.(rule).rules.map((part, index) => checkPart(part, path.at('rules', index)))
      return nested === undefined ? own : sumOf(nested, 1, path)
    }
    const branches = kind.branches(rule, this.policies)
    if (branches.policy !== undefined) return fits ? this.checkReference(branches.policy, path) : undefined
    if (!isList(branches.rules)) return undefined
    const extents = Array.from(branches.rules, (part, index) => checkPart(part, pathOfPart(path, branches, index)))
    return fits ? sumOf(extents, 1, path) : undefined
  }

  private checkLeaf(rule: Rule, kind: LeafKind, path: ConfigPath): Extent | undefined {
    kind.check?.(rule, path, this)
    for (const input of kind.inputs?.(rule) ?? []) this.checkInput(input, path.at(...input.at))
    // The membership's own mistake has been reported, and no further check can follow a rule that needs it.
    const membership = kind.credentials?.(rule).membership?.name
    return membership === undefined || this.memberships.has(membership) ? { depth: 0, size: 1 } : undefined
  }

  private checkInput({ selector: { source, keys }, each }: Input, path: ConfigPath): void {
    const first = String(keys[0])
    if (source === 'attribute') this.expectName('attribute', first, path)
    if (source === 'principal' && !PRINCIPAL_FIELDS.includes(first)) {
      const advice = nearest(first, PRINCIPAL_FIELDS) === undefined ? `; for a claim, write { claim: '${first}' }` : ''
      path.report(unknownName('field of the principal', first, PRINCIPAL_FIELDS) + advice)
    }
    if (source === 'header') checkHeader(keys, path)
    if (!each && keys.length > 1 && keys.includes(EACH))
      path.report(`"${EACH}" means each element only in a load's ids`)
  }

  private checkReference(name: string, path: ConfigPath): Extent | undefined {
    if (!this.policies.has(name)) return broken(path.at('policy'), unknownName('policy', name, this.policies.keys()))
    if (this.policyTrail.includes(name)) {
      const cycle = [...this.policyTrail.slice(this.policyTrail.indexOf(name)), name]
      return broken(path, `policies form a cycle: ${cycle.join(' -> ')}`)
    }
    if (this.policyTrail.length > LIMITS.ruleDepth) return broken(path, TOO_DEEP)
    return sumOf([this.policyExtent(name)], 1, path)
  }

  private policyExtent(name: string): Extent | undefined {
    if (!this.policyExtents.has(name)) {
      this.policyTrail.push(name)
      this.policyExtents.set(name, this.checkList(this.policies.get(name), this.pathOfPolicy(name)))
      this.policyTrail.pop()
    }
    return this.policyExtents.get(name)
  }
}

/** `levels` is 1 for a rule around the parts, and 0 for a bare list. */
function sumOf(extents: readonly (Extent | undefined)[], levels: number, path: ConfigPath): Extent | undefined {
  if (!extents.every((extent) => extent !== undefined)) return undefined
  const depth = extents.reduce((deepest, extent) => Math.max(deepest, extent.depth), 0) + levels
  const size = extents.reduce((sum, extent) => sum + extent.size, levels)
  if (depth > LIMITS.ruleDepth) return broken(path, TOO_DEEP)
  if (size > LIMITS.ruleSize)
    return broken(path, `comes to more than ${LIMITS.ruleSize} rules with its policies written out`)
  return { depth, size }
}

/** A header that no request can have would make a rule under `not` allow everyone. */
function checkHeader([name, ...rest]: readonly Key[], path: ConfigPath): void {
  // HTTP/2 has pseudo-headers, such as ":authority".
  if (!Value.Check(HeaderName, String(name).replace(/^:/, ''))) path.report('must be a header name')
  // A route's schema can make a list of a header, but never an object.
  if (!rest.every((key) => LIST_KEY.test(String(key)))) {
    path.report('is a path, and a header has no fields; for several headers, write a rule for each')
  }
}

function notARule(value: unknown): string {
  if (isList(value)) return 'is a list where one rule belongs; wrap it in { allOf } or { anyOf }'
  if (typeof value === 'function') {
    const advice = MAKES_REMOTE_RULES in value ? 'call it with { action, resource }' : 'write { check: fn }'
    return `is a function where a rule belongs; ${advice}`
  }
  return "must be a rule, such as { role: 'Admin' } or { policy: 'name' }"
}

function noKind(rule: object): string {
  if (rule instanceof Promise) return 'is a promise; await it'
  const kinds = [...new Set([...MOST_USED_KEYS, ...KIND_BY_KEY.keys()])]
  const keys = Object.keys(rule)
  const misspelt = keys.find((key) => nearest(key, kinds) !== undefined)
  if (misspelt !== undefined) return unknownKey(misspelt, kinds)
  return `{ ${keys.join(', ')} } is no rule; a rule has one of the keys ${kinds.join(', ')}`
}

function broken(path: ConfigPath, issue: string): undefined {
  path.report(issue)
  return undefined
}
