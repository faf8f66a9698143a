// What Fastify itself charges for the hooks that the plugin adds to a scope, and for the decorators of @fastify/jwt.
import { apps as bare } from './bare.js'
import { registerJwt } from './peer.js'
import type { Apps } from './protocol.js'

export const apps: Apps = {
  async public(app, setup) {
    await registerJwt(app, setup)
    // A hook of a scope can learn its route only from `routeOptions`, which Fastify builds for each reading.
    app.addHook('preParsing', (request, _reply, _payload, done) => {
      done(request.routeOptions.config.url === '' ? new Error('No route has this URL') : null)
    })
    app.addHook('preValidation', (_request, _reply, done) => done())
    app.addHook('preHandler', (_request, _reply, done) => done())
    await bare.public?.(app, setup)
  },
}
