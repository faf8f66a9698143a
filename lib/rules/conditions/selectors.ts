import { Type, type TObject, type TProperties } from '@sinclair/typebox'
import type { Attributes, NameIn } from '../../common/names.js'
import { isRecord, toList, type Key } from '../../common/objects.js'
import { Exact, LiteralSchema, PathSchema, True } from '../../common/shapes.js'
import type { Caller } from '../caller.js'
import type { EvaluationContext } from '../../evaluate/context.js'
import { describeDuration, reachesAge, spanOf, type Duration } from '../values/durations.js'
import { readField, readKey, readPath, readRecordPath } from '../values/paths.js'
import { isAbsent, UnknownValue } from '../values/scalars.js'

export type Literal = string | number | bigint | boolean

/** One key, which is never split on dots, or a list of keys that leads into nested values. */
export type Path<First extends string = string> = First | readonly [First, ...(string | number)[]] | PathList<First>

// TypeScript widens a path that is kept in a variable to a plain array. Accept that where any first key is valid.
type PathList<First> = string extends First ? readonly (string | number)[] : never

/**
 * Names a value of the request. `default` is used when that value is missing, `null` or `''`.
 *
 * @example
 * ```ts
 * const me: Selector = { principal: 'id' }
 * const city: Selector = { body: ['address', 'city'], default: 'Berlin' }
 * ```
 */
export type Selector = (
  | { claim: Path }
  | { principal: Path<'id' | 'scheme' | 'roles' | 'scopes' | 'permissions' | 'claims'> }
  | { header: Path }
  | { params: Path }
  | { query: Path }
  | { body: Path }
  | { resource: Path }
  | { attribute: Path<NameIn<Attributes>> }
  | { now: true | `${'+' | '-'}${Duration}` }
) & { default?: Literal | readonly Literal[] }

export type Read = (context: EvaluationContext) => unknown

/** A claim that the token's issuer says it left out, as Entra does with too many groups. No default applies. */
export const WITHHELD = new UnknownValue(undefined)

export function readClaim(claims: Caller['claims'], name: Key): unknown {
  const value = readKey(claims, name)
  if (value !== undefined) return value
  const isListed = claims._claim_names !== undefined && readPath(claims, ['_claim_names', name]) !== undefined
  return isListed || (name === 'groups' && claims.hasgroups) ? WITHHELD : undefined
}

// A rule that reads the caller does not run without one.
const callerIn = (context: EvaluationContext): Caller => context.caller as Caller

function readPrincipal(context: EvaluationContext, field: Key): unknown {
  const caller = callerIn(context)
  if (field !== 'roles' && field !== 'permissions' && field !== 'scopes') return caller[field as keyof Caller]
  if (caller.unknown.includes(field)) return WITHHELD
  if (field === 'scopes') return caller.scopes
  const { roles } = context.definitions
  if (field === 'roles') return roles.rolesOf(caller)
  return roles.grantsPermissions && caller.unknown.includes('roles') ? WITHHELD : roles.permissionsOf(caller)
}

/** `offset` is `'true'`, or a signed duration such as `'-7d'`. */
function shifted(now: number, offset: string): Date {
  return new Date(offset === 'true' ? now : reachesAge(now, spanOf(offset)))
}

interface SourceDefinition {
  readonly noun: string
  /** Who supplies the value: the caller's credential, the client's request, the app's own data, or the clock. */
  readonly origin: 'caller' | 'client' | 'app' | 'clock'
  readonly read: (context: EvaluationContext, key: Key) => unknown
}

const SOURCES = {
  claim: { noun: 'the claim', origin: 'caller', read: (context, key) => readClaim(callerIn(context).claims, key) },
  principal: { noun: "the caller's", origin: 'caller', read: readPrincipal },
  header: { noun: 'the header', origin: 'client', read: ({ request }, key) => readKey(request.headers, key) },
  params: { noun: 'the URL parameter', origin: 'client', read: ({ request }, key) => readKey(request.params, key) },
  query: { noun: 'the query parameter', origin: 'client', read: ({ request }, key) => readField(request.query, key) },
  body: { noun: 'the body field', origin: 'client', read: (context, key) => readField(context.readBody(), key) },
  resource: { noun: 'the resource', origin: 'app', read: ({ resources }, key) => readKey(resources, key) },
  attribute: { noun: 'the attribute', origin: 'app', read: ({ cache }, key) => cache.attributes?.get(key as string) },
  now: { noun: 'the time', origin: 'clock', read: ({ definitions }, key) => shifted(definitions.now(), key as string) },
} satisfies Record<string, SourceDefinition>

