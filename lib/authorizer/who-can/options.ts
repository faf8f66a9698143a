// Reads the options of `whoCan`, and tells the parts of the token that all users share from those in their rows.
import { Type } from '@sinclair/typebox'
import { checkShape } from '../../common/check-shape.js'
import { ConfigPath } from '../../common/config-path.js'
import { configError } from '../../common/errors.js'
import { isList, isRecord } from '../../common/objects.js'
import { Exact, Maybe, Name } from '../../common/shapes.js'
import { unknownName } from '../../common/suggest.js'
import type { Repository } from '../../common/types.js'
import { keyFieldsOf } from '../../model/repositories.js'
import { callerOf, type Caller, type Grant } from '../../rules/caller.js'

export interface UserField {
  readonly field: string
}

export type UserIdentity = Partial<Readonly<Record<Grant, readonly string[] | UserField>>> & {
  readonly claims?: Readonly<Record<string, unknown>>
  readonly scheme?: string
}

interface Options {
  readonly users: string
  readonly identity?: UserIdentity
  readonly db?: unknown
}

const GRANTS = ['roles', 'scopes', 'permissions'] as const

const Names = Maybe(
  Type.Union([Type.Array(Type.String()), Exact({ field: Name })], {
    description: "a list of names, or a field of the user such as { field: 'role' }",
  }),
)

const IdentitySchema = Exact(
  {
    roles: Names,
    scopes: Names,
    permissions: Names,
    claims: Maybe(Type.Object({}, { description: 'an object' })),
    scheme: Maybe(Name),
  },
  'an object: { roles?, scopes?, permissions?, claims?, scheme? }',
)

const OptionsSchema = Exact(
  {
    users: { ...Name, description: "the name of the users' repository" },
    identity: Maybe(IdentitySchema),
    db: Type.Optional(Type.Unknown()),
  },
  'an object: { users, identity?, db? }',
)

export function isUserField(value: unknown): value is UserField {
  return isRecord(value) && Object.hasOwn(value, 'field')
}

export function readOptions(given: unknown): Options {
  return checked((path) => {
    if (!checkShape(OptionsSchema, given, path)) return given as Options
    const { identity, db } = given as Options
    if (db === null || db instanceof Promise) path.at('db').report('must be a transaction or a connection')
    for (const [name, claim] of Object.entries(identity?.claims ?? {})) {
      const isMalformed = isUserField(claim)
        ? typeof claim.field !== 'string' || Object.keys(claim).length > 1
        : holdsField(claim)
      if (isMalformed) path.at('identity', 'claims', name).report("must be a value, or as a whole { field: 'name' }")
    }
    return given as Options
  })
}

/** Gives the field that has the users' ids, once it has found every field that the identity names. */
export function findIdField(repository: Repository, { users, identity = {} }: Options): string {
  return checked((path) => {
    const [idField, other] = keyFieldsOf(repository)
    if (idField === undefined || other !== undefined) {
      path.at('users').report(`"${users}" needs a key of one field, which is the caller's id`)
    }
    const known = repository.recordFields
    const check = (value: unknown, ...keys: string[]): void => {
      if (!isUserField(value) || known === undefined || known.includes(value.field)) return
      path.at('identity', ...keys).report(`in "${users}", ${unknownName('field', value.field, known)}`)
    }
    for (const grant of GRANTS) check(identity[grant], grant)
    for (const [name, claim] of Object.entries(identity.claims ?? {})) check(claim, 'claims', name)
    return idField as string
  })
}

/** The caller with all that is the same for every user. */
export function sharedCaller(identity: UserIdentity): Caller {
  const fixed = (parts: object): object =>
    Object.fromEntries(Object.entries(parts).filter(([, it]) => !isUserField(it)))
  return callerOf({ ...fixed(identity), claims: fixed(identity.claims ?? {}) }, identity.scheme ?? '')
}

/** Further in, a `{ field }` would be taken for a value, which no one means. */
function holdsField(value: unknown, seen = new Set<unknown>()): boolean {
  if ((!isList(value) && !isRecord(value)) || seen.has(value)) return false
  seen.add(value)
  return isUserField(value) || Object.values(value).some((member) => holdsField(member, seen))
}

function checked<T>(read: (path: ConfigPath) => T): T {
  const issues = new Set<string>()
  const result = read(new ConfigPath(issues, 'the options of whoCan'))
  if (issues.size > 0) throw configError(issues)
  return result
}
