import { Type } from '@sinclair/typebox'
import type { FastifyInstance, FastifyPluginCallback } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { loadFastifyJwt } from './load.cjs'
import { checkShape } from '../../common/check-shape.js'
import { ConfigPath } from '../../common/config-path.js'
import { configError } from '../../common/errors.js'
import { isList, toList } from '../../common/objects.js'
import { Callback, ListOf, Maybe, Name } from '../../common/shapes.js'
import type { JwtDecorator, Registration } from './jwt-plugin.js'
import { decorateLazyUser, USER_SLOT } from './lazy-user.js'
import { withSafeCallbacks } from './safe-callbacks.js'

const AnObject = Type.Object({}, { description: 'an object' })
const Secret = Type.Union([Name, Callback, AnObject], {
  description: 'a non-empty string, a Buffer, a function or { public, private }',
})
const Entry = Type.Object(
  {
    secret: Secret,
    namespace: Maybe(Name),
    verify: Maybe(AnObject),
    decode: Maybe(AnObject),
    trusted: Maybe(Callback),
    formatUser: Maybe(Callback),
  },
  { description: 'the options of @fastify/jwt, such as { secret }' },
)
const OptionSchema = Type.Union([Entry, ListOf(Entry, 'a list of the options of @fastify/jwt')], {
  description: 'the options of @fastify/jwt, such as { secret }, or a list of them',
})

// Symbol.for, so that a scheme made by the CommonJS build finds what the ESM build stored.
const REGISTRATIONS = Symbol.for('fastify-authorize.jwt')

export interface Registered {
  readonly options: Registration
  readonly hasLazyUser: boolean
}

type Registrations = Map<JwtDecorator | undefined, Registered>

/**
 * Registers @fastify/jwt for each entry of the `jwt` option. A wrong entry makes `register` reject at once, without
 * waiting for `ready()`, because the app may use `app.jwt` on its next line.
 */
export function registerJwt(app: FastifyInstance, option: unknown): void {
  const registerAll = async (): Promise<void> => {
    const issues = new Set<string>()
    const path = new ConfigPath(issues, 'options', ['jwt'])
    if (checkShape(OptionSchema, option, path)) await registerEntries(app, option as Registration[], path)
    if (issues.size > 0) throw configError(issues)
  }
  // Other plugins may list this name in their `dependencies`.
  app.register(fastifyPlugin(registerAll, { name: '@fastify/jwt' }))
}

async function registerEntries(
  app: FastifyInstance,
  option: Registration | Registration[],
  at: ConfigPath,
): Promise<void> {
  const registrations: Registrations = new Map()
  app.decorate(REGISTRATIONS, registrations)
  const entries = toList(option).map((entry, index) => ({ entry, path: isList(option) ? at.at(index) : at }))
  // @fastify/jwt takes a namespace after a registration that has none, but not the other way round.
  const withoutNamespace = entries.filter(({ entry }) => !entry.namespace)
  const withNamespace = entries.filter(({ entry }) => entry.namespace)
  for (const { entry, path } of [...withoutNamespace, ...withNamespace]) {
    if (entry.namespace === undefined && app.hasDecorator('jwt')) {
      return path.report('@fastify/jwt is already registered; remove that registration, or give this one a namespace')
    }
    try {
      // Only the first registration in a scope decorates `request.user`.
      const hasLazyUser = !app.hasDecorator('jwt')
      await registerEntry(app, entry, hasLazyUser)
      registrations.set(findJwtDecorator(app, entry.namespace), { options: { ...entry }, hasLazyUser })
    } catch (error) {
      return path.report(`@fastify/jwt cannot be registered: ${(error as Error).message}`)
    }
  }
}

async function registerEntry(app: FastifyInstance, entry: Registration, hasLazyUser: boolean): Promise<void> {
  const { decoratorName = 'user' } = entry
  if (hasLazyUser) decorateUser(app, decoratorName)
  const options = { ...withSafeCallbacks(entry), ...(hasLazyUser && { decoratorName: USER_SLOT }) }
  // Called here and not through `register`, where a clash of decorators would be an uncaught exception.
  await new Promise<void>((resolve, reject) => {
    const register = loadFastifyJwt() as FastifyPluginCallback<Registration>
    register(app, options, (error) => (error ? reject(error) : resolve()))
  })
  // Whoever reads these options needs the name under which the app finds the user.
  Object.assign((findJwtDecorator(app, entry.namespace) as JwtDecorator).options, { decoratorName })
}

function decorateUser(app: FastifyInstance, name: string): void {
  try {
    decorateLazyUser(app, name)
  } catch (cause) {
    const clash = `${(cause as Error).message} Another plugin, such as @fastify/passport, may need request.${name}`
    const advice = "give the token's user another name with decoratorName, as in { secret, decoratorName: 'jwtUser' }"
    throw new Error(`${clash}; ${advice}`, { cause })
  }
}

export function findJwtDecorator(scope: FastifyInstance, namespace: string | undefined): JwtDecorator | undefined {
  const { jwt } = scope as unknown as { jwt?: Record<string, unknown> }
  const decorator = (namespace === undefined ? jwt : jwt?.[namespace]) as JwtDecorator | undefined
  return typeof decorator?.verify === 'function' ? decorator : undefined
}

/** The entry of the `jwt` option that made this decorator. Nothing if the app registered @fastify/jwt itself. */
export function findRegistration(scope: FastifyInstance, jwt: JwtDecorator): Registered | undefined {
  return (scope as { [REGISTRATIONS]?: Registrations })[REGISTRATIONS]?.get(jwt)
}
