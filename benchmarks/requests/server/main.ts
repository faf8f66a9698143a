// A process that serves one app. Its first message is the port, and it answers every message with its CPU time so far.
import { executionAsyncResource } from 'node:async_hooks'
import type { AddressInfo } from 'node:net'
import Fastify from 'fastify'
import { bare, hand } from './by-hand.js'
import type { Apps, Library, Setup } from './domain.js'
import { auth, casbin, casl, guard } from './peers.js'
import { plugin } from './plugin.js'

// If a full collection finds none of the objects of process.nextTick alive, V8 makes them on a slow path from then on.
// That costs any server about a fifth of its speed, by the luck of its boot. Keeping one alive spares them all.
export let keptTick: object | undefined
process.nextTick(() => (keptTick = executionAsyncResource()))

const LIBRARIES: Record<Library, Apps> = { bare, hand, plugin, auth, guard, casl, casbin }
const AN_HOUR = 3_600_000

process.on('disconnect', () => process.exit())
process.on('message', () => {
  const { user, system } = process.cpuUsage()
  process.send?.(user + system)
})

const setup = JSON.parse(process.argv[2] as string) as Setup
const addRoutes = LIBRARIES[setup.library][setup.app]
if (!addRoutes) throw new Error(`${setup.library} has no ${setup.app} app`)

// Connections idle while the other servers take their turns.
const app = Fastify({ keepAliveTimeout: AN_HOUR })
await addRoutes(app, setup)
await app.listen({ host: '127.0.0.1', port: 0 })
process.send?.((app.server.address() as AddressInfo).port)
