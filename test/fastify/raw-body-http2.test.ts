import { once } from 'node:events'
import { connect } from 'node:http2'
import jwt from '@fastify/jwt'
import Fastify from 'fastify'
import t from 'tap'
import authorize from '../../lib/index.js'
import { access, SECRET } from '../support/app.js'

// Over HTTP/2, Node ends a cancelled request's body as if it were whole.
for (const when of ['before', 'while']) {
  t.test(`a request that is cancelled ${when} its raw body is read does not reach the handler`, async (t) => {
    const app = Fastify({ http2: true, forceCloseConnections: true })
    await app.register(jwt, { secret: SECRET }).register(authorize)
    app.addHook('onRequest', async ({ raw }) => {
      app.server.emit('reached')
      if (when === 'before') await once(raw, 'close')
    })
    app.setErrorHandler((error) => void app.server.emit('ended', error.statusCode))
    app.post('/', access({ anonymous: true, rawBody: true }), () => app.server.emit('ended', 'the handler ran'))
    const session = connect(await app.listen({ host: '127.0.0.1', port: 0 }))
    t.teardown(() => (session.destroy(), app.close()))

    const [reached, ended] = [once(app.server, 'reached'), once(app.server, 'ended')]
    const stream = session.request({ ':method': 'POST', 'content-type': 'text/plain' }).on('error', () => {})
    stream.write('the first half')
    await reached
    stream.destroy()
    t.same(await ended, [400])
  })
}
