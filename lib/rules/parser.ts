import { Type, type TSchema } from '@sinclair/typebox'
import { checkShape } from '../common/check-shape.js'
import type { ConfigPath } from '../common/config-path.js'
import { LIMITS } from '../common/limits.js'
import { entryIn, isList, isRecord } from '../common/objects.js'
import { ListOf } from '../common/shapes.js'
import { nearest, unknownKey, unknownName } from '../common/suggest.js'
import { unknownAction } from './actions.js'
import { checkSelector, fieldSelector, originOf, parseSelector, type SelectorNode } from './conditions/selectors.js'
import type { NameKind, ParseContext, ParsedRule, RecordAtHand, RuleKind } from './kind.js'
import { MAKES_REMOTE_RULES } from './kinds/remote.js'
import { KIND_BY_KEY, kindKeysOf, KINDS, maskRule } from './registry.js'
import { RuleSource, type RuleBase } from './result.js'
import type { MembershipMap } from './membership-definition.js'
import { RoleGraph } from './roles.js'
import { INVALID, type Action, type Input, type LeafFacts, type RelationDefinition, type RuleNode } from './tree.js'

/** What the plugin's options define, and rules may refer to. */
export interface Vocabulary {
  /** Without the `roles` option there is no set of roles, and any role is accepted. */
  readonly names: Readonly<Record<NameKind, ReadonlySet<string> | undefined>>
  readonly roles: RoleGraph
  /** The memberships that have no mistake. */
  readonly memberships: MembershipMap
  /** The policies as they are written, each with the place at which its mistakes are reported. */
  readonly policies: ReadonlyMap<string, { readonly rules: unknown; readonly path: ConfigPath }>
  /** By table and then by name. One that has a mistake is `undefined`. */
  readonly relations: ReadonlyMap<string, ReadonlyMap<string, RelationDefinition | undefined>>
  readonly actions: ReadonlyMap<string, Action>
  /** Reports a relation or action that the table lacks. */
  readonly reportInTable: ParseContext['reportInTable']
  /** Set if a whole option has a mistake. Each rule that names one of its entries would then look like a further one. */
  readonly isBroken?: boolean
}

const NO_NAMES: ReadonlySet<string> = new Set()

const NOTHING_DEFINED: Vocabulary = {
  names: { role: undefined, scheme: NO_NAMES, attribute: NO_NAMES, membership: NO_NAMES },
  roles: new RoleGraph(new Map()),
  memberships: new Map(),
  policies: new Map(),
  relations: new Map(),
  actions: new Map(),
  reportInTable: (_table, path, issue) => path.report(issue),
}

/** A node, with its depth and size once its policies are written out. */
interface Measured {
  readonly node: RuleNode
  readonly depth: number
  readonly size: number
}

const FAILED: Measured = { node: INVALID, depth: 0, size: 0 }

/** Where the parser is inside one list of rules. */
interface Position {
  /** The rules around the one that is being parsed. */
  readonly trail: readonly object[]
  readonly record: RecordAtHand | undefined
  /** One object may stand in many places. Parsing it only once for each record at hand keeps the work linear. */
  readonly seen: Map<string, Map<object, Measured>>
}

export const RuleListSchema = ListOf(Type.Unknown(), 'a list of one or more rules')

/** These schemas accept anything in the place of an inner rule, so that the parser can report its mistakes itself. */
const SHALLOW_SCHEMAS = new Map(KINDS.map((kind) => [kind, kind.schema(Type.Unknown())]))

const MOST_USED_KEYS = ['authenticated', 'role', 'anyRole', 'scope', 'permission']
const RELATION_KEYS = ['via', 'every']
const TOO_DEEP = `is nested more than ${LIMITS.ruleDepth} deep`

/** Turns rules into a tree, and reports each mistake that does not depend on where the rules are used. */
export class RuleParser {
  private readonly parsedPolicies = new Map<string, readonly Measured[]>()
  private readonly policyTrail: string[] = []

  constructor(private readonly vocabulary: Vocabulary = NOTHING_DEFINED) {}

  /** Parses every policy, also those that no rule names. */
  parsePolicies(): Map<string, readonly RuleNode[]> {
    return new Map([...this.vocabulary.policies.keys()].map((name) => [name, nodesOf(this.parsePolicy(name))]))
  }

  /** A rule with a mistake becomes `INVALID`, and the others stay. The list is never empty, as that would allow everyone. */
  parseList(rules: unknown, path: ConfigPath, record?: RecordAtHand): RuleNode[] {
    return nodesOf(this.measureList(rules, path, record))
  }

  parseRule(rule: unknown, path: ConfigPath): RuleNode {
    return this.measureRule(rule, path, { trail: [], record: undefined, seen: new Map() }).node
  }

