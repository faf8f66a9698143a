// Kinds of column, each as SQL and as the three adapters declare it. A subject without a declaration leaves it out.
import { sql } from 'drizzle-orm'
import * as my from 'drizzle-orm/mysql-core'
import * as pg from 'drizzle-orm/pg-core'
import * as lite from 'drizzle-orm/sqlite-core'

export interface Kind {
  sql: string
  Drizzle?: () => any
  /** The declared type, or the whole declaration. */
  Kysely?: string | object
  Prisma?: string
  /** A value that every subject has to take. A kind without one may refuse all but NULL. */
  takes?: unknown
  /** Set if the subjects cannot know what a new row gets. */
  isUnknown?: true
  isComputed?: true
}

const kind = (sql: string, Drizzle, Kysely, Prisma, takes?, more = {}): Kind => ({
  sql,
  Drizzle,
  Kysely,
  Prisma,
  takes,
  ...more,
})
const _ = undefined
const listOf = (type: string) => ({ type, list: true })
const unknown = { isUnknown: true }
const computed = { isUnknown: true, isComputed: true }

export const UUID = '0b7e6a0e-3f5c-4d5e-9a1b-2c3d4e5f6a7b'
const TIME = '2026-01-31T12:00:00Z'
const DAY = '2026-01-31'

const mood = pg.pgEnum('mood', ['calm', 'NULL'])
const shouting = (core) => core.customType({ dataType: () => 'text', toDriver: (text) => text.toUpperCase() })

export const TYPES = {
  postgres: ["CREATE TYPE mood AS ENUM ('calm', 'NULL')", "CREATE DOMAIN code AS varchar(3) DEFAULT 'x'"],
  sqlite: [],
  // Outside the strict mode, a value that does not fit is changed and not refused.
  mysql: ["SET sql_mode = ''"],
}

