import { inspect } from 'node:util'
import { columnsFor, type Cell } from '../../lib/inspect/report/cells.js'
import { bearerJwt } from '../../lib/index.js'
import { decide } from '../../lib/testing/index.js'
import { ROLES } from './draw/rules.js'
import { judge, type Demands } from './interpreter/access.js'
import type { Facts, Identity, Settings } from './interpreter/facts.js'
import type { Stage } from './stage.js'

// The readers of rules that answer with no request: decide() and the access report.

export function disagreement(what: string, details: object): Error {
  return new Error(`${what} differs from the interpreter\n${inspect(details, { depth: null, breakLength: 120 })}`)
}

const SCHEMES = { jwt: bearerJwt(), key: bearerJwt() }

/** `decide()` takes one identity and no scopes, so it gets the first valid credential and what the scopes add up to. */
export async function compareDecide(demands: Exclude<Demands, string>, settings: Settings, facts: Facts, stage: Stage) {
  const [scheme, identity] = Object.entries(facts.credentials).find(([, it]) => typeof it === 'object') ?? []
  const credentials = { jwt: 'missing', key: 'missing', ...(scheme && { [scheme]: identity }) } as Facts['credentials']
  const expected = judge(demands, settings, { ...facts, credentials }).allowed
  const { rules, ...block } = demands
  const { headers, params, query, body, ip } = facts as any
  const decision = await decide(rules.length > 0 ? stage.cast(demands) : block, {
    ...{ ...stage.cast(settings), ...stage.options, schemes: SCHEMES, headers, params, query, body, ip },
    principal: scheme ? { ...(identity as Identity), scheme } : null,
  })
  if (decision.allowed === expected) return
  throw disagreement('decide()', { expected, decision, demands, settings, request: stage.request })
}

/** The same request for one column of the report: with none of the route's credentials, or with exactly these roles. */
function asColumn(facts: Facts, schemes: string[], roles: readonly string[] | null): Facts {
  const credentials = { ...facts.credentials }
  const valid = schemes.filter((name) => typeof credentials[name] === 'object')
  if (roles === null) for (const name of schemes) credentials[name] = 'missing'
  else {
    const name = valid[0] ?? schemes[0]
    credentials[name] = { ...(valid[0] && (credentials[name] as Identity)), roles: [...roles] }
  }
  return { ...facts, credentials }
}

/** A yes or no of the report holds whatever else the request has. Gives the cells that were compared. */
export function compareCells(cells: readonly Cell[], demands: Demands, settings: Settings, facts: Facts): boolean[] {
  const schemes = typeof demands === 'string' ? settings.defaultSchemes : demands.schemes
  return columnsFor(ROLES, []).flatMap(({ roles: columnRoles }, column) => {
    const cell = cells[column]
    if (typeof cell === 'string') return []
    const columnFacts = asColumn(facts, schemes, columnRoles)
    if (cell === judge(demands, settings, columnFacts).allowed) return cell
    throw disagreement('The access report', { cell, columnRoles, demands, settings, facts: columnFacts })
  })
}
