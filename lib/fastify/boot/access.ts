import { isOfResponse, type CheckedField } from '../../authorizer/fields/field-rules.js'
import type { ConfigPath } from '../../common/config-path.js'
import type { RuleNode } from '../../rules/tree.js'
import type { OnDenied } from '../types.js'
import type { Declaration } from './declaration.js'
import type { CheckedActionList, CheckedList } from './list-declaration.js'

export type AccessLevel = 'public' | 'anonymous' | 'authenticated' | 'denied'

/** What a route's own declaration and those of its scopes add up to. */
export interface RouteAccess {
  readonly level: AccessLevel
  /** Undefined where no declaration names any. */
  readonly schemes: readonly string[] | undefined
  readonly rules: readonly RuleNode[]
  readonly trial: readonly RuleNode[]
  /** The innermost `list` that is declared: a policy's, or else entries that name actions. */
  readonly list: CheckedList | undefined
  readonly actionLists: readonly CheckedActionList[]
  readonly fields: readonly CheckedField[]
  /** The declarations that give a `reason`, outermost first. */
  readonly reasons: readonly Declaration[]
  readonly rawBody: boolean
  readonly onDenied: OnDenied | undefined
  /** The declarations that apply, outermost first. */
  readonly declarations: readonly Declaration[]
}

/**
 * `levels` holds the declarations of each scope, outermost first, and last the route's own.
 * Without a declaration or a fallback, the route is denied.
 */
export function resolveAccess(
  levels: readonly (readonly Declaration[])[],
  fallback: Declaration | undefined,
  route: ConfigPath,
): RouteAccess {
  let declarations: Declaration[] = []
  // 'public' drops the outer declarations, but not their fields and reasons.
  let kept: Declaration[] = []
  for (const level of levels) {
    declarations = level.some(dropsOuter) ? [...level] : declarations.concat(level)
    kept = level.some(({ inherit }) => inherit === false) ? [...level] : kept.concat(level)
  }
  if (fallback !== undefined && !declarations.some(({ declares }) => declares)) {
    declarations.unshift(fallback)
    kept.unshift(fallback)
  }
  let level: AccessLevel = 'denied'
  let schemes: Schemes
  for (const declaration of declarations) {
    if (declaration.declares) level = stricterLevel(declaration, level)
    schemes = narrowSchemes(schemes, declaration, route)
  }
  const innermost = <Setting extends keyof Declaration>(setting: Setting): Declaration[Setting] | undefined =>
    declarations.findLast((declaration) => declaration[setting] !== undefined)?.[setting]
  const listing = declarations.findLast(({ list, actionLists }) => list ?? actionLists)
  return {
    level,
    schemes,
    rules: declarations.flatMap(({ rules = [] }) => rules),
    trial: declarations.flatMap(({ trial = [] }) => trial),
    list: listing?.list,
    actionLists: listing?.actionLists ?? [],
    fields: kept.flatMap(({ fields = [] }) => fields),
    reasons: kept.filter(({ reason }) => reason !== undefined),
    rawBody: innermost('rawBody') ?? false,
    onDenied: innermost('onDenied'),
    declarations,
  }
}

/** Every rule that is enforced on the route's requests or answers. */
export function enforcedRulesOf({ rules, list, actionLists, fields }: RouteAccess): readonly RuleNode[] {
  return [...rules, ...(list ? [list] : actionLists).map(({ rule }) => rule), ...fields.flatMap((field) => field.rules)]
}

/** Whether the route's answers have to be checked, which takes hooks of their own. */
export function guardsAnswers({ list, actionLists = [], fields = [] }: Declaration | RouteAccess): boolean {
  return list !== undefined || actionLists.length > 0 || fields.some(isOfResponse)
}

function dropsOuter({ isPublic, inherit }: Declaration): boolean {
  return isPublic === true || inherit === false
}

/** A route is denied until something is declared. From then on, the strictest declaration applies. */
const PRECEDENCE: readonly AccessLevel[] = ['denied', 'public', 'anonymous', 'authenticated']

function stricterLevel({ isPublic, anonymous }: Declaration, outer: AccessLevel): AccessLevel {
  let own: AccessLevel = 'authenticated'
  if (isPublic) own = 'public'
  else if (anonymous) own = 'anonymous'
  return PRECEDENCE.indexOf(own) > PRECEDENCE.indexOf(outer) ? own : outer
}

type Schemes = RouteAccess['schemes']

function narrowSchemes(outer: Schemes, { schemes, path }: Declaration, route: ConfigPath): Schemes {
  const added = schemes?.filter((name) => outer?.includes(name) === false) ?? []
  if (added.length > 0) {
    const advice = 'an inner list may only narrow an outer one, unless it sets inherit: false'
    path
      .seenFrom(route)
      .at('schemes')
      .report(`widens the outer schemes (${outer?.join(', ')}) with "${added.join('", "')}"; ${advice}`)
  }
  return schemes ?? outer
}
