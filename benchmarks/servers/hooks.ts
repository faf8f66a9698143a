// The hand-written check in the hooks that the plugin cannot do without. What this costs is Node's and Fastify's.
import type { FastifyInstance, FastifyRequest, onRequestHookHandler, RouteShorthandOptions } from 'fastify'
import { hello, numberedPath, refusal } from './domain.js'
import { adminOnly } from './hand.js'
import { callerOf, checkPayment, paymentRoute, registerJwt } from './peer.js'
import type { Apps, Setup } from './protocol.js'

const goOn: onRequestHookHandler = (_request, _reply, done) => done()

/** The second step is a hook of the route, so that it follows those of the route's scopes. */
const routeOptions = (isPublic = false): RouteShorthandOptions => ({ config: { isPublic } as object, preHandler: goOn })

async function throughJwtVerify(app: FastifyInstance, setup: Setup): Promise<onRequestHookHandler> {
  await registerJwt(app, setup)
  return (request, _reply, done) => {
    // Its types leave out the form with a callback and no options, which is the fastest.
    const { jwtVerify } = request as unknown as { jwtVerify: (this: FastifyRequest, ...given: unknown[]) => void }
    jwtVerify.call(request, undefined, (error: unknown) => {
      done(error ? refusal(401) : callerOf(request).roles.includes('Admin') ? undefined : refusal(403))
    })
  }
}

/** Only a scope's hooks reach a not-found handler, and they learn their route only from `routeOptions`. */
async function addScopeHooks(app: FastifyInstance, setup: Setup): Promise<void> {
  const check = await (setup.ownJwt ? throughJwtVerify : adminOnly)(app, setup)
  app.addHook('preParsing', (request, reply, _payload, done) => {
    if ((request.routeOptions.config as { isPublic?: boolean }).isPublic) done()
    else void check.call(app, request, reply, done)
  })
  app.addHook('preHandler', goOn)
}

export const apps: Apps = {
  async role(app, setup) {
    await addScopeHooks(app, setup)
    app.get('/admin', routeOptions(), hello)
  },

  async public(app, setup) {
    await addScopeHooks(app, setup)
    app.get('/admin', routeOptions(), hello).get('/health', routeOptions(true), hello)
  },

  async payment(app, setup) {
    await addScopeHooks(app, setup)
    // On a route that takes a body, the plugin also has a hook for multipart bodies.
    paymentRoute(app, { preValidation: goOn, preHandler: checkPayment })
  },

  async manyRoutes(app, setup) {
    await addScopeHooks(app, setup)
    for (let index = 0; index < (setup.size ?? 0); index++) app.get(numberedPath(index), routeOptions(), hello)
  },
}
