import { Type } from '@sinclair/typebox'
import { checkShape } from '../common/check-shape.js'
import { ConfigPath } from '../common/config-path.js'
import { configError } from '../common/errors.js'
import type { NameIn, Schemes } from '../common/names.js'
import { Anything, Exact, Maybe, Name } from '../common/shapes.js'
import type { Identity } from '../common/types.js'
import { OPTION_PROPERTIES } from '../fastify/boot/setup.js'
import type { AuthorizeOptions } from '../fastify/types.js'
import { IdentitySchema } from '../rules/caller.js'

/**
 * The caller that a test makes up.
 *
 * @example
 * const ann: TestIdentity = { id: 'ann', roles: ['Admin'], scheme: 'jwt' }
 */
export interface TestIdentity extends Identity {
  /** The scheme that authenticated the caller. The default is the first that the route accepts. */
  scheme?: NameIn<Schemes> | undefined
}

/**
 * A request as its handler would see it, and the plugin's options.
 *
 * @example
 * const input: DecideInput = { principal: { id: 'ann' }, params: { id: '1' }, repositories: { todos } }
 */
export interface DecideInput extends AuthorizeOptions {
  /** Without one, the request has no credential. */
  principal?: TestIdentity | null | undefined
  /** The request's headers. Names may be in any case. */
  headers?: Readonly<Record<string, string | number | readonly string[] | undefined>> | undefined
  /** The URL parameters. */
  params?: object | undefined
  /** The parsed query string. */
  query?: object | undefined
  /** The parsed body. */
  body?: unknown
  /** What the handler would answer, for the rules of response fields and for a list of an action. */
  response?: unknown
  /** The client's address. */
  ip?: string | undefined
  /** Records that count as loaded before the first rule. */
  resources?: object | undefined
}

const Fields = Maybe(Type.Object({}, { description: 'an object' }))

const InputSchema = Exact({
  // createSetup() checks the options.
  ...Object.fromEntries(Object.keys(OPTION_PROPERTIES).map((option) => [option, Anything])),
  principal: Maybe(Type.Union([IdentitySchema, Type.Null()], { description: IdentitySchema.description })),
  headers: Fields,
  params: Fields,
  query: Fields,
  body: Anything,
  response: Anything,
  ip: Maybe(Name),
  resources: Fields,
})

export function assertIdentity(identity: unknown): void {
  const issues = new Set<string>()
  if (!checkShape(IdentitySchema, identity, new ConfigPath(issues, 'injectAs()', ['identity'])))
    throw configError(issues)
}

export function assertInput(input: unknown): void {
  const issues = new Set<string>()
  if (!checkShape(InputSchema, input, new ConfigPath(issues, 'decide()', ['input']))) throw configError(issues)
}
