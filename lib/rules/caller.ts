import { Type } from '@sinclair/typebox'
import { copyOf, isList, isPlain, isRecord } from '../common/objects.js'
import { Exact, Maybe, Name, NameList } from '../common/shapes.js'
import type { Principal } from '../common/types.js'
import type { RoleGraph } from './roles.js'
import { joinedTextsIn, mayJoin } from './values/joined-text.js'
import { idText } from './values/scalars.js'

/**
 * The verified caller as rules read it. Requests with the same credential may share one,
 * so user code only ever gets the copy that `principalOf` makes.
 */
export interface Caller {
  readonly id: string | undefined
  readonly scheme: string
  /** As the credential lists them, without what they include. */
  readonly roles: readonly string[]
  readonly scopes: readonly string[]
  readonly permissions: readonly string[]
  readonly claims: Readonly<Record<string, unknown>>
  /** The lists that the credential withheld or garbled: lacking an entry there proves nothing. */
  readonly unknown: readonly Grant[]
}

export type Grant = 'roles' | 'scopes' | 'permissions'

export const NONE: readonly never[] = Object.freeze([])

export const IDENTITY_FIELDS = ['id', 'roles', 'scopes', 'permissions', 'claims']

const SafeInteger = Type.Integer({ minimum: Number.MIN_SAFE_INTEGER, maximum: Number.MAX_SAFE_INTEGER })

export const IDENTITY_PROPERTIES = {
  id: Maybe(Type.Union([Name, SafeInteger, Type.BigInt()], { description: 'a non-empty string or an integer' })),
  roles: NameList,
  scopes: NameList,
  permissions: NameList,
  claims: Maybe(Type.Object({}, { description: 'an object' })),
}

/** An identity that the app makes up, for a job or a test. */
export const IdentitySchema = Exact(
  { ...IDENTITY_PROPERTIES, scheme: Maybe(Name) },
  'an identity: { id?, roles?, scopes?, permissions?, claims?, scheme? }',
)

/** Throws a TypeError that says what is wrong, and quotes no value, if `identity` is not one. */
export function callerOf(identity: unknown, scheme: string): Caller {
  if (!isRecord(identity) || identity instanceof Error) throw new TypeError('an identity must be an object')
  // Such as a fetch Response or a driver's result, which says nothing of whether the credential was good.
  if (!isPlain(identity) && !IDENTITY_FIELDS.some((field) => field in identity)) {
    throw new TypeError(`an identity must be a plain object, or have one of ${IDENTITY_FIELDS.join(', ')}`)
  }
  const id = idText(identity.id)
  if (id === undefined && identity.id != null) {
    throw new TypeError("an identity's id must be a non-empty string or an integer")
  }
  const claims = identity.claims ?? {}
  if (!isRecord(claims)) throw new TypeError("an identity's claims must be an object")
  return {
    id,
    scheme,
    roles: readNames(identity, 'roles'),
    scopes: readNames(identity, 'scopes'),
    permissions: readNames(identity, 'permissions'),
    claims,
    unknown: NONE,
  }
}

function readNames(identity: Record<string, unknown>, grant: Grant): readonly string[] {
  const names = identity[grant] ?? NONE
  if (isList(names) && names.every((name) => typeof name === 'string')) return names
  throw new TypeError(`an identity's ${grant} must be a list of strings`)
}

export function principalOf(caller: Caller, roles: RoleGraph): Principal {
  return {
    id: caller.id,
    scheme: caller.scheme,
    roles: roles.rolesOf(caller),
    scopes: [...caller.scopes],
    permissions: roles.permissionsOf(caller),
    claims: copyOf(caller.claims),
  }
}

/**
 * Whether the caller may have one of the names, although the list does not show it: the credential withheld the list,
 * or has it as one text in which the name stands. A rule is then undecided, so that `not` cannot allow.
 */
export function mayHave(caller: Caller, grant: Grant, names: Iterable<string>): boolean {
  if (caller.unknown.includes(grant)) return true
  return joinedTextsIn(caller[grant]).length > 0 && [...names].some((name) => mayJoin(caller[grant], name))
}
