// Sends the fields of records that are at hand to the database, so that it can look their related rows up.
import { entryIn } from '../common/objects.js'
import type { GivenType } from '../query/sql/dialect.js'
import { LONE_SURROGATE } from '../query/sql/equality.js'

type Row = Readonly<Record<string, unknown>>

export interface GivenRows {
  /** Each field is declared by the values that it has here, so that the database reads them as the rules would. */
  readonly types: Record<string, GivenType>
  /** A list of lists. Records that agree in these fields share one. */
  readonly json: string
  /** For each record, its place in that list, if it could be sent. */
  readonly places: readonly (number | undefined)[]
}

const LONGEST_INTEGER = 2n ** 63n
/** Up to the year 9999, both databases read a time exactly. */
const LATEST_TIME = Date.UTC(9999, 11, 31)

/** There is at least one row, and all have the same fields. */
export function toGivenRows(rows: readonly Row[]): GivenRows {
  const fields = Object.keys(rows[0] as Row)
  const firstType = (field: string): GivenType | undefined => typeOf(rows.find((row) => typeOf(row[field]))?.[field])
  const types = Object.fromEntries(fields.map((field) => [field, firstType(field) ?? 'text']))
  const sent = new Map<string, number>()
  const places = rows.map((row) => {
    if (fields.some((field) => row[field] !== null && typeOf(row[field]) !== types[field])) return undefined
    return entryIn(sent, `[${fields.map((field) => toJson(row[field])).join()}]`, () => sent.size)
  })
  return { types, json: `[${[...sent.keys()].join()}]`, places }
}

function typeOf(value: unknown): GivenType | undefined {
  if (typeof value === 'string') return value.includes('\0') || LONE_SURROGATE.test(value) ? undefined : 'text'
  if (typeof value === 'boolean') return 'boolean'
  if (typeof value === 'bigint') return value > -LONGEST_INTEGER && value < LONGEST_INTEGER ? 'integer' : undefined
  if (value instanceof Date) return value.getTime() >= 0 && value.getTime() <= LATEST_TIME ? 'timestamp' : undefined
  return Number.isSafeInteger(value) ? 'integer' : undefined
}

function toJson(value: unknown): string {
  return typeof value === 'string' ? JSON.stringify(value) : String(value instanceof Date ? value.getTime() : value)
}
