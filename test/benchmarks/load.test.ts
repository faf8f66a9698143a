import type { AddressInfo } from 'node:net'
import Fastify from 'fastify'
import t, { type Test } from 'tap'
import { Load, serialize } from '../../benchmarks/requests/load.js'
import { assertAnswers } from '../../benchmarks/requests/probes.js'

async function serve(t: Test) {
  const seen: string[] = []
  const app = Fastify({ forceCloseConnections: true })
  app.get('/:index', async (request) => {
    seen.push(request.url)
    return request.url === '/5' ? 'an answer that takes several reads'.repeat(1000) : 'hello'
  })
  await app.listen({ host: '127.0.0.1', port: 0 })
  t.teardown(() => app.close())
  return { seen, port: (app.server.address() as AddressInfo).port }
}

function loadOn(port: number, status: number) {
  return new Load({ port, status, connections: 4, request: (index) => serialize({ path: `/${index}` }) })
}

t.test('turns send as many requests as asked, and none twice', async (t) => {
  const { port, seen } = await serve(t)
  const load = loadOn(port, 200)
  await load.turn(10)
  t.equal(seen.length, 10)
  await load.turn(3)
  load.stop()
  t.same([seen.length, new Set(seen).size], [13, 13])
})

t.test('an unexpected status under load fails the turn', async (t) => {
  const load = loadOn((await serve(t)).port, 403)
  await t.rejects(load.turn(10), /answered 200, not 403/)
  load.stop()
})

t.test('a guarded server that allows what it should refuse is caught', async (t) => {
  const { port } = await serve(t)
  const request = { path: '/1' }
  const probes = [{ name: 'no token', request, status: 401, forToken: true }]
  await t.rejects(assertAnswers(port, probes, true), /"no token" was answered 200 hello, not 401/)
  await t.resolves(assertAnswers(port, probes, false))
  await t.rejects(assertAnswers(port, [{ name: 'greeting', request, status: 200, body: 'bye' }], true), /not 200 bye/)
})
