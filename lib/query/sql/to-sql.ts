import { ConfigPath } from '../../common/config-path.js'
import { configError } from '../../common/errors.js'
import { and, combinePartial, isTooLarge, TOO_LARGE } from '../../common/partial-result.js'
import { parseSelector } from '../../rules/conditions/selectors.js'
import type { AccessFilter, FilterNode } from '../../rules/filter.js'
import { readFilter } from '../filter-format.js'
import { checkOptions } from './check-options.js'
import { translateComparison, type Translated } from './comparison.js'
import { flatten, Identifier, type Predicate, type SqlPiece, type Value } from './fragment.js'
import { matchLiteral } from './keys.js'
import type { SqlCondition, SqlOptions } from './options.js'
import { postgres } from './postgres.js'
import { Scope, Translation, untranslatable, type Refusal } from './scope.js'
import { translateSome } from './some.js'
import { sqlite } from './sqlite.js'
import { TranslationCache } from './translation-cache.js'

const DIALECTS = { postgres, sqlite }

const translations = new TranslationCache<SqlCondition>(({ text }) => text.length)

/**
 * A `WHERE` condition that selects exactly the rows that the filter allows. Values are always parameters.
 * Throws, naming the rule, where no exact SQL exists.
 *
 * @example
 * ```ts
 * const filter = await request.accessFilter('readTodo', 'todo')
 * const { text, values } = toSql(filter, { dialect: 'postgres', columns: { ownerId: { type: 'integer' } } })
 * await pool.query(`SELECT * FROM todos WHERE ${text}`, values)
 * ```
 */
export function toSql(filter: AccessFilter, options: SqlOptions): SqlCondition {
  // The options are the user's objects and may have changed, so their content is part of the key.
  const { text, values } = translations.sqlOf(filter, options, () => write(toSqlPieces(filter, options), options))
  // The app may add its own parameters to the list.
  return { text, values: [...values] }
}

function write(pieces: readonly SqlPiece[], options: SqlOptions): SqlCondition {
  const dialect = DIALECTS[options.dialect]
  const [{ quote }, { firstParameter = 1 }] = [dialect, options]
  const values: Value[] = []
  const texts = pieces.map((piece) => {
    if (typeof piece === 'string') return piece
    if (piece instanceof Identifier) return quote + piece.name.replaceAll(quote, quote + quote) + quote
    return dialect.placeholder(firstParameter - 1 + values.push(piece.value))
  })
  return { text: texts.join(''), values }
}

/** The condition of `toSql`, for a query builder that quotes names and numbers parameters itself. */
export function toSqlPieces(filter: AccessFilter, options: SqlOptions): SqlPiece[] {
  assertOptions(options)
  const tree =
    typeof filter === 'boolean' ? filter : readFilter(filter, 'the filter given to toSql', untranslatable).tree
  const translation = new Translation(DIALECTS[options.dialect], options)
  return piecesOf(typeof tree === 'boolean' ? tree : translate(tree, new Scope(translation)).allows, translation)
}

/** For a repository's `findWhere`: the condition that finds the same rows as a `some` with these keys. */
export function keysToSqlPieces(keys: Readonly<Record<string, readonly unknown[]>>, options: SqlOptions): SqlPiece[] {
  assertOptions(options)
  const translation = new Translation(DIALECTS[options.dialect], options)
  const matches = Object.entries(keys).map(([field, values]) => {
    const refusal: Refusal = (cause) => untranslatable(`a lookup by "${field}"`, cause)
    const key = new Scope(translation).field(parseSelector({ resource: ['row', field] }), refusal)
    return matchLiteral(key, values, { takesList: true }, refusal).mayMatch
  })
  return piecesOf(and(...matches), translation)
}

function assertOptions(options: unknown): void {
  const issues = new Set<string>()
  checkOptions(options, new ConfigPath(issues, 'the options of toSql'))
  if (issues.size > 0) throw configError(issues)
}

function translate(node: FilterNode, scope: Scope): Translated {
  if (node.kind === 'some') return translateSome(node, scope, translate)
  if (node.kind === 'condition') return translateComparison(node, (selector, refusal) => scope.field(selector, refusal))
  const parts = (node.kind === 'not' ? [node.part] : node.parts).map((part) => translate(part, scope))
  const selective = parts.filter((part) => part.isSelective).length
  const isSelective = node.kind === 'all' ? selective > 0 : node.kind === 'any' && selective === parts.length
  return { isSelective, ...combinePartial(node.kind, parts) }
}

function piecesOf(predicate: Predicate, translation: Translation): SqlPiece[] {
  const { dialect, options } = translation
  const pieces = isTooLarge(predicate) ? undefined : flatten(and(predicate, translation.typeCheck()), dialect.junction)
  if (pieces === undefined) throw untranslatable('the filter', TOO_LARGE)
  const count = pieces.filter((piece) => typeof piece !== 'string' && 'value' in piece).length
  if ((options.firstParameter ?? 1) - 1 + count > dialect.maxParameters) {
    throw untranslatable('the filter', `it needs more than the database's ${dialect.maxParameters} parameters`)
  }
  return pieces
}
