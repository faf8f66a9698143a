// A subject is one way to turn a filter into a query: toSql or an adapter. This is all that the suite knows of it.
import type { AccessFilter, ActionFilter, SqlColumn } from '../../lib/index.js'
import type { Run } from './property/check.js'

/** A table of the corpus. The case that describes it also creates it. */
export interface TableDescription {
  /** Its name in the database. */
  name: string
  columns: Record<string, SqlColumn & { name?: string }>
  /** The fields of the primary key. The default is `id`, and an empty list is no key. */
  key?: string[]
  /** By the name of a table, the field that refers to its id. */
  references?: Record<string, string>
}

/** By repository. */
export type Tables = Record<string, TableDescription>

export interface Store {
  repositories: Record<string, any>
  /** Runs the list of that repository, and gives rows that have an `id` if the table does. */
  list(filter: AccessFilter | ActionFilter, repository?: string, db?: unknown): Promise<{ id: unknown }[]>
  // Only an adapter has the rest. `db` is a transaction or a tenant's connection, and by default `orm`.
  orm?: unknown
  where?(filter: unknown, repository?: string): unknown
  insert?(repository: string, row: object, db?: unknown): PromiseLike<unknown>
  update?(filter: ActionFilter, changes: object, db?: unknown): PromiseLike<unknown>
  transaction?<T>(run: (db: unknown) => Promise<T>): Promise<T>
}

export interface Subject {
  name: string
  /** If `db` has a `schema`, the tables are read from there. Drizzle and Kysely tell its `onStatement` of each one. */
  connect(t, db, tables: Tables): Promise<Store>
  /** Set if the library makes no repositories for it, so that the suite's own stand in. */
  lacksRepositories?: true
  /** Set if it cannot translate `follow`. */
  lacksRecursion?: true
  /** Set if the list of a policy cannot read related records. That of an action still can. */
  lacksLookups?: true
  drawn: Pick<Run, 'policies' | 'refusals' | 'drawer'> & {
    /** The fields that policies may read. The default is all. */
    fields?(dialect: string): string[]
    /** Changes drawn rows that the subject could not hold. */
    adjustRows?(db, table: string): Promise<void>
  }
}

export const keyOf = ({ key = ['id'] }: TableDescription): string[] => key

/** The variable SUBJECT restricts a run to the subject of that name. */
export const isChosen = (name: string): boolean => (process.env.SUBJECT ?? name) === name
