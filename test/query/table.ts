// A table of awkward values, and the operands to compare them with.

const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'

const TEXTS = [
  ...['', ' ', 'abc', 'ABC', 'abc ', "o'x", '"', '5', '05', '5.0', '1', '0', 'true', 'FALSE', '%', 'NaN', '1e-7'],
  ...['k', '\u212a', 'é', 'É', 'İ', 'i\u0307', 'I', 'ı', 'ß', 'ẞ', 'ΟΔΟΣ', 'οδος', 'οδοσ', 'Σ', 'σ', 'ς'],
  ...[
    'é*[.?\\',
    'É*[.?\\',
    'éx[x?\\',
    'é\n',
    '𐐀',
    '𐐨',
    'ǅ',
    'ǆ',
    '\ufffd',
    '[5]',
    '{abc}',
    '[0:0]={5}',
    '[5]\n',
    ' [5] ',
    '[5',
    '[',
  ],
]
const INTEGERS = ['0', '1', '-1', '5', '6', '2147483647']
const BIG = ['9007199254740991', '9007199254740993', '9223372036854775807', '-9223372036854775808']
const EPOCHS = ['99999999', '100000000', '1835438400', '1835438401', '1835438100', '1835438400000', '1835438400001']
const FRACTIONS = ['0.1', '5.5', '-5.5', '1e-7', '1e18', '1e19']

const TIMES = [
  ...['2028-02-29T12:00:00.000Z', '2028-02-29T12:00:00.001Z', '2028-02-29T12:00:00.000999Z', '2028-02-29T11:55:00Z'],
  ...['2028-02-29T11:55:00.001Z', '2028-02-29T14:00:00+02:00', '2028-02-29T06:31-05:30', '2027-02-28T23:59:59.999Z'],
  ...['2027-03-01T00:00:00Z', '2024-02-29T12:00:00Z', '2024-02-29T12:00:00.001Z', '9999-12-31T23:59:59Z'],
  '1960-01-01T00:00:00.500Z',
]
const LOOSE_TIMES = [
  ...['2028-02-29', '2028-03-01', '2028-02-29 12:00', '2028-02-29t12:01z', '2028-02-29 13:00:01 +01', '0001-01-01'],
  ...['2028-02-29T13:30:00,5+0130', '2028-02-29T13:30+0131', '2028-02-29 12:01 Z', '2000-02-29', '0300-03-01'],
  ...['2027-02-29', '2100-02-29', '2028-04-31', '2028-08-31', '2028-13-01', '2028-01-00', '0000-01-01', '2028', 'now'],
  ...['2028-01-01T24:00', '2028-01-01T10:00:60', '2028-01-01T10:00:00.', '2028-01-01T10:00:00.1.2', '12:00', ''],
  ...['2028-01-01T10:00+24:00', '2028-01-01T10:00+01:', '2028-01-01T10:00 ', '2028-01-01Z', '2028-01-01T10:00  Z'],
  ...['2028-01-01T10:00.5', '2028-01-01T10:001', '12/05/2026', '1835438400.5', '1835438400000.5', '8640000000000001'],
]

const quoted = (texts) => texts.map((text) => `'${text.replaceAll("'", "''")}'`)
const inHex = (texts) => texts.map((text) => `_utf8mb4 X'${Buffer.from(text).toString('hex')}'`)
const STRAYS = ["''", "'[5]'", "'abc'", "'TRUE'", '1.5', "x'35'", '9e999']