// prettier-ignore
const postgres: Record<string, Kind> = {
  text: kind('text', () => pg.text(), 'text', 'String?', 'ann '),
  varchar: kind('varchar(3)', () => pg.varchar({ length: 3 }), 'text', 'String? @db.VarChar(3)', '😀😀😀'),
  char: kind('char(3)', () => pg.char({ length: 3 }), 'text', 'String? @db.Char(3)', 'ann'),
  letter: kind('char', () => pg.char(), 'text', 'String? @db.Char', 'a'),
  domain: kind('code', _, 'text', _, 'ann'),
  mood: kind('mood', () => mood(), 'text', 'mood?', 'calm'),
  uuid: kind('uuid', () => pg.uuid(), 'uuid', 'String? @db.Uuid', UUID),
  uuidastext: kind('uuid', _, 'text', _, UUID),
  inet: kind('inet', () => pg.inet(), 'text', 'String? @db.Inet'),
  custom: kind('text', () => shouting(pg)(), _, _),
  json: kind('jsonb', () => pg.jsonb(), _, 'Json?', _),
  flag: kind('boolean', () => pg.boolean(), 'boolean', 'Boolean?', false),
  small: kind('smallint', () => pg.smallint(), 'integer', 'Int? @db.SmallInt', 32767),
  int: kind('integer', () => pg.integer(), 'integer', 'Int?', '5'),
  int4: kind('integer', _, 'text', 'Int? @db.Integer', 5),
  big: kind('bigint', () => pg.bigint({ mode: 'bigint' }), 'integer', 'BigInt?', '9223372036854775807'),
  // Before 1.0, Drizzle takes this mode for 'bigint'.
  bigtext: kind('bigint', () => pg.bigint({ mode: 'string' } as any), _, _, '9223372036854775807'),
  safe: kind('bigint', () => pg.bigint({ mode: 'number' }), _, _, 2 ** 53 - 1),
  real: kind('real', () => pg.real(), 'number', 'Float? @db.Real', 1.5),
  double: kind('double precision', () => pg.doublePrecision(), 'number', 'Float?', 0.1),
  money: kind('numeric(6, 2)', () => pg.numeric({ precision: 6, scale: 2 }), 'number', 'Decimal? @db.Decimal(6, 2)', 1.5),
  whole: kind('numeric(4)', () => pg.numeric({ precision: 4 }), 'number', 'Decimal? @db.Decimal(4, 0)', 9999),
  hundreds: kind('numeric(4, -2)', () => pg.numeric({ precision: 4, scale: -2 }), 'number', _),
  wide: kind('numeric(65, 30)', _, 'number', 'Decimal?', '0.1'),
  numeric: kind('numeric', () => pg.numeric(), 'number', _, '1.50'),
  asnumber: kind('numeric(30, 2)', () => pg.numeric({ precision: 30, scale: 2, mode: 'number' }), _, _, 0.1),
  asbigint: kind('numeric', () => pg.numeric({ mode: 'bigint' }), _, _, 5),
  zoned: kind('timestamptz', () => pg.timestamp({ withTimezone: true }), 'timestamp', 'DateTime? @db.Timestamptz', TIME),
  seconds: kind('timestamptz(0)', () => pg.timestamp({ withTimezone: true, precision: 0 }), 'timestamp', 'DateTime? @db.Timestamptz(0)', TIME),
  local: kind('timestamp(3)', () => pg.timestamp({ precision: 3 }), 'timestamp', 'DateTime?', TIME),
  tenths: kind('timestamp(1)', () => pg.timestamp({ precision: 1, mode: 'string' }), 'timestamp', 'DateTime? @db.Timestamp(1)', TIME),
  zonedtext: kind('timestamptz', () => pg.timestamp({ withTimezone: true, mode: 'string' }), _, _, TIME),
  day: kind('date', () => pg.date({ mode: 'date' }), 'timestamp', 'DateTime? @db.Date', DAY),
  daytext: kind('date', () => pg.date(), _, _, DAY),
  texts: kind('varchar(4)[]', () => pg.varchar({ length: 4 }).array(), listOf('text'), 'String[] @db.VarChar(4)', ['NULL', '"']),
  moods: kind('mood[]', () => mood().array(), listOf('text'), 'mood[]', ['calm']),
  ints: kind('integer[]', () => pg.integer().array(), listOf('integer'), 'Int[]', [5]),
  bigs: kind('bigint[]', () => pg.bigint({ mode: 'bigint' }).array(), listOf('integer'), 'BigInt[]', [5]),
  uuids: kind('uuid[]', () => pg.uuid().array(), listOf('uuid'), 'String[] @db.Uuid', [UUID]),
  flags: kind('boolean[]', () => pg.boolean().array(), listOf('boolean'), 'Boolean[]'),
  times: kind('timestamp(3)[]', () => pg.timestamp().array(), listOf('timestamp'), 'DateTime[]'),
  quoted: kind("text NOT NULL DEFAULT 'it''s, (ok)'", () => pg.text().notNull().default("it's, (ok)"), 'text', `String @default("it's, (ok)")`, 'a'),
  nothing: kind('varchar(3) DEFAULT NULL', () => pg.varchar({ length: 3 }).default(null), 'text', _, 'a'),
  calm: kind("mood DEFAULT 'calm'", () => mood().default('calm'), 'text', 'mood? @default(calm)', 'NULL'),
  off: kind('boolean DEFAULT false', () => pg.boolean().default(false), 'boolean', 'Boolean? @default(false)', true),
  negative: kind('integer DEFAULT -5', () => pg.integer().default(-5), 'integer', 'Int? @default(value: -5)', 0),
  price: kind('numeric(6, 2) DEFAULT 1.5', () => pg.numeric({ precision: 6, scale: 2 }).default('1.5'), 'number', 'Decimal? @default(1.50) @db.Decimal(6, 2)', 0),
  empty: kind("text[] DEFAULT '{}'", () => pg.text().array().default([]), listOf('text'), 'String[] @default([])', []),
  tags: kind("text[] DEFAULT '{a,b}'", () => pg.text().array().default(['a', 'b']), _, 'String[] @default(["a", "b"])', []),
  rounded: kind('numeric(6, 2) DEFAULT 1.005', () => pg.numeric({ precision: 6, scale: 2 }).default('1.005'), 'number', 'Decimal? @default(1.005) @db.Decimal(6, 2)', 0, unknown),
  padded: kind("text DEFAULT 'a '::bpchar", _, 'text', _, 'a', unknown),
  widened: kind("double precision DEFAULT '0.1'::real", _, 'number', _, 0, unknown),
  offset: kind("timestamp DEFAULT '2026-01-31 12:00+02'", () => pg.timestamp({ mode: 'string' }).default('2026-01-31 12:00+02'), _, _, TIME, unknown),
  cut: kind("text DEFAULT 'abcd'::varchar(2)", _, 'text', _, 'a', unknown),
  user: kind('text DEFAULT CURRENT_USER', _, 'text', _, 'a', unknown),
  now: kind('timestamptz DEFAULT now()', () => pg.timestamp({ withTimezone: true }).defaultNow(), 'timestamp', 'DateTime? @default(now()) @db.Timestamptz', TIME, unknown),
  random: kind('uuid DEFAULT gen_random_uuid()', () => pg.uuid().defaultRandom(), 'uuid', 'String? @default(dbgenerated("gen_random_uuid()")) @db.Uuid', UUID, unknown),
  drawn: kind('text', () => pg.text().$defaultFn(() => 'a'), _, 'String? @default(uuid())', 'a', unknown),
  serial: kind('serial', () => pg.serial(), 'integer', 'Int @default(autoincrement())', 5, unknown),
  identity: kind('integer GENERATED ALWAYS AS IDENTITY', () => pg.integer().generatedAlwaysAsIdentity(), 'integer', _, _, unknown),
  twice: kind('integer GENERATED ALWAYS AS (id * 2) STORED', () => pg.integer().generatedAlwaysAs(sql`id * 2`), 'integer', 'Int? @default(dbgenerated("(id * 2)"))', _, computed),
  thrice: kind('integer GENERATED ALWAYS AS (id * 3) STORED', _, _, 'Int? @default(dbgenerated())', _, computed),
  touched: kind('timestamp(3)', () => pg.timestamp().$onUpdate(() => new Date()), _, 'DateTime? @updatedAt', _, computed),
}

