// PostgreSQL has two ways to ask whether a subquery selects a row's key, and under an OR each is slow for some callers.
//
// - `key IN (subquery)` is one look into a hash table for each row. No index serves it, so a caller who may see ten rows
//   waits for the whole table to be read.
// - `key = ANY (ARRAY(subquery))` lets the planner combine index scans. But unless the indexes answer the whole OR, it
//   tests each row that they find again, and searches the array from its start to do so.
//
// So such an OR is written twice. The first decides, with hash tables. The second holds wherever the first does, and
// keeps only what indexes can answer, so that no row has to be tested against it.
import { and, Junction, or } from '../../../../common/partial-result.js'
import { Fragment, sql, type Predicate } from '../../fragment.js'

/** Whether the query selects the value. Unless `hashKeySearches` rewrites it, this is the form for an index. */
export class KeySearch extends Fragment {
  readonly hashed: Fragment

  constructor(value: Fragment, query: Fragment) {
    super(['', ' = ANY (ARRAY(', '))'], [value, query])
    // The planner hashes a subquery only if it expects few rows, and it always expects few from `unnest`.
    this.hashed = sql`${value} IN (SELECT unnest(ARRAY(${query})))`
  }
}

/** A test that no index serves. It stands beside a looser test that an index does serve, and makes that exact. */
export class Recheck extends Fragment {
  constructor(test: Fragment) {
    super(['', ''], [test])
  }
}

/** Writes each outermost OR that has a search for keys twice. */
export function hashKeySearches(predicate: Predicate): Predicate {
  if (!(predicate instanceof Junction) || !hasKeySearch(predicate)) return predicate
  if (predicate.connective === 'all') return and(...predicate.parts.map(hashKeySearches))
  return and(withHashes(predicate), forIndexes(predicate))
}

function hasKeySearch(predicate: Predicate): boolean {
  return predicate instanceof Junction ? predicate.parts.some(hasKeySearch) : predicate instanceof KeySearch
}

function withHashes(predicate: Predicate): Predicate {
  if (predicate instanceof KeySearch) return predicate.hashed
  if (!(predicate instanceof Junction)) return predicate
  const parts = predicate.parts.map(withHashes)
  return predicate.connective === 'all' ? and(...parts) : or(...parts)
}

/** Only parts of an AND are left out, so the result holds wherever the predicate does. */
function forIndexes(predicate: Predicate): Predicate {
  if (predicate instanceof Recheck) return true
  if (!(predicate instanceof Junction)) return predicate
  if (predicate.connective === 'any') return or(...predicate.parts.map(forIndexes))
  const searches = predicate.parts.filter(hasKeySearch)
  return and(...(searches.length > 0 ? searches : predicate.parts).map(forIndexes))
}
