import type { HiddenTableCheck } from '../../dialect.js'

/** The OID of PostgreSQL's `record`. The rows of a table or a view have a type of their own, and those of a CTE do not. */
const RECORD = 2249

/**
 * A CTE of the app's query hides a table of the same name, so the list would be judged by other rows than a single
 * record is. This gives the SQL that fails such a query. It goes around a subquery that selects a whole
 * row of the table, which is removed before planning.
 */
export function hiddenTableCheck(repository: string): HiddenTableCheck {
  const name = repository.replace(/\W/g, '_')
  const message = `A CTE of this query hides the table of the repository ${name}; give the CTE another name`
  // A query has no way to raise an error, but a cast that fails shows its text.
  return {
    before: 'CASE WHEN pg_typeof(CASE WHEN FALSE THEN ',
    after: ` END)::oid = ${RECORD} THEN '${message}' ELSE 'true' END::boolean`,
  }
}
