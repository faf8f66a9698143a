import { Type, type TSchema } from '@sinclair/typebox'
import type { ConfigPath } from '../../common/config-path.js'
import type { ErrorCode } from '../../common/errors.js'
import { capitalized } from '../../common/objects.js'
import { MapOf } from '../../common/shapes.js'
import { forOne } from '../../evaluate/old-batch.js'
import { describeSelector, maskSelector } from '../conditions/display.js'
import type { Definitions, EvaluateBatch, MembershipDefinition } from '../../evaluate/context.js'
import { reduceRelation } from '../../evaluate/partial/relation.js'
import type { CompileBatch, Credentials, LeafKind, RepositoryUse } from '../kind.js'
import { settled } from '../../common/partial-result.js'
import type { RelationRule } from '../../evaluate/some.js'
import { denied, type RuleBase } from '../result.js'
import type { RoleGraph } from '../roles.js'
import { parseSelector, SelectorSchema, type Selector } from '../conditions/selectors.js'
import type { Condition } from './condition.js'
import { compileSome } from './some.js'

/** Names a membership of the `memberships` option, and where its target's id is: `{ org: { params: 'orgId' } }`. */
export type MembershipTarget = Readonly<Record<string, Selector>>

export const MembershipTargetSchema: TSchema = Type.Optional({
  ...MapOf(SelectorSchema, "an object such as { org: { params: 'orgId' } }"),
  minProperties: 1,
})

type MembershipRule = RuleBase & { on: MembershipTarget }

/** What a rule asks of the caller's roles in a membership. */
interface Requirement<R> {
  readonly code: ErrorCode
  /** Such as `the role "member"`. */
  describe(rule: R): string
  /** The roles that meet it. */
  holders(rule: R, roles: RoleGraph): ReadonlySet<string>
  check(rule: R, path: ConfigPath, membership: string, roles: RoleGraph): void
  credentials(rule: R): Pick<Credentials, 'roles' | 'permissions'>
}

const CALLER_ID: Selector = { principal: 'id' }

export function lookupOfMembership({
  repository,
  targetField,
  userField,
  roleField,
}: MembershipDefinition): RepositoryUse {
  return { repository, keys: [targetField, userField], fields: [targetField, userField, roleField], at: 'on' }
}

function targetOf({ on }: MembershipRule): [name: string, selector: Selector] {
  return Object.entries(on)[0] as [string, Selector]
}

/** What a `role`, `anyRole` or `permission` rule becomes with `on`: a `some` rule on the membership's repository. */
export function membershipVariant<R extends RuleBase>(requirement: Requirement<R>): (rule: R) => LeafKind | undefined {
  type Own = R & MembershipRule
  const membershipOf = (rule: Own, { memberships }: Definitions): MembershipDefinition =>
    memberships.get(targetOf(rule)[0]) as MembershipDefinition

  function asSome(rule: Own, definitions: Definitions): RelationRule {
    const { repository, targetField, userField, roleField, roles } = membershipOf(rule, definitions)
    const resource = [repository, roleField]
    // `includes` treats a single value as a list of one, so the field may hold a role or a list.
    const anyOf = [...requirement.holders(rule, roles)].map((includes): Condition => ({ resource, includes }))
    // No role grants an unknown permission. The boot reports that, but reads this rule too.
    const hasRole: object = anyOf.length > 0 ? { anyOf } : { resource, in: [] }
    return { some: repository, where: { [targetField]: targetOf(rule)[1], [userField]: CALLER_ID }, rules: [hasRole] }
  }

  function compileBatch(rule: Own, definitions: Definitions, compile: CompileBatch): EvaluateBatch {
    const message = `${capitalized(requirement.describe(rule))} in this ${targetOf(rule)[0]} is required`
    return compileSome(asSome(rule, definitions), denied(rule, requirement.code, message), definitions, compile)
  }

  const kind: Omit<LeafKind<Own>, 'keys' | 'schema'> = {
    check(rule, path, { expectName, memberships }) {
      const [name] = targetOf(rule)
      if (Object.keys(rule.on).length > 1) path.at('on').report('names several memberships; write a rule for each')
      expectName('membership', name, path.at('on', name))
      const membership = memberships.get(name)
      if (membership !== undefined) requirement.check(rule, path, name, membership.roles)
    },
    inputs: (rule) => [{ selector: parseSelector(targetOf(rule)[1]), at: ['on', targetOf(rule)[0]] }],
    credentials: (rule) => ({
      caller: true,
      membership: { name: targetOf(rule)[0], ...requirement.credentials(rule) },
    }),
    lookup(rule, memberships) {
      const membership = memberships.get(targetOf(rule)[0])
      return membership && lookupOfMembership(membership)
    },
    isLate: () => true,
    isPure: () => true,
    compile: (rule, definitions, compile) => forOne(compileBatch(rule, definitions, compile)),
    compileBatch,
    describe(rule) {
      const [name, selector] = targetOf(rule)
      return `the caller has ${requirement.describe(rule)} in the ${name} named by ${describeSelector(selector)}`
    },
    mask: (rule) => ({ ...rule, on: { [targetOf(rule)[0]]: maskSelector(targetOf(rule)[1]) } }),
    partialForRoles(rule, { membership }, definitions) {
      if (membership?.name !== targetOf(rule)[0]) return undefined
      return settled(requirement.holders(rule, membershipOf(rule, definitions).roles).has(membership.role))
    },
    partialForList: (rule, list) => reduceRelation(asSome(rule, list.definitions), list),
  }
  // The keys and the schema are only ever read from the kind that this one stands in for.
  return (rule) => ('on' in rule ? (kind as LeafKind) : undefined)
}
