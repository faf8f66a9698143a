import type { Facts, Identity, Resources, Settings, World } from './facts.js'
import { principalOf } from './principal.js'
import { evaluate } from './rules.js'

export type Demands = 'public' | 'deny' | { rules: unknown[]; schemes: string[]; anonymous: boolean }

export interface Verdict {
  allowed: boolean
  /** What the handler of an allowed request finds in `request.resources`. */
  resources: Resources
}

/** What a route asks for, given the access values around it (outermost first, its own last, undefined for none). */
export function demandsOf(chain: any[], settings: Settings): Demands {
  let blocks: any[] = []
  let declared = false
  for (const access of chain.filter((value) => value !== undefined)) {
    if (access === 'public' || access.inherit === false) {
      blocks = []
      declared = access === 'public'
    }
    if (access === 'authenticated') blocks.push({})
    else if (Array.isArray(access)) blocks.push({ rules: access })
    else if (access.rules || access.schemes || access.anonymous !== undefined) blocks.push(access)
  }
  if (blocks.length > 0) {
    return {
      rules: blocks.flatMap((block) => block.rules ?? []),
      schemes: blocks.findLast((block) => block.schemes)?.schemes ?? settings.defaultSchemes,
      anonymous: blocks.every((block) => block.anonymous),
    }
  }
  if (declared) return 'public'
  const { fallback = 'deny', ...rest } = settings
  return fallback === 'deny' ? 'deny' : demandsOf([fallback], rest)
}

/** All that rules can read, for the caller whom that scheme found. */
export function worldOf(settings: Settings, facts: Facts, scheme: string | undefined): World {
  const principal = scheme ? principalOf(facts.credentials[scheme] as Identity, scheme, settings.roles) : null
  const { policies, memberships, relations, actions } = settings
  return { ...facts, policies, memberships, relations, actions, principal, known: new Map() }
}

export function judge(demands: Demands, settings: Settings, facts: Facts): Verdict {
  if (typeof demands === 'string') return { allowed: demands === 'public', resources: {} }
  const scheme = demands.schemes.find((name) => typeof facts.credentials[name] === 'object')
  const sentNothing = demands.schemes.every((name) => facts.credentials[name] === 'missing')
  if (!scheme && !(demands.anonymous && sentNothing)) return { allowed: false, resources: {} }
  const [outcome, resources] = evaluate({ allOf: demands.rules }, worldOf(settings, facts, scheme), {})
  return { allowed: outcome === 'allow', resources }
}
