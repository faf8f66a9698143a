import type { Finding } from '../audit/finding.js'
import type { IndexAudit } from '../audit/indexes.js'
import type { Address } from './addresses.js'
import type { Cell, MembershipRole } from './cells.js'
import type { Names, ShownDefinitions } from './definitions.js'
import type { Entry } from './glossary.js'
import type { AskableAction } from './askable.js'

/**
 * Who may reach one route with one method.
 *
 * @example
 * const open: RouteEntry[] = app.authorization.routes().filter(({ access }) => access === 'public')
 */
export interface RouteEntry {
  /** The HTTP method, in upper case. */
  method: string
  /** The route's pattern, with its prefixes. */
  url: string
  /** `'anonymous'`: no credential is needed, but the rules apply. `'denied'`: no one gets in. */
  access: 'public' | 'anonymous' | 'authenticated' | 'denied'
  /** The schemes that may sign the caller in, in the order in which they are tried. */
  schemes: string[]
  /** The rules of every scope and of the route, outermost first. Functions and possible secrets are masked. */
  rules: Record<string, unknown>[]
  /** The list that the route declares, if any. */
  list?: { policy: string; as: string }
  /** The entries of a `list` that names actions. `response` is the path of the records, or `false` if they go unchecked. */
  actionLists?: { can: string; response: string[] | false }[]
  /** The rules for single fields, if there are any. Each has the keys of its path under `body` or `response`. */
  fields?: { body?: string[]; response?: string[]; as?: string; rules: Record<string, unknown>[] }[]
  /** The `reason` that accepts the route's findings in the audit, if any. */
  reason?: string
  /** The same in English, with actions and policies only named. The wording may change between releases. */
  description: string
}

/**
 * The key under which the command line finds the `Reporter` on `app.authorization`. It is a global symbol because the
 * app may have loaded another copy of the package. Raise its number when `AccessReport` changes incompatibly.
 */
export const REPORTER = Symbol.for('fastify-authorize.surveyor.1')

export interface Reporter {
  /** Every role that is defined or that a rule names. */
  roles(): string[]
  /** The same for the roles within memberships. An older copy of the package lacks it. */
  membershipRoles?(): MembershipRole[]
  /** The cells are those of `columnsFor(roles, membershipRoles)`. */
  accessReport(roles: readonly string[], membershipRoles?: readonly MembershipRole[]): AccessReport
  /** It may ask the database, so only the audit calls it. An older copy of the package lacks it. */
  auditIndexes?(): Promise<IndexAudit>
  /** For the command `explain`. An older copy of the package lacks it. */
  actions?(): AskableAction[]
}

/** All that the command line shows of one registration, as plain data. */
export interface AccessReport {
  readonly definitions: ShownDefinitions
  /** Each policy in English. */
  readonly policyTexts: Readonly<Record<string, string>>
  /** Each action, relation and policy as an indented list. An older copy of the package has only `policyTexts`. */
  readonly entries?: readonly Entry[]
  /** What the `where` of each membership that has one asks, in English. */
  readonly membershipTexts?: Readonly<Record<string, string>>
  readonly routes: readonly RouteReport[]
  /** The audit's findings about the app as a whole. An older copy of the package has none. */
  readonly findings?: readonly Finding[]
  /** The `reason` of the scope in which the plugin is registered, which accepts those. */
  readonly reason?: string | undefined
}

export interface Note {
  /** An older copy of the package has `write` and `see` in the place of `fields`. */
  readonly label: 'list' | 'fields' | 'write' | 'see'
  readonly text: string
}

/** The definitions that a route depends on, also through others. An older copy of the package lacks the optional ones. */
export interface Uses extends Names {
  readonly schemes: string[]
  readonly memberships?: string[]
  readonly actions?: string[]
  readonly relations?: string[]
  /** The tables for which it judges changes. */
  readonly writes?: string[]
}

export interface RouteReport extends RouteEntry, Pick<Address, 'constraints'> {
  readonly uses: Uses
  /** What the route does to a request that gets in, such as filtering its list, in English. */
  readonly notes?: readonly Note[]
  readonly fieldRules?: readonly Entry[]
  /** The actions and policies that its own rules name, and that it does not only use through others. */
  readonly named?: Readonly<Record<'actions' | 'policies', readonly string[]>>
  readonly findings?: readonly Finding[]
  readonly cells: readonly Cell[]
  /** Whether several roles together give access that none gives alone, which no cell can show. */
  readonly combinesRoles: boolean
}