const time = (storage: string, asDate?: true) => ({ type: 'timestamp', storage, asDate })

// prettier-ignore
const sqlite: Record<string, Kind> = {
  text: kind('text', () => lite.text(), 'text', 'String?', '05'),
  varchar: kind('varchar(3)', () => lite.text({ length: 3 }), 'text', _, 'longer'),
  mood: kind('text', () => lite.text({ enum: ['calm', 'NULL'] }), _, 'mood?', 'calm'),
  uuid: kind('uuid', _, 'uuid', _, UUID),
  string: kind('string', _, 'text', _, 'ann'),
  point: kind('charint', _, 'text', _, 'ann'),
  untyped: kind('', _, 'text', _, '05'),
  intastext: kind('text', _, 'integer', _),
  custom: kind('text', () => shouting(lite)(), _, _),
  flag: kind('boolean', () => lite.integer({ mode: 'boolean' }), { type: 'boolean', asBoolean: true }, 'Boolean?', false),
  bit: kind('integer', _, 'boolean', _, true),
  int: kind('integer', () => lite.integer(), 'integer', 'Int?', '5'),
  big: kind('bigint', () => lite.numeric({ mode: 'bigint' }), 'integer', 'BigInt?', 2 ** 53 - 1),
  blob: kind('blob', () => lite.blob({ mode: 'bigint' }), _, _, '9223372036854775807'),
  double: kind('real', () => lite.real(), 'number', 'Float?', 0.1),
  decimal: kind('decimal', () => lite.numeric(), 'number', 'Decimal?', 5),
  asnumber: kind('numeric', () => lite.numeric({ mode: 'number' }), _, _, 5),
  time: kind('datetime', _, 'timestamp', 'DateTime?', TIME),
  datetime: kind('text', _, time('datetime'), _, '2026-01-31 12:00:00'),
  seconds: kind('integer', () => lite.integer({ mode: 'timestamp' }), time('seconds', true), _, TIME),
  millis: kind('integer', () => lite.integer({ mode: 'timestamp_ms' }), time('milliseconds'), _, TIME),
  texts: kind('text', () => lite.text({ mode: 'json' }), listOf('text'), _, ['NULL', '"']),
  quoted: kind("text NOT NULL DEFAULT 'it''s, (ok)'", () => lite.text().notNull().default("it's, (ok)"), 'text', `String @default("it's, (ok)")`, 'a'),
  off: kind('boolean DEFAULT FALSE', () => lite.integer({ mode: 'boolean' }).default(false), 'boolean', 'Boolean? @default(false)', true),
  negative: kind('integer DEFAULT -5', () => lite.integer().default(-5), 'integer', 'Int? @default(-5)', 0),
  empty: kind("text DEFAULT '[]'", () => lite.text({ mode: 'json' }).default([]), listOf('text'), _, []),
  float: kind('text DEFAULT 1.0', _, 'text', _, 'a', unknown),
  now: kind('datetime DEFAULT CURRENT_TIMESTAMP', _, time('datetime'), 'DateTime? @default(now())', TIME, unknown),
  nowtext: kind('text DEFAULT CURRENT_TIMESTAMP', () => lite.text().default(sql`CURRENT_TIMESTAMP`), 'text', _, TIME, unknown),
  twice: kind('integer GENERATED ALWAYS AS (id * 2)', () => lite.integer().generatedAlwaysAs(sql`id * 2`), 'integer', 'Int? @default(dbgenerated("id * 2"))', _, computed),
  touched: kind('datetime', () => lite.integer({ mode: 'timestamp' }).$onUpdate(() => new Date()), _, 'DateTime? @updatedAt', _, computed),
}

