import { Type, type TObject, type TProperties, type TSchema } from '@sinclair/typebox'
import { Value } from '@sinclair/typebox/value'
import type { ConfigPath } from '../../common/config-path.js'
import type { Attributes, NameIn } from '../../common/names.js'
import { isList, isRecord, toList, type Key } from '../../common/objects.js'
import { Exact, HeaderName, LiteralSchema, Name, PathSchema, True } from '../../common/shapes.js'
import { nearest, unknownName } from '../../common/suggest.js'
import type { Caller } from '../caller.js'
import { signedIn, type RuleContext } from '../context.js'
import type { RoleGraph } from '../roles.js'
import { describeDuration, reachesAge, spanOf, type Duration } from '../values/durations.js'
import { joinedTextsIn, mayJoin, withJoinedTexts } from '../values/joined-text.js'
import { EACH, isNoRecord, LIST_KEY, readField, readKey, readPath } from '../values/paths.js'
import { isAbsent, NOT_A_RECORD, UnknownValue } from '../values/scalars.js'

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

/** A claim that the token's issuer says it left out, as Entra does with too many groups. No default applies. */
export const WITHHELD = new UnknownValue(undefined)

export function readClaim(claims: Caller['claims'], name: Key): unknown {
  const value = readKey(claims, name)
  if (value !== undefined) return value
  const isListed = claims._claim_names !== undefined && readPath(claims, ['_claim_names', name]) !== undefined
  return isListed || (name === 'groups' && claims.hasgroups) ? WITHHELD : undefined
}

const PRINCIPAL_FIELDS = ['id', 'scheme', 'roles', 'scopes', 'permissions', 'claims']

function readPrincipal(context: RuleContext, field: Key): unknown {
  const caller = signedIn(context)
  if (field !== 'roles' && field !== 'permissions' && field !== 'scopes') return caller[field as keyof Caller]
  if (caller.unknown.includes(field)) return WITHHELD
  if (field === 'scopes') return caller.scopes
  const { roles } = context
  // A role such as "admin,editor" may be a list. Whatever its parts would bring is neither held nor surely lacking.
  const joinedRoles = joinedTextsIn(caller.roles)
  const ifSplit = { roles: rolesNamedIn(joinedRoles, roles), permissions: [] }
  if (field === 'roles') return withJoinedTexts(roles.rolesOf(caller), [...joinedRoles, ...roles.rolesOf(ifSplit)])
  if (roles.grantsPermissions && caller.unknown.includes('roles')) return WITHHELD
  const inDoubt = [...joinedTextsIn(caller.permissions), ...roles.permissionsOf(ifSplit)]
  return withJoinedTexts(roles.permissionsOf(caller), inDoubt)
}

function rolesNamedIn(joinedTexts: readonly string[], graph: RoleGraph): string[] {
  return joinedTexts.flatMap((text) => [...graph.definitions.keys()].filter((role) => mayJoin(text, role)))
}

/** `offset` is `'true'`, or a signed duration such as `'-7d'`. */
function shifted(now: number, offset: string): Date {
  return new Date(offset === 'true' ? now : reachesAge(now, spanOf(offset)))
}

interface SourceDefinition {
  readonly noun: string
  /** Who supplies the value: the caller's credential, the client's request, the app's own data, or the clock. */
  readonly origin: 'caller' | 'client' | 'app' | 'clock'
  readonly read: (context: RuleContext, key: Key) => unknown
}

const readResource: SourceDefinition['read'] = ({ resources }, key) => readKey(resources, key)

const SOURCES = {
  claim: { noun: 'the claim', origin: 'caller', read: (context, key) => readClaim(signedIn(context).claims, key) },
  principal: { noun: "the caller's", origin: 'caller', read: readPrincipal },
  header: { noun: 'the header', origin: 'client', read: ({ request }, key) => readKey(request.headers, key) },
  params: { noun: 'the URL parameter', origin: 'client', read: ({ request }, key) => readKey(request.params, key) },
  query: { noun: 'the query parameter', origin: 'client', read: ({ request }, key) => readField(request.query, key) },
  body: { noun: 'the body field', origin: 'client', read: (context, key) => readPath(context.readBody(), [key]) },
  resource: { noun: 'the resource', origin: 'app', read: readResource },
  // The parser turns it into a `resource` of the record at hand.
  field: { noun: 'the field', origin: 'app', read: readResource },
  attribute: { noun: 'the attribute', origin: 'app', read: (context, key) => context.readAttribute(String(key)) },
  now: { noun: 'the time', origin: 'clock', read: (context, key) => shifted(context.now(), String(key)) },
} satisfies Record<string, SourceDefinition>

export type Source = keyof typeof SOURCES

