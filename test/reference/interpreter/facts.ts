import type { Outcome } from './outcome.js'

export interface Identity {
  id?: string
  roles?: string[]
  scopes?: string[]
  permissions?: string[]
  claims?: Record<string, unknown>
}

export type Credential = Identity | 'missing' | 'invalid'
export type Resources = Record<string, unknown>

/** Stands for a repository, attribute or check that throws, hangs or gives nonsense. */
export const FAILS = Symbol('fails')

/** A repository's records, and how it behaves. */
export interface Table {
  records: object[] | typeof FAILS
  /** It has no `findWhere`, so a key must be an id. */
  byIdOnly?: boolean
  acceptsKey?: (field: string, value: unknown) => boolean
  /** Each answer of `findWhere` has one more record, which does not fit the keys. */
  isSloppy?: boolean
  /** The one key whose lookup fails. */
  failsFor?: string | number
}

/** Everything that a decision may depend on, all at hand at once. */
export interface Facts {
  credentials: Record<string, Credential>
  headers: Record<string, unknown>
  params: unknown
  query: unknown
  body: unknown
  ip: string
  now: number
  attributes: Record<string, unknown>
  repositories: Record<string, Table>
  check: (name: string, resources: Resources) => boolean | typeof FAILS
  /** Hears the outcome of each rule that has no branches. */
  onOutcome?: (rule: object, outcome: Outcome) => void
  /** Makes recursion wrong on purpose, to count the cases that depend on it: it ends early, or cycles allow. */
  distortion?: { steps?: number; start?: Outcome }
}

export interface Settings {
  defaultSchemes: string[]
  fallback?: unknown
  policies?: Record<string, unknown[]>
  roles?: Record<string, { includes?: string[]; permissions?: string[] }>
  memberships?: Record<string, any>
  relations?: Record<string, Record<string, { to: string; on: Record<string, string>; where?: object }>>
  actions?: Record<string, Record<string, any>>
}

/** By the full name of an action, its outcome for each record. */
export type Outcomes = Map<string, Map<object, Outcome>>

/** Where in an action a rule stands. */
export interface AtHand {
  /** The record that `field` reads, and its table. */
  record: object
  table: string
  /** Whether that record is a related one, and not the action's own. */
  isRelated: boolean
  /** What the actions of this action's cycle are taken to give for related records. */
  assumed: Outcomes
}

export interface World extends Facts, Pick<Settings, 'policies' | 'memberships' | 'relations' | 'actions'> {
  atHand?: AtHand
  /** By action, what has been worked out: the fixed point of its cycle, and its outcome for some records. */
  known: Map<string, { assumed: Outcomes; outcomes: Map<object, Outcome> }>
  principal: (Required<Omit<Identity, 'id'>> & { id?: string; scheme: string }) | null
}