// prettier-ignore
const mysql: Record<string, Kind> = {
  text: kind('varchar(191)', () => my.varchar({ length: 191 }), 'text', 'String?', 'ann '),
  varchar: kind('varchar(3)', () => my.varchar({ length: 3 }), 'text', 'String? @db.VarChar(3)', '😀😀😀'),
  char: kind('char(3)', () => my.char({ length: 3 }), 'text', 'String? @db.Char(3)', 'a'),
  tiny: kind('tinytext', () => my.tinytext(), 'text', 'String? @db.TinyText', 'a'.repeat(255)),
  latin: kind('varchar(9) CHARACTER SET latin1', _, 'text', _, 'ann'),
  narrow: kind('varchar(9) CHARACTER SET utf8mb3', _, 'text', _, 'é'),
  mood: kind("enum('calm', 'NULL')", () => my.mysqlEnum(['calm', 'NULL']), 'text', 'mood?', 'calm'),
  uuid: kind('char(36)', _, 'uuid', _, UUID),
  bytes: kind('varbinary(9)', () => my.varbinary({ length: 9 }), 'text', _),
  custom: kind('tinytext', () => shouting(my)(), _, _),
  flag: kind('boolean', () => my.boolean(), { type: 'boolean', asBoolean: true }, 'Boolean?', false),
  byte: kind('tinyint unsigned', () => my.tinyint({ unsigned: true }), 'integer', 'Int? @db.UnsignedTinyInt', 255),
  medium: kind('mediumint', () => my.mediumint(), 'integer', 'Int? @db.MediumInt', -(2 ** 23)),
  int: kind('int', () => my.int(), 'integer', 'Int?', '5'),
  big: kind('bigint', () => my.bigint({ mode: 'bigint' }), 'integer', 'BigInt?', 2 ** 53 - 1),
  double: kind('double', () => my.double(), 'number', 'Float?', 0.1),
  rounded: kind('double(5,2)', () => my.double({ precision: 5, scale: 2 }), 'number', _),
  single: kind('float', () => my.float(), 'number', 'Float? @db.Float'),
  decimal: kind('decimal(6,2)', () => my.decimal({ precision: 6, scale: 2 }), 'number', 'Decimal? @db.Decimal(6, 2)', '1.5'),
  whole: kind('decimal', () => my.decimal({ mode: 'number' }), _, _, 5),
  long: kind('decimal', () => my.decimal({ mode: 'bigint' }), _, _),
  time: kind('datetime(3)', () => my.datetime({ fsp: 3 }), 'timestamp', 'DateTime?', TIME),
  seconds: kind('datetime', () => my.datetime({ mode: 'string' }), 'timestamp', 'DateTime? @db.DateTime(0)', TIME),
  stamp: kind('timestamp(2) NULL', () => my.timestamp({ fsp: 2, mode: 'string' }), 'timestamp', 'DateTime? @db.Timestamp(2)', TIME),
  day: kind('date', () => my.date(), 'timestamp', 'DateTime? @db.Date', DAY),
  texts: kind('json', () => my.json(), listOf('text'), _, ['NULL', '"']),
  notjson: kind('varchar(9)', _, listOf('text'), _),
  quoted: kind("varchar(20) NOT NULL DEFAULT 'it''s, (ok)'", () => my.varchar({ length: 20 }).notNull().default("it's, (ok)"), 'text', `String @default("it's, (ok)") @db.VarChar(20)`, 'a'),
  word: kind("varchar(9) DEFAULT 'NULL'", _, 'text', _, 'a'),
  wide: kind("varchar(9) DEFAULT '😀'", _, 'text', _, 'a', unknown),
  off: kind('boolean DEFAULT FALSE', () => my.boolean().default(false), 'boolean', 'Boolean? @default(false)', true),
  negative: kind('int DEFAULT -5', () => my.int().default(-5), 'integer', 'Int? @default(-5)', 0),
  now: kind('datetime DEFAULT CURRENT_TIMESTAMP', _, 'timestamp', 'DateTime? @default(now()) @db.DateTime(0)', TIME, unknown),
  twice: kind('bigint GENERATED ALWAYS AS (id * 2)', () => my.int().generatedAlwaysAs(sql`id * 2`), 'integer', 'BigInt? @default(dbgenerated("id * 2"))', _, computed),
  touched: kind('timestamp NULL ON UPDATE CURRENT_TIMESTAMP', () => my.timestamp().onUpdateNow(), 'timestamp', 'DateTime? @updatedAt @db.Timestamp(0)', _, computed),
}

export const KINDS = { postgres, sqlite, mysql }
