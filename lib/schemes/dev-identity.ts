import { checkShape } from '../common/check-shape.js'
import { copyOf } from '../common/objects.js'
import { Exact } from '../common/shapes.js'
import type { Identity } from '../common/types.js'
import { callerOf } from '../rules/caller.js'
import { IDENTITY_PROPERTIES } from '../rules/caller.js'
import { AuthenticationFailure, builtInScheme, type BuiltInScheme } from './scheme.js'

const IdentitySchema = Exact(IDENTITY_PROPERTIES, 'an identity')

/**
 * Signs everyone in as this identity if `NODE_ENV` is exactly `development` at boot. Otherwise it accepts no one.
 *
 * @example
 * ```ts
 * const dev = devIdentity({ id: 'dev', roles: ['Admin'] })
 * ```
 */
export function devIdentity(identity: Identity): BuiltInScheme {
  return builtInScheme('devIdentity', {
    check: (path) => checkShape(IdentitySchema, identity, path),
    create({ name, scope }) {
      const active = process.env.NODE_ENV === 'development'
      if (active) scope.log.warn({ scheme: name }, 'NODE_ENV is development: devIdentity lets everyone in')
      const result = active ? copyOf(callerOf(identity, name)) : new AuthenticationFailure('missing', '')
      // It has no credential to ask for, so the 401's message and challenge come from the route's other schemes.
      return { authenticate: () => result, challenge: () => '', security: [] }
    },
  })
}
