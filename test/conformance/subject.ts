// A subject is one way to turn a filter into a query: toSql or an adapter. This is all that the suite knows of it.
import type { AccessFilter, SqlColumn } from '../../lib/index.js'
import type { Run } from './property/check.js'

/** A table of the corpus. The case that describes it also creates it. */
export interface TableDescription {
  /** Its name in the database. */
  name: string
  columns: Record<string, SqlColumn & { name?: string }>
  /** The fields of the primary key. The default is `id`. */
  key?: string[]
  /** By the name of a table, the field that refers to its id. */
  references?: Record<string, string>
}

/** By repository. */
export type Tables = Record<string, TableDescription>

export interface Store {
  repositories: Record<string, any>
  /** Runs the list of that repository, and gives rows that have an `id`. */
  list(filter: AccessFilter, repository: string): Promise<{ id: unknown }[]>
}

export interface Subject {
  name: string
  connect(t, db, tables: Tables): Promise<Store>
  /** Set if the library makes no repositories for it, so that the suite's own stand in. */
  lacksRepositories?: true
  /** Set if it cannot translate `follow`. */
  lacksRecursion?: true
  drawn: Pick<Run, 'policies' | 'refusals' | 'drawer'> & {
    /** The fields that policies may read. The default is all. */
    fields?(dialect: string): string[]
    /** Changes drawn rows that the subject could not hold. */
    adjustRows?(db, table: string): Promise<void>
  }
}

export const keyOf = ({ key = ['id'] }: TableDescription): string[] => key