  /** Reports a name that no action has. */
  findAction(name: string, path: ConfigPath): Action | undefined {
    const { actions, policies, reportInTable, isBroken } = this.vocabulary
    if (actions.has(name) || isBroken) return actions.get(name)
    if (policies.has(name)) path.report(`"${name}" is a policy, and no action; name it with "policy"`)
    else reportInTable(name.replace(/\.[^.]*$/, ''), path, unknownAction(name, actions))
    return undefined
  }

  expectName(what: NameKind, name: string, path: ConfigPath): void {
    const known = this.vocabulary.names[what]
    if (known?.has(name) === false) path.report(unknownName(what, name, known))
  }

  private measureList(rules: unknown, path: ConfigPath, record?: RecordAtHand): Measured[] {
    const isFilled = isList(rules) && rules.length > 0
    if (!isFilled || rules.includes(undefined)) checkShape(RuleListSchema, rules, path)
    if (!isFilled) return [FAILED]
    const position: Position = { trail: [], record, seen: new Map() }
    const parts = Array.from(rules, (rule, index) => this.measureRule(rule, path.at(index), position))
    return isWithinLimits(extentOf(parts), path) ? parts : [FAILED]
  }

  private measureRule(rule: unknown, path: ConfigPath, { trail, record, seen }: Position): Measured {
    // In both cases the cause has been reported, by the check of the rule's list or of the options.
    if (rule === undefined || this.vocabulary.isBroken) return FAILED
    if (!isRecord(rule)) return failAt(path, explainNonRule(rule))
    if (trail.includes(rule)) return failAt(path, 'contains itself, which is a cycle')
    if (trail.length > LIMITS.ruleDepth) return failAt(path, TOO_DEEP)
    const known = entryIn(seen, record ? JSON.stringify(record) : '', () => new Map())
    return entryIn(known, rule, () => this.parseByKind(rule, path, { trail: [...trail, rule], record, seen }))
  }

  private parseByKind(rule: RuleBase, path: ConfigPath, position: Position): Measured {
    const [key, ...otherKeys] = kindKeysOf(rule)
    if (key === undefined) return failAt(path, explainMissingKind(rule))
    if (otherKeys.length > 0) return failAt(path, explainSeveralKinds([key, ...otherKeys]))
    // Without its "via", such a rule would be taken for one about the record at hand.
    const misspelt = key === 'can' ? Object.keys(rule).find((it) => nearest(it, RELATION_KEYS)) : undefined
    if (misspelt !== undefined) return failAt(path.at(misspelt), unknownKey(misspelt, RELATION_KEYS))
    const kind = KIND_BY_KEY.get(key) as RuleKind
    const fits = checkShape(SHALLOW_SCHEMAS.get(kind) as TSchema, rule, path)
    if (!fits && !kind.parsesMalformed) return FAILED
    if (position.record && rule.otherwise !== undefined) {
      path.at('otherwise').report("has no effect inside an action; put it on the route's { can } rule")
    }

    const source = new RuleSource(rule, maskRule)
    const inputs: Input[] = []
    const parts: Measured[] = []
    const parsed = kind.parse(rule, this.contextFor(path, source, position, inputs, parts))
    if (!fits || parsed.kind === 'invalid' || parts.includes(FAILED)) return FAILED

    const { depth, size } = extentOf(parts)
    const extent = { depth: parts.length > 0 ? depth + 1 : 0, size: size + 1 }
    if (!isWithinLimits(extent, path)) return FAILED
    const node = Object.assign(parsed, { source, otherwise: rule.otherwise }, factsOfLeaf(parsed, inputs))
    return { node: Object.freeze(node), ...extent }
  }

  /** The context adds the rule's selectors to `inputs`, and the rules inside it to `parts`. */
  private contextFor(
    path: ConfigPath,
    source: RuleSource,
    position: Position,
    inputs: Input[],
    parts: Measured[],
  ): ParseContext {
    const add = (part: Measured): RuleNode => {
      parts.push(part)
      return part.node
    }
    const { roles, relations, actions, reportInTable } = this.vocabulary
    const { record } = position
    return {
      path,
      source,
      roles,
      record,
      actions,
      expectName: (what, name, at) => this.expectName(what, name, at),
      membership: (name, at) => {
        this.expectName('membership', name, at)
        return this.vocabulary.memberships.get(name)
      },
      relation: (name, at) => {
        const { table } = record as RecordAtHand
        const known = relations.get(table)
        if (known?.has(name)) return known.get(name)
        const cause = known?.has(name.split('.')[0] as string)
          ? `a dot is part of a relation's name; to go further, put another "via" in its "rules"`
          : unknownName('relation', name, known?.keys() ?? [])
        reportInTable(table, at, `in the table "${table}", ${cause}`)
        return undefined
      },
      action: (name, at) => this.findAction(name, at),
      reportInTable,
      input: (written, at, options) => {
        const selector = resolveField(parseSelector(written), record, path.at(...at))
        if (selector.source === 'attribute') this.expectName('attribute', String(selector.keys[0]), path.at(...at))
        checkSelector(selector, path.at(...at), options?.allowsEach ?? false)
        inputs.push({ selector, at })
        return selector
      },
      part: (rule, at, about = record) => add(this.measureRule(rule, path.at(...at), { ...position, record: about })),
      parts: (rules, key, about = record) =>
        Array.from(isList(rules) ? rules : [], (rule, index) =>
          add(this.measureRule(rule, path.at(key, index), { ...position, record: about })),
        ),
      policy: (name) => this.resolvePolicy(name, path).map(add),
    }
  }

