import type { TypeCheck } from '../../dialect.js'
import { constant, separated, sql, type Fragment, type Predicate } from '../../fragment.js'
import type { SqlColumn } from '../../options.js'

// PostgreSQL's built-in types have fixed OIDs, which it compares several times faster than it resolves their names.
const OIDS = {
  ...{ bool: 16, bytea: 17, int8: 20, int2: 21, int4: 23, text: 25, oid: 26, json: 114, float4: 700, float8: 701 },
  ...{ inet: 869, bpchar: 1042, varchar: 1043, date: 1082, timestamp: 1114, timestamptz: 1184, numeric: 1700 },
  ...{ uuid: 2950, jsonb: 3802 },
}

type TypeName = keyof typeof OIDS

const oids = (names: readonly TypeName[]): Fragment => constant(`'{${names.map((name) => OIDS[name]).join()}}'`)

/** The real types on which the SQL for each declared type or storage agrees with what a driver reads. */
const ACCEPTED: Record<Exclude<SqlColumn['type'], 'text'>, Fragment> = {
  integer: oids(['int2', 'int4', 'int8']),
  number: oids(['int2', 'int4', 'int8', 'float4', 'float8', 'numeric']),
  boolean: oids(['bool']),
  timestamp: oids(['timestamptz', 'timestamp', 'date']),
  uuid: oids(['uuid', 'text', 'varchar', 'bpchar']),
}
const ACCEPTED_STORAGE: Partial<Record<string, Fragment>> = {
  plain: oids(['text', 'varchar']),
  float: oids(['float8']),
  decimal: oids(['numeric']),
}
const UUID_KEY = oids(['uuid'])

/** Strings, enums, numbers, network addresses, bit strings and the types of extensions, except these. */
const isText = (...except: TypeName[]): Fragment =>
  sql`typcategory = ANY ('{S,E,N,I,V,U}') AND oid <> ALL (${oids(['json', 'jsonb', 'bytea', 'float4', 'float8', ...except])})`

/** Enums and the types of extensions have no fixed OID, so the catalog is asked. Each use has its test and its label. */
const CATALOG_TESTS = {
  exists: [sql`typcategory <> ALL ('{A,C}') AND oid <> ALL (${oids(['json', 'jsonb'])})`, 'a single value'],
  value: [isText(), 'text'],
  // A driver reads these as numbers, which no text operator takes.
  text: [isText('int2', 'int4', 'oid'), 'text'],
  // Casting these to text changes their spelling, so a join would miss rows.
  key: [isText('bpchar', 'inet'), 'text that joins tables (not char or inet)'],
} as const

/** A list is checked by its first element, which a column that is no array does not have. */
const valueOf = ({ expression, declared }: TypeCheck): Fragment =>
  declared.list ? sql`(${expression})[1]` : expression

/** The CASE gives a domain's base type. It is removed before planning, so no row is read and the check runs once. */
function typeOf(value: Fragment): Fragment {
  return sql`pg_typeof(CASE WHEN FALSE THEN ${value} END)::oid`
}

/** A collation that is not deterministic takes an accented letter for the letter followed by its accent. */
function ignoresBytes(check: TypeCheck): Fragment {
  return sql`CASE WHEN FALSE THEN ${valueOf(check)}::text ELSE E'\\u00e9' END = E'e\\u0301'`
}

function failure(isWrong: Fragment, checks: readonly TypeCheck[], declaration: string): Fragment {
  const labels = checks.map(({ label }) => label.replace(/[^\w.]/g, '_')).join(' or ')
  return sql`WHEN ${isWrong} THEN ${constant(`'toSql: the column ${labels} is declared as ${declaration}, but is not'`)}`
}

/** The check for `key` or `text` covers `value`. A column without any use is only tested for NULL, with `exists`. */
function usesToCheck({ uses }: TypeCheck): string[] {
  const strictest = [...uses].filter((use) => use === 'key' || use === 'text')
  if (strictest.length > 0) return strictest
  return [uses.has('value') ? 'value' : 'exists']
}

/** Nothing if only the catalog can tell. */
function checkByOid(check: TypeCheck): Fragment[] {
  const { declared, uses } = check
  const { type, storage = '' } = declared
  const stored = ACCEPTED_STORAGE[storage]
  const isUuidKey = type === 'uuid' && uses.has('key')
  const accepted = isUuidKey ? UUID_KEY : (stored ?? (type !== 'text' && ACCEPTED[type]))
  if (!accepted || usesToCheck(check)[0] === 'exists') return []
  const wrongType = sql`${typeOf(valueOf(check))} <> ALL (${accepted})`
  const declaration = `${declared.list ? 'a list of ' : ''}${type}${stored ? ` with the storage ${storage}` : ''}`
  const isWrong = storage === 'plain' ? sql`${wrongType} OR ${ignoresBytes(check)}` : wrongType
  return [failure(isWrong, [check], isUuidKey ? 'a uuid key' : declaration)]
}

const isSingleInteger = (check: TypeCheck): boolean =>
  check.declared.type === 'integer' && !check.declared.list && usesToCheck(check)[0] !== 'exists'

/**
 * A check takes PostgreSQL about 20 µs to read, so the integers share one. COALESCE gives an integer type only if all
 * of them have one. A type that is no number at all fails it with PostgreSQL's own message.
 */
function checkIntegers(checks: readonly TypeCheck[]): Fragment[] {
  if (checks.length < 2) return checks.flatMap(checkByOid)
  const common = typeOf(sql`COALESCE(${separated(checks.map(valueOf), ', ')})`)
  return [failure(sql`${common} <> ALL (${ACCEPTED.integer})`, checks, 'integer')]
}

export function typeCheck(all: readonly TypeCheck[]): Predicate {
  const checks = all.filter((check) => !isSingleInteger(check))
  const byOid = checks.map(checkByOid)
  // One look at the catalog costs as much as ten other checks, so the columns share it.
  const byCatalog = Object.entries(CATALOG_TESTS).flatMap(([use, [test, declaration]]) => {
    const group = checks.filter((check, index) => usesToCheck(check).includes(use) && byOid[index]?.length === 0)
    if (group.length === 0) return []
    const types = sql`ARRAY[${separated(group.map(valueOf).map(typeOf), ', ')}]`
    return failure(
      sql`EXISTS (SELECT FROM pg_catalog.pg_type WHERE oid = ANY (${types}) AND NOT (${test}))`,
      group,
      declaration,
    )
  })
  const failures = [...checkIntegers(all.filter(isSingleInteger)), ...byOid.flat(), ...byCatalog]
  // A query has no way to raise an error, but a cast that fails shows its text.
  return failures.length === 0 || sql`CASE ${separated(failures, ' ')} ELSE 'true' END::boolean`
}
