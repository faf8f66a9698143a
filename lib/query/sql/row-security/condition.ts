// Translates a filter for a policy. The filter reads the caller as a row, and this back end has a setting for each of
// that row's fields.
import { isTooLarge, TOO_LARGE } from '../../../common/partial-result.js'
import { OPERATORS, type OperatorName } from '../../../rules/conditions/operators.js'
import { USER_ROW, type FilterNode } from '../../../rules/filter.js'
import { refusalFor, type Backend } from '../../backend.js'
import { CurrentRecord } from '../../records.js'
import { translateRule } from '../../translate.js'
import { sqlBackend } from '../backend.js'
import { postgres } from '../dialects/postgres/index.js'
import { flatten, qualified, sql, type Fragment, type SqlPiece } from '../fragment.js'
import { Field, RelatedTable, Statement, type Table } from '../tables.js'
import { FactComparer } from './comparisons.js'
import type { Fact, Settings } from './settings.js'
import { readableColumn, storedOptions, type StoredTables } from './stored-tables.js'

/** What the policies of one migration share. */
export interface Translation {
  readonly tables: StoredTables
  /** By their field in the caller's row. */
  readonly facts: readonly Fact[]
  readonly settings: Settings
  /** Collects the columns whose types the migration has to check. No type can change while a policy reads its column. */
  readonly checks: Statement
}

class FactField extends Field {
  constructor(
    statement: Statement,
    readonly fact: Fact,
  ) {
    super(statement, sql``, { type: 'text' }, '', new Set())
  }
}

/** The rows of the repository that the filter allows. Each search starts from the row, which may not be stored yet. */
export function toPolicyPieces(
  filter: FilterNode,
  repository: string,
  title: string,
  { tables, facts, settings, checks }: Translation,
): SqlPiece[] | boolean {
  const statement = new Statement(postgres, storedOptions(tables, repository))
  statement.checkType = (...column) => checks.checkType(...column)
  statement.rewrite = checks.rewrite = (table, name, stored) => {
    const field = stored(name)
    readableColumn(tables, table, name)
    return field
  }
  const backend = { ...withSettings(sqlBackend(statement, true), settings), name: `Row-level security for ${title}` }
  const refusal = refusalFor(backend, 'its rules')
  const stored = new RelatedTable(checks, repository, refusal)
  const row: Table = {
    field(name, refusal) {
      const column = qualified([repository, name], 'column')
      return stored.field(name, refusal).copiedTo(column, `.${name}`, statement)
    },
  }
  const caller: Table = { field: (name) => new FactField(statement, facts[Number(name)] as Fact) }
  const record = new CurrentRecord(backend, row, repository, new CurrentRecord(backend, caller, USER_ROW))
  const { allows } = translateRule(filter, record)
  if (typeof allows === 'boolean') return allows
  const pieces = isTooLarge(allows) ? undefined : flatten(allows, postgres.junction)
  if (pieces === undefined) throw refusal(TOO_LARGE)
  return pieces
}

function withSettings(backend: Backend<Fragment, Table, Field>, settings: Settings): Backend<Fragment, Table, Field> {
  return {
    ...backend,
    // The engine applies a fact's default, and tells by itself whether a key is missing.
    isAbsent: (field) => !(field instanceof FactField) && backend.isAbsent(field),
    exists: (field, comparison) =>
      field instanceof FactField ? settings.outcome(field.fact) : backend.exists(field, comparison),
    compareWithLiteral(field, comparison) {
      if (!(field instanceof FactField)) return backend.compareWithLiteral(field, comparison)
      const { operator, operand, ignoreCase, dateOrder, test } = comparison
      return settings.decision(field.fact, " meets a field's default", [operator, operand, ignoreCase, dateOrder], test)
    },
    compareFields(left, right, comparison) {
      if (right instanceof FactField) return new FactComparer(settings, right.fact).compare(left, comparison)
      if (!(left instanceof FactField)) return backend.compareFields(left, right, comparison)
      const operator = OPERATORS[comparison.operator].mirrored as OperatorName
      return new FactComparer(settings, left.fact).compare(right, { ...comparison, operator })
    },
    matchField: (key, source, form) =>
      source instanceof FactField
        ? new FactComparer(settings, source.fact).matchKey(key, form)
        : backend.matchField(key, source, form),
  }
}
