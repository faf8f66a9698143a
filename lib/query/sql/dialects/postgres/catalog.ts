// Reads the real types of columns once, so that statements need not check them, and can compare plain text plainly.
import type { Catalog } from '../../dialect.js'
import { sql } from '../../fragment.js'
import type { SqlColumn } from '../../options.js'

/** The real types that are exact in every use of a declared one. Any other is still checked in each statement. */
const EXACT_TYPES: Readonly<Record<SqlColumn['type'], readonly string[]>> = {
  integer: ['int2', 'int4', 'int8'],
  text: ['text', 'varchar', 'enum'],
  uuid: ['uuid'],
  boolean: ['bool'],
  timestamp: ['timestamptz', 'timestamp', 'date'],
  number: [],
}

export const catalog: Catalog = {
  query: (
    names,
  ) => sql`(SELECT json_object_agg(n - 1, CASE WHEN y.typtype = 'e' THEN 'enum' ELSE y.typname::text END)::text
    FROM json_array_elements(${JSON.stringify(names)}::text::json) WITH ORDINALITY AS wanted(name, n)
    JOIN pg_catalog.pg_class c ON c.relname = (name ->> 1)::name
    JOIN pg_catalog.pg_namespace s ON s.oid = c.relnamespace
      AND COALESCE(s.nspname = name ->> 0, pg_catalog.pg_table_is_visible(c.oid))
    JOIN pg_catalog.pg_attribute a ON a.attrelid = c.oid AND a.attname = (name ->> 2)::name
    JOIN pg_catalog.pg_type y ON y.oid = a.atttypid AND (y.typtype = 'e' OR y.typnamespace = 'pg_catalog'::regnamespace)
    WHERE a.attcollation = 0 OR a.attcollation = (SELECT oid FROM pg_catalog.pg_collation WHERE collname = 'default'))`,
  confirm(text, declared) {
    const types = JSON.parse(text || '{}') as Record<number, string | undefined>
    return declared.map((column, index) => {
      const type = types[index] ?? ''
      if (column.list || !EXACT_TYPES[column.type].includes(type)) return undefined
      if (type === 'enum') return column.storage === undefined ? { ...column } : undefined
      return column.type === 'text' ? { ...column, storage: 'plain' } : { ...column }
    })
  },
}
