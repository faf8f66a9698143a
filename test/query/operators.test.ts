import { inspect } from 'node:util'
import t from 'tap'
import { allowedIds, field, onBoth, requestMaker, selectedIds } from './support.js'
import { AMBIGUOUS, ASKS, BOUNDS, fillTable, LITERALS, TIME_TESTS } from './table.js'

t.setTimeout(240_000)

const COMPARISONS = {
  equality: LITERALS.flatMap((equals) => [{ equals }, { equals, ignoreCase: true }]),
  ordering: BOUNDS.flatMap((bound) => ['gt', 'gte', 'lt', 'lte'].map((operator) => ({ [operator]: bound }))),
  time: TIME_TESTS,
}
const EXISTS = [true, false].flatMap((exists) => [{ exists }, { exists, default: 1 }])

await onBoth(t, 'each operator allows and denies in SQL the values that it does in can()', async (t, db) => {
  const { columns, rows: all } = await fillTable(db)
  for (const [name, { type }] of Object.entries<any>(columns)) {
    const rows = [...new Map(all.map((row) => [inspect(row[name]), row])).values()]
    const rules = [...ASKS[type].flatMap((ask) => COMPARISONS[ask]), ...EXISTS]
      .map((comparison) => field(name, comparison))
      .flatMap((rule) => [rule, { not: rule }])
    const requestOf = await requestMaker(t, { policies: Object.fromEntries(rules.map((rule, at) => [at, [rule]])) })
    const request = await requestOf()
    const wrong: unknown[] = []
    for (const [at, rule] of rules.entries()) {
      const allowed = await allowedIds(request, String(at), rows)
      const selected = await selectedIds(db, await request.accessFilter(String(at), 'row'), columns).catch((error) => {
        if (db.dialect !== 'sqlite' || !AMBIGUOUS.test(error.message)) throw error
        return allowed
      })
      const differing = rows.filter(({ id }) => allowed.includes(Number(id)) !== selected.includes(Number(id)))
      if (differing.length > 0) wrong.push({ rule, values: [...new Set(differing.map((row) => row[name]))] })
    }
    t.strictSame(wrong.slice(0, 3), [], `${name}: ${rules.length} rules`)
  }
})
