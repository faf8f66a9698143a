import { setTimeout as sleep } from 'node:timers/promises'
import { startIssuer, stopClock, until } from '../schemes/oidc/issuer.js'
import { heapInUse } from '../limits/heap.js'
import { Client } from './client.js'
import { credentialsFor } from './credentials.js'
import { Ledger } from './ledger.js'
import { drawPlan, pick, randomFrom } from './plan.js'
import { startServer } from './server.js'

const CLIENTS_PER_SERVER = 32
/** The clock of the keys moves with the requests, so a slow machine sees as many outages as a fast one. */
const REQUESTS_PER_SECOND = 100
const FLAP = { every: 1000, failsFrom: 600 }
const REQUESTS_BEFORE_CLOSE = 150
const MOST_HEAP_GROWTH = 3 * 2 ** 20

/** A run that lacks one of these has not tried what it claims to. */
const MUST_HAPPEN = [
  ...['200 by jwt', '200 by oidc', '200 by key', '401', '403', '404', '503', '503 for the key server'],
  ...['throws', 'rejects', 'nonsense', 'hangs', 'answersLate', 'rejectsLate'].map((how) => `lookup ${how}`),
  ...['left during the body', 'left during a lookup: AbortError', 'in flight at close()'],
  ...['requests over HTTP/1.1', 'requests over HTTP/2'],
]

/** The seed fixes the requests and the key server's states. How they interleave is up to the machine. */
export async function runFaults({ seed, rounds, requestsPerRound, closes, onRound = (_heap) => {} }) {
  const ledger = new Ledger()
  const cleanUps = []
  const owner = { teardown: (cleanUp) => cleanUps.unshift(cleanUp) }
  for (const event of ['unhandledRejection', 'uncaughtException']) {
    const listener = (error) => ledger.violation(event, error?.stack)
    process.on(event, listener)
    owner.teardown(() => process.off(event, listener))
  }
  try {
    const traffic = await startTraffic(owner, ledger, seed)
    const apps = [await traffic.serve({ http2: false }), await traffic.serve({ http2: true })]
    for (const app of apps) await traffic.fetchKeys(app)
    const heaps = []
    for (let round = 0; round < rounds; round++) {
      await traffic.send(apps, requestsPerRound)
      heaps.push(await heapAtRest(ledger))
      onRound(heaps.at(-1))
    }
    // The first round fills the caches and warms the compiler.
    if (Math.max(...heaps) - heaps[0] > MOST_HEAP_GROWTH) ledger.violation('the heap grew', heaps)
    for (let index = 0; index < closes; index++) {
      await closeInFlight(traffic, ledger, { http2: index % 4 > 1, forceCloseConnections: index % 2 === 1 })
    }
    await heapAtRest(ledger)
    for (const what of MUST_HAPPEN) if (!ledger.counts[what]) ledger.violation('never happened', what)
    return { counts: ledger.counts, violations: ledger.violations, heaps }
  } finally {
    for (const cleanUp of cleanUps) await cleanUp()
  }
}

async function startTraffic(owner, ledger: Ledger, seed) {
  const random = randomFrom(seed)
  const advance = stopClock(owner)
  const issuer = await startIssuer(owner)
  const credentials = await credentialsFor(issuer)
  const flap = flapper(issuer)
  let sent = 0
  const nextPlan = () => {
    if (sent % FLAP.every === 0) flap('up')
    if (sent % FLAP.every === FLAP.failsFrom) flap(pick(random, { down: 1, silent: 1, garbled: 1, resets: 1 }))
    if (++sent % REQUESTS_PER_SECOND === 0) advance(1)
    return drawPlan(random, sent)
  }
  return {
    async serve(options) {
      const app = await startServer(ledger, issuer.url, options)
      // Weakly, so that a closed app is not kept for the rest of the run.
      const kept = new WeakRef(app)
      owner.teardown(() => kept.deref()?.close())
      return app
    },
    /** Under load on a busy machine every fetch of the keys may time out, so the first is made at rest. */
    fetchKeys: (app) =>
      until(async () => {
        advance(1)
        const plan = { id: 0, caller: 0, credential: 'oidc', route: 'me' }
        const headers = { ...credentials[0].oidc, 'x-plan': JSON.stringify(plan) }
        return (await app.inject({ url: '/me/0', headers })).statusCode === 200
      }),
    /** `afterLast` runs once the last request is on its way, and from then on the server may be closing. */
    async send(apps, count, afterLast = undefined) {
      let left = count
      const isClosing = () => left === 0 && afterLast !== undefined
      const work = async (app) => {
        const client = new Client(app, ledger)
        while (left > 0) {
          const plan = nextPlan()
          const judged = client.send(plan, credentials[plan.caller][plan.credential], isClosing)
          if (--left === 0) afterLast?.()
          await judged
        }
        client.close()
      }
      await Promise.all(apps.flatMap((app) => Array.from({ length: CLIENTS_PER_SERVER }, () => work(app))))
    },
  }
}

function flapper(issuer) {
  const { jwks } = issuer
  let current
  let release
  issuer.server.prependListener('request', (request) => current === 'resets' && request.socket.destroy())
  return (state) => {
    current = state
    release?.()
    release = state === 'silent' ? issuer.hold() : undefined
    issuer.isDown = state === 'down'
    issuer.jwks = state === 'garbled' ? { keys: 'none' } : jwks
    issuer.requests.length = 0
  }
}

async function closeInFlight(traffic, ledger: Ledger, options) {
  const app = await traffic.serve(options)
  let closed
  const close = () => {
    ledger.waiting.forEach(() => ledger.count('in flight at close()'))
    closed = app.close()
  }
  // Node 20 uses freed memory when it refuses a new stream of a closing HTTP/2 session, and may then abort.
  // So that server is closed only once the last request has reached it.
  let arrived = 0
  if (options.http2) app.server.on('request', () => ++arrived === REQUESTS_BEFORE_CLOSE && close())
  await traffic.send([app], REQUESTS_BEFORE_CLOSE, options.http2 ? () => {} : close)
  if (closed === undefined) ledger.violation('the last request never arrived', arrived)
  await closed
  ledger.count('close() calls')
}

/** Waits until the last request has been let go, which is also when no late answer is left to come. */
async function heapAtRest(ledger: Ledger) {
  for (let tries = 0; ledger.seen.length > 0 && tries < 30; tries++) {
    await sleep(100)
    heapInUse()
    ledger.seen = ledger.seen.filter((request) => request.deref() !== undefined)
  }
  if (ledger.seen.length > 0) ledger.violation('finished requests are still held', ledger.seen.length)
  ledger.seen = []
  return heapInUse()
}
