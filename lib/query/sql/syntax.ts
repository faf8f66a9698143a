// The forms that most databases write alike, and that a dialect may write in its own way.
import type { Dialect } from './dialect.js'
import { constant, Fragment, select, separated, sql, Subquery, type Predicate, type Slot } from './fragment.js'

/** Whether the table has such a row. The condition may read outer rows. */
export function exists(from: Fragment, where: Predicate, dialect: Dialect): Predicate {
  if (where === false) return false
  const plain = sql`EXISTS (${new Subquery({ select: select([constant(1)], from, where), readsOuter: true })})`
  return dialect.search?.({ from, where }) ?? plain
}

export function concatenate(texts: readonly Slot[], { concatenation: [before, between, after] }: Dialect): Fragment {
  return new Fragment([before, after], [separated(texts, between)])
}