export const SOURCE_NAMES = Object.keys(SOURCES) as Source[]

export interface SelectorNode {
  readonly source: Source
  readonly keys: readonly [Key, ...Key[]]
  readonly fallback: Selector['default']
}

export const DefaultSchema = Type.Optional(
  Type.Union([LiteralSchema, Type.Array(LiteralSchema)], { description: 'a literal value or a list of them' }),
)

const OffsetSchema = Type.Union([True, Type.String({ pattern: '^[+-]\\d{1,9}[smhdy]$' })], {
  description: "true, or a duration with a sign, such as '+24h' or '-7d'",
})

const FieldName = { ...Name, description: "one field's name; for a field of a related record, use via" }

/** One object schema per source, each with these further properties. */
export function selectorSchemas(properties: TProperties = {}): TObject[] {
  const special: Partial<Record<Source, TSchema>> = { now: OffsetSchema, field: FieldName }
  return SOURCE_NAMES.map((source) =>
    Exact({ [source]: special[source] ?? PathSchema, default: DefaultSchema, ...properties }),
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

export function parseSelector(selector: Selector): SelectorNode {
  const source = sourceOf(selector) as Source
  const [first, ...rest] = toList((selector as Record<Source, Key | Key[]>)[source]) as [Key, ...Key[]]
  const key = source === 'header' || source === 'now' ? String(first).toLowerCase() : first
  return { source, keys: [key, ...rest], fallback: selector.default }
}

export function fieldSelector(record: string, field: Key, fallback?: SelectorNode['fallback']): SelectorNode {
  return { source: 'resource', keys: [record, field], fallback }
}

export function originOf({ source }: SelectorNode): SourceDefinition['origin'] {
  return SOURCES[source].origin
}

/** The name of the record that the selector reads, if it reads one. */
export function recordNameIn(selector: SelectorNode | undefined): string | undefined {
  return selector?.source === 'resource' ? String(selector.keys[0]) : undefined
}

/** Reports a selector that no request could have a value for. `'*'` means each element only where `allowsEach` is set. */
export function checkSelector({ source, keys }: SelectorNode, path: ConfigPath, allowsEach: boolean): void {
  const [first, ...rest] = keys.map(String) as [string, ...string[]]
  if (source === 'principal' && !PRINCIPAL_FIELDS.includes(first)) {
    const advice = nearest(first, PRINCIPAL_FIELDS) === undefined ? `; for a claim, write { claim: '${first}' }` : ''
    path.report(unknownName('field of the principal', first, PRINCIPAL_FIELDS) + advice)
  }
  // HTTP/2 has pseudo-headers, such as ":authority".
  if (source === 'header' && !Value.Check(HeaderName, first.replace(/^:/, ''))) path.report('must be a header name')
  // A route's schema can make a list of a header, but never an object.
  if (source === 'header' && !rest.every((key) => LIST_KEY.test(key))) {
    path.report('is a path, and a header has no fields; for several headers, write a rule for each')
  }
  if (!allowsEach && keys.length > 1 && keys.includes(EACH))
    path.report(`"${EACH}" means each element only in a load's ids`)
}

/** The value that the selector names, or its default. */
export function readSelector({ source, keys, fallback }: SelectorNode, context: RuleContext): unknown {
  const [first, ...rest] = keys
  if (source === 'principal' && first === 'claims' && rest.length > 0) {
    // Read it as a claim, so that a withheld claim is noticed.
    return readSelector({ source: 'claim', keys: rest as [Key, ...Key[]], fallback }, context)
  }
  const root = SOURCES[source].read(context, first)
  const value = readPath(root, rest)
  const [field] = rest
  if (value !== undefined || field === undefined) return orDefault(value, fallback)
  // An attribute may give a single value such as `false` to say that there is no record, but no list of rows.
  const expectsRecord = source === 'resource' || (source === 'attribute' && isList(root))
  if (expectsRecord && readKey(root, field) === undefined) {
    if (isNoRecord(root, field)) return NOT_A_RECORD
    context.noticeMissingField(String(first), String(field))
  }
  return fallback
}

export function orDefault(value: unknown, fallback: unknown): unknown {
  return fallback !== undefined && isAbsent(value) ? fallback : value
}

/** The value's name in English, such as `the body field "items.0.price"`. */
export function describeValue({ source, keys }: SelectorNode): string {
  const path = keys.join('.')
  if (source === 'now' && path === 'true') return 'the current time'
  if (source === 'now')
    return `the time ${describeDuration(path.slice(1))} ${path.startsWith('-') ? 'ago' : 'from now'}`
  return `${SOURCES[source].noun} ${source === 'principal' ? path : `"${path}"`}`
}
