// The least that an app can write by hand: a Map of verified tokens, and one payload shared between requests.
import type { FastifyInstance, onRequestHookHandler } from 'fastify'
import { hello, refusal, type Caller } from './domain.js'
import { checkPayment, paymentRoute, registerJwt } from './peer.js'
import type { Apps, Setup } from './protocol.js'

type Payload = Caller & { exp: number }

export async function adminOnly(app: FastifyInstance, setup: Setup): Promise<onRequestHookHandler> {
  await registerJwt(app, setup)
  const verified = new Map<string, Payload>()
  return (request, _reply, done) => {
    const { authorization = '' } = request.headers
    let payload = verified.get(authorization)
    if (payload === undefined) {
      try {
        payload = app.jwt.verify<Payload>(authorization.slice('Bearer '.length))
      } catch {
        return done(refusal(401))
      }
      verified.set(authorization, payload)
    }
    if (payload.exp * 1000 <= Date.now()) return done(refusal(401))
    request.user = payload
    done(payload.roles.includes('Admin') ? undefined : refusal(403))
  }
}

export const apps: Apps = {
  async role(app, setup) {
    app.get('/admin', { onRequest: await adminOnly(app, setup) }, hello)
  },

  async payment(app, setup) {
    paymentRoute(app, { onRequest: await adminOnly(app, setup), preHandler: checkPayment })
  },
}
