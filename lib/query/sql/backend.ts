import type { PartialResult } from '../../common/partial-result.js'
import type { Backend } from '../backend.js'
import { compareFields, fails } from './field-comparison.js'
import { negation, sql, type Fragment } from './fragment.js'
import { SqlJoin } from './join.js'
import { acceptsKey } from './key-values.js'
import { matchField, matchSet, matchValues } from './keys.js'
import { compareWithLiteral } from './literal-comparison.js'
import { sqlPaths } from './paths.js'
import { SqlRecursion } from './recursion.js'
import { RelatedTable, type Field, type Statement, type Table } from './tables.js'

/** The back end for all SQL dialects. */
export function sqlBackend(statement: Statement, startsFromRow = false): Backend<Fragment, Table, Field> {
  const { dialect, options } = statement
  return {
    name: 'toSql',
    readsOuterRecords: true,
    startsFromRow,
    isolatesWalks: dialect.isolatedWalk !== undefined,
    timeForCopy(_operator, refusal) {
      if (options.now !== undefined) return options.now
      throw refusal('only the very object that accessFilter gave knows its time; for a copy, pass the option "now"')
    },
    relatedTable: ({ repository }, refusal) => new RelatedTable(statement, repository, refusal),
    field: (table, name, refusal, isForLookup) => table.field(name, refusal, isForLookup),
    mayHoldIds: ({ declared: { type } }) => type === 'text' || type === 'uuid' || type === 'integer',
    fails: (predicate) => fails(predicate, dialect),
    isAbsent: (field) => (field.declared.list ? field.list() : field.column()).absent,
    exists: compareWithNull,
    compareWithLiteral,
    compareFields,
    acceptsKey: (key, value) => acceptsKey(key.declared, value, dialect),
    matchValues,
    matchSet,
    matchField,
    join: (plan) => new SqlJoin(plan, statement),
    recursion: (table, refusal) => new SqlRecursion(table, statement, refusal),
    paths: sqlPaths(dialect),
  }
}

function compareWithNull(field: Field): PartialResult<Fragment> {
  const { name, declared, dialect } = field
  const isNull = declared.list ? field.list().isNull : dialect.isNull?.(name, declared)
  if (isNull === undefined) return { allows: sql`${name} IS NOT NULL`, denies: sql`${name} IS NULL` }
  return { allows: negation(isNull), denies: isNull }
}