/** By field: the type for `toSql`, the column's declaration, and its values as SQL. */
export const TABLES = {
  sqlite: {
    title: ['text', 'TEXT', [...quoted(TEXTS), '5', "x'35'"]],
    nocase: ['text', 'TEXT COLLATE NOCASE', quoted(TEXTS)],
    padded: ['text', 'TEXT COLLATE RTRIM', quoted(TEXTS)],
    key: ['uuid', 'TEXT', quoted([UUID, UUID.toUpperCase(), 'abc'])],
    small: ['integer', 'INTEGER', [...INTEGERS, ...STRAYS]],
    big: ['integer', 'INTEGER', [...INTEGERS, ...BIG, ...EPOCHS, ...FRACTIONS]],
    real: ['number', 'REAL', [...INTEGERS, ...BIG, ...FRACTIONS, ...STRAYS]],
    decimal: ['number', 'NUMERIC', [...INTEGERS, ...BIG, ...FRACTIONS]],
    flag: ['boolean', 'BOOLEAN', ['0', '1', '0', '1', '2', ...STRAYS]],
    at: ['timestamp', 'TEXT', quoted([...TIMES, ...LOOSE_TIMES, ...EPOCHS])],
    iso: ['timestamp', 'DATETIME', [...quoted([...TIMES, ...LOOSE_TIMES, ...EPOCHS]), ...STRAYS]],
  },
  mysql: {
    title: ['text', 'text', inHex(TEXTS)],
    nocase: ['text', 'varchar(20)', inHex(TEXTS)],
    padded: ['text', 'varchar(20) COLLATE utf8mb4_bin', inHex(TEXTS)],
    key: ['uuid', 'char(36)', quoted([UUID, UUID.toUpperCase(), 'abc'])],
    small: ['integer', 'int', INTEGERS],
    big: ['integer', 'bigint', [...INTEGERS, ...BIG, ...EPOCHS]],
    real: ['number', 'double', [...INTEGERS, ...BIG, ...FRACTIONS]],
    decimal: ['number', 'decimal(30, 2)', [...INTEGERS, ...BIG, '0.1', '5.5', '-5.5', '1e18']],
    flag: ['boolean', 'boolean', ['0', '1', '0', '1', '2']],
    at: [
      'timestamp',
      'datetime(6)',
      quoted(
        [...TIMES.filter((it) => it.endsWith('Z')), '9999-12-31T23:59:59.999999'].map((it) => it.replace('Z', '')),
      ),
    ],
  },
  postgres: {
    title: ['text', 'text', quoted(TEXTS)],
    nocase: ['text', 'varchar COLLATE nocase', quoted(TEXTS)],
    padded: ['text', 'mood', quoted(['abc', 'ABC', '5', ''])],
    key: ['uuid', 'uuid', quoted([UUID, UUID.replace('a', 'b')])],
    small: ['integer', 'integer', INTEGERS],
    big: ['integer', 'bigint', quoted([...INTEGERS, ...BIG, ...EPOCHS])],
    real: ['number', 'float8', quoted([...INTEGERS, ...BIG, ...FRACTIONS, '-0', 'NaN', 'Infinity', '-Infinity'])],
    single: ['number', 'real', quoted([...INTEGERS, ...FRACTIONS, 'NaN'])],
    decimal: ['number', 'numeric', quoted([...INTEGERS, ...BIG, ...FRACTIONS, '5.0', '5.50', 'NaN', 'Infinity'])],
    flag: ['boolean', 'boolean', ['TRUE', 'FALSE']],
    at: ['timestamp', 'timestamptz', quoted([...TIMES, 'infinity', '-infinity', '0500-01-01 BC', '280000-01-01'])],
  },
}

export const LITERALS = [
  ...TEXTS.filter(Boolean),
  ...[UUID, UUID.toUpperCase(), UUID.replaceAll('-', ''), 'a\0', '\ud800', '5.50', '1E-7', '-0', '+5', ...BIG],
  ...[true, false, 0, 1, 5, 5n, 5.5, 0.1, 1e-7, 2 ** 31, 2n ** 63n, 10n ** 18n],
]

export const BOUNDS = [
  ...[0, 1, 5, 5.5, -5.5, -0.5, 0.1, 1e-7, 2 ** 31, 5n, 2n ** 63n, -(2n ** 64n), '05', '+5', '5.0', ...BIG],
  ...['4.99999999999999999999', '5.00000000000000000001', '0.10000000000000000001', '9007199254740992.5'],
]

export const TIME_TESTS = [
  { inFuture: true },
  ...['0s', '5m', '1y', '4y', '2500y', '999999999y'].flatMap((age) => [{ olderThan: age }, { newerThan: age }]),
]

const ROWS = 72

/** Creates `things`, and gives its rows as the driver reads them. */
export async function fillTable(db) {
  const fields = Object.entries<any>(TABLES[db.dialect])
  if (db.dialect === 'postgres') {
    await db.query("CREATE COLLATION nocase (provider = icu, locale = 'und-u-ks-level1', deterministic = false)")
    await db.query("CREATE TYPE mood AS ENUM ('abc', 'ABC', '5', '')")
  }
  await db.query(`CREATE TABLE things (id integer, ${fields.map(([name, [, kind]]) => `"${name}" ${kind}`).join()})`)
  for (let id = 0; id < ROWS; id++) {
    const cells = fields.map(([, [, , values]], shift) => values[(id + shift) % (values.length + 1)] ?? 'NULL')
    await db.query(`INSERT INTO things VALUES (${id}, ${cells.join()})`)
  }
  const columns = Object.fromEntries(fields.map(([name, [type]]) => [name, { type }]))
  return { columns, rows: await db.query('SELECT * FROM things ORDER BY id') }
}

/** What each type of column can be asked, beside `exists`. */
export const ASKS = {
  text: ['equality'],
  uuid: ['equality'],
  boolean: ['equality'],
  integer: ['equality', 'ordering', 'time'],
  number: ['equality', 'ordering'],
  timestamp: ['time'],
}

/** The one refusal that depends on the operand among those drawn here. */
export const AMBIGUOUS = /1 or true|U\+FFFD/