export type Source = keyof typeof SOURCES

export const SOURCE_NAMES = Object.keys(SOURCES) as Source[]

export interface ParsedSelector {
  readonly source: Source
  readonly keys: readonly [Key, ...Key[]]
  readonly fallback: Selector['default']
}

/** A value that a rule reads. */
export interface Input {
  readonly selector: ParsedSelector
  /** Where in the rule the selector is written, for error messages. */
  readonly at: readonly Key[]
  /** Whether `'*'` in the selector means each element. */
  readonly each?: boolean
}

export const DefaultSchema = Type.Optional(
  Type.Union([LiteralSchema, Type.Array(LiteralSchema)], { description: 'a literal value or a list of them' }),
)

const OffsetSchema = Type.Union([True, Type.String({ pattern: '^[+-]\\d{1,9}[smhdy]$' })], {
  description: "true, or a duration with a sign, such as '+24h' or '-7d'",
})

/** One object schema per source, each with these further properties. */
export function selectorSchemas(properties: TProperties = {}): TObject[] {
  return SOURCE_NAMES.map((source) =>
    Exact({ [source]: source === 'now' ? OffsetSchema : PathSchema, default: DefaultSchema, ...properties }),
  )
}

export const SELECTOR_SCHEMAS = selectorSchemas()

export const SelectorSchema = Type.Union(SELECTOR_SCHEMAS, { description: "a selector, such as { params: 'id' }" })

function sourceOf(value: object): Source | undefined {
  return SOURCE_NAMES.find((source) => Object.hasOwn(value, source))
}

export function isSelector(value: unknown): value is Selector {
  return isRecord(value) && sourceOf(value) !== undefined
}

export function parseSelector(selector: Selector): ParsedSelector {
  const source = sourceOf(selector) as Source
  const [first, ...rest] = toList((selector as Record<Source, Key | Key[]>)[source]) as [Key, ...Key[]]
  const key = source === 'header' || source === 'now' ? String(first).toLowerCase() : first
  return { source, keys: [key, ...rest], fallback: selector.default }
}

export function originOf({ source }: ParsedSelector): SourceDefinition['origin'] {
  return SOURCES[source].origin
}

/** The name of the record that the selector reads, if it reads one. */
export function resourceNameIn(selector: ParsedSelector | undefined): string | undefined {
  return selector?.source === 'resource' ? String(selector.keys[0]) : undefined
}

export function compileSelector({ source, keys: [first, ...rest], fallback }: ParsedSelector): Read {
  if (source === 'principal' && first === 'claims' && rest.length > 0) {
    // Read it as a claim, so that a withheld claim is noticed.
    return compileSelector({ source: 'claim', keys: rest as [Key, ...Key[]], fallback })
  }
  const { read } = SOURCES[source]
  if (source !== 'resource' && source !== 'attribute')
    return (context) => orDefault(readPath(read(context, first), rest), fallback)
  const [field] = rest
  return (context) => {
    const record = read(context, first)
    const value = readRecordPath(record, rest, source)
    const lacksField = value === undefined && isRecord(record) && readKey(record, field as Key) === undefined
    if (lacksField && source === 'resource') context.noticeMissingField(String(first), String(field))
    return orDefault(value, fallback)
  }
}

export function orDefault(value: unknown, fallback: unknown): unknown {
  return fallback !== undefined && isAbsent(value) ? fallback : value
}

/** The value's name in English, such as `the body field "items.0.price"`. */
export function nameOfValue({ source, keys }: ParsedSelector): string {
  const path = keys.join('.')
  if (source === 'now' && path === 'true') return 'the current time'
  if (source === 'now')
    return `the time ${describeDuration(path.slice(1))} ${path.startsWith('-') ? 'ago' : 'from now'}`
  return `${SOURCES[source].noun} ${source === 'principal' ? path : `"${path}"`}`
}