  private resolvePolicy(name: string, path: ConfigPath): readonly Measured[] {
    const { policies, actions } = this.vocabulary
    if (!policies.has(name) && actions.has(name)) {
      return [failAt(path.at('policy'), `"${name}" is an action, and no policy; name it with "can"`)]
    }
    if (!policies.has(name)) return [failAt(path.at('policy'), unknownName('policy', name, policies.keys()))]
    if (this.policyTrail.includes(name)) {
      const cycle = [...this.policyTrail.slice(this.policyTrail.indexOf(name)), name]
      return [failAt(path, `policies form a cycle: ${cycle.join(' -> ')}`)]
    }
    return this.policyTrail.length > LIMITS.ruleDepth ? [failAt(path, TOO_DEEP)] : this.parsePolicy(name)
  }

  private parsePolicy(name: string): readonly Measured[] {
    let parts = this.parsedPolicies.get(name)
    if (parts === undefined) {
      const { rules, path } = this.vocabulary.policies.get(name) as { rules: unknown; path: ConfigPath }
      this.policyTrail.push(name)
      parts = this.measureList(rules, path)
      this.policyTrail.pop()
      this.parsedPolicies.set(name, parts)
    }
    return parts
  }
}

/** Makes `{ field }` a selector of the record at hand. */
function resolveField(selector: SelectorNode, record: RecordAtHand | undefined, path: ConfigPath): SelectorNode {
  if (selector.source !== 'field') return selector
  const [field] = selector.keys
  if (record !== undefined) return fieldSelector(record.name, field, selector.fallback)
  path.report(`works only inside an action; elsewhere write { resource: [record, ${JSON.stringify(field)}] }`)
  return selector
}

function nodesOf(parts: readonly Measured[]): RuleNode[] {
  return parts.map(({ node }) => node)
}

function factsOfLeaf(parsed: ParsedRule, inputs: readonly Input[]): LeafFacts {
  const selectors = inputs.map(({ selector }) => selector)
  const asksForCaller = 'credentials' in parsed && parsed.credentials?.caller === true
  return {
    inputs,
    attributes: selectors.filter(({ source }) => source === 'attribute').map(({ keys }) => String(keys[0])),
    needsCaller: asksForCaller || selectors.some((selector) => originOf(selector) === 'caller'),
  }
}

type Extent = Pick<Measured, 'depth' | 'size'>

function extentOf(parts: readonly Measured[]): Extent {
  return {
    depth: parts.reduce((deepest, { depth }) => Math.max(deepest, depth), 0),
    size: parts.reduce((sum, { size }) => sum + size, 0),
  }
}

function isWithinLimits({ depth, size }: Extent, path: ConfigPath): boolean {
  if (depth > LIMITS.ruleDepth) path.report(TOO_DEEP)
  else if (size > LIMITS.ruleSize)
    path.report(`comes to more than ${LIMITS.ruleSize} rules with its policies written out`)
  return depth <= LIMITS.ruleDepth && size <= LIMITS.ruleSize
}

function explainNonRule(value: unknown): string {
  if (isList(value)) return 'is a list where one rule belongs; wrap it in { allOf } or { anyOf }'
  if (typeof value === 'function') {
    const advice = MAKES_REMOTE_RULES in value ? 'call it with { action, resource }' : 'write { check: fn }'
    return `is a function where a rule belongs; ${advice}`
  }
  return "must be a rule, such as { role: 'Admin' } or { policy: 'name' }"
}

/** Beside a relation, the other key is most likely about the related record, which a rule of its own would not be. */
function explainSeveralKinds(keys: readonly string[]): string {
  const [relation, ...otherRelations] = keys.filter((key) => RELATION_KEYS.includes(key))
  const isNested = relation !== undefined && otherRelations.length === 0
  const advice = isNested
    ? `put a rule about the related record in the "rules" of "${relation}"`
    : 'write one rule for each'
  return `has "${keys.join('" and "')}"; ${advice}`
}

function explainMissingKind(rule: object): string {
  if (rule instanceof Promise) return 'is a promise; await it'
  const kinds = [...new Set([...MOST_USED_KEYS, ...KIND_BY_KEY.keys()])]
  const keys = Object.keys(rule)
  const misspelt = keys.find((key) => nearest(key, kinds) !== undefined)
  if (misspelt !== undefined) return unknownKey(misspelt, kinds)
  return `{ ${keys.join(', ')} } is no rule; a rule has one of the keys ${kinds.join(', ')}`
}

function failAt(path: ConfigPath, issue: string): Measured {
  path.report(issue)
  return FAILED
}
