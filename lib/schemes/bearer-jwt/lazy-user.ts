import type { FastifyInstance, FastifyRequest } from 'fastify'
import { copyOf } from '../../common/objects.js'
import type { Payload } from '../claims.js'

// Requests with one token share its payload, so each needs its own copy for `request.user`. Making that copy only when
// it is read saves about a fifth of what a role check costs.

/** The `decoratorName` that @fastify/jwt is given. The app's own name becomes a getter in front of it. */
export const USER_SLOT = 'fastifyAuthorizeUser'

// Symbol.for, so that a scheme made by the CommonJS build works with the getter of the ESM one.
const SHARED = Symbol.for('fastify-authorize.shared-user')

/** A value in the slot that turns into a copy of the payload when it is read. */
class Uncopied {
  declare readonly [SHARED]?: Payload

  constructor(payload: Payload) {
    this[SHARED] = payload
  }
}

type WithSlot = { [USER_SLOT]: Uncopied | null | undefined }

export function setLazyUser(request: FastifyRequest, payload: Payload): void {
  ;(request as unknown as WithSlot)[USER_SLOT] = new Uncopied(payload)
}

export function decorateLazyUser(app: FastifyInstance, name: string): void {
  app.decorateRequest<unknown, string>(name, {
    getter() {
      const request = this as unknown as WithSlot
      const shared = request[USER_SLOT]?.[SHARED]
      if (shared !== undefined) request[USER_SLOT] = copyOf(shared)
      return request[USER_SLOT]
    },
    setter(user: unknown) {
      ;(this as unknown as WithSlot)[USER_SLOT] = user as Uncopied
    },
  })
}
