import { setImmediate as tick, setTimeout as sleep } from 'node:timers/promises'
import jwt from '@fastify/jwt'
import Fastify from 'fastify'
import authorize, { apiKey, bearerJwt, oidc } from '../../lib/index.js'
import { AUDIENCE } from '../schemes/oidc/issuer.js'
import { access, SECRET } from '../support/app.js'
import type { Ledger } from './ledger.js'
import { hasBody, isAdmin, ownerName, statusOf } from './plan.js'

export const TIMEOUT = 250
// Fewer than the callers, so that entries are dropped and made all the time.
const cache = { maxEntries: 100 }

const planOf = (request) => JSON.parse(request.headers['x-plan'])

export const identityOf = (caller) => ({
  roles: [isAdmin(caller) ? 'Admin' : 'Member'],
  profile: { name: ownerName(caller) },
})

/** Gives the value, or fails to, in the way that the request's plan names. */
function behave(ledger: Ledger, how, value, context) {
  const client = ledger.waiting.get(planOf(context.request).id)
  const abandoned = () => new Promise((resolve) => context.signal.addEventListener('abort', resolve))
  // With a status, which must not become that of the answer.
  const failure = () => Object.assign(new Error('the database is down'), { statusCode: 200 })
  ledger.count(`lookup ${how}`)
  switch (how) {
    case 'sync':
      return value
    case 'async':
      return Promise.resolve(value)
    case 'slow':
      // On a busy machine the time-out can come first, and then 503 is right.
      void abandoned().then(() => client && (client.wasStarved = true))
      return sleep(2, value)
    case 'throws':
      throw failure()
    case 'rejects':
      return tick().then(() => Promise.reject(failure()))
    case 'nonsense':
      return Promise.resolve(true)
    case 'hangs':
      return new Promise(() => {})
    case 'answersLate':
      return abandoned().then(() => value)
    case 'rejectsLate':
      return abandoned().then(() => Promise.reject(failure()))
    case 'clientLeaves':
      client?.hangUp()
      return abandoned().then(() => (ledger.count(`left during a lookup: ${context.signal.reason.name}`), value))
  }
}

function optionsFor(ledger: Ledger, issuer) {
  const lookUp = (context, read) => {
    const plan = planOf(context.request)
    if (context.principal.id !== ownerName(plan.caller)) ledger.violation("a lookup got another's principal", plan)
    const find = (id) => (id.startsWith('nobody') ? null : { id, owner: id.split('.')[0], fetchedFor: plan.id })
    return behave(ledger, plan.lookup, read(find), context)
  }
  const findById = (id, context) => lookUp(context, (find) => find(id))
  const findByIds = (ids, context) => lookUp(context, (find) => ids.map(find).reverse())
  // One object per caller for the whole run, as an app's own cache would give.
  const identities = new Map()
  const verify = (key, context) => {
    const { roles, profile } = identityOf(Number(key))
    if (!identities.has(key)) identities.set(key, { id: profile.name, roles, claims: { profile } })
    return behave(ledger, planOf(context.request).keyLookup, identities.get(key), context)
  }
  const keyTimes = { refreshInterval: '2s', cooldown: '1s', staleIfError: '1s' }
  return {
    schemes: {
      jwt: bearerJwt({ cache }),
      oidc: oidc({ issuer, audience: AUDIENCE, cache, ...keyTimes }),
      key: apiKey({ verify }),
    },
    defaultSchemes: ['jwt', 'oidc', 'key'],
    repositories: { notes: { findById }, batched: { findById, findByIds } },
    timeout: TIMEOUT,
    onDecision: async (_decision, request) => {
      if (planOf(request).id % 50 === 0) throw new Error('the audit log is down')
    },
  }
}

function addRoutes(app, ledger: Ledger) {
  const handler = async (request) => {
    const plan = planOf(request)
    ledger.count('handler runs')
    if (statusOf(plan) !== 200) ledger.violation('a handler ran for a refused request', plan)
    // Other requests get their turn between the decision and the reading.
    await tick()
    const { id, scheme, roles, claims } = request.principal
    const view = JSON.stringify({ id, scheme, roles, profile: claims.profile, resources: request.resources })
    // None of this may reach another request.
    roles.push('Admin')
    claims.profile.name = 'changed by a handler'
    request.resources.stray = plan.id
    if (request.user) request.user.roles.push('Admin')
    return view
  }
  const where = { owner: { principal: 'id' } }
  const own = { load: 'notes', id: { params: 'id' }, where }
  const ownAll = (load) => ({ load, ids: { body: 'ids' }, as: 'notes', where })
  const onDenied = async ({ statusCode, code, message }, request, reply) => {
    await tick()
    if (planOf(request).id % 3 === 0) throw new Error('the error page is broken')
    if (planOf(request).id % 3 === 1) void reply.send({ statusCode, code, message })
  }
  const routes = {
    me: 'authenticated',
    admin: [{ role: 'Admin' }],
    own: [own],
    ownOrAdmin: [{ anyOf: [own, { role: 'Admin' }] }],
    notOwn: { rules: [{ not: own }], onDenied },
    batch: [ownAll('batched')],
    each: { rules: [ownAll('notes')], rawBody: true },
  }
  for (const [route, rules] of Object.entries(routes)) {
    app.route({ method: hasBody({ route }) ? 'POST' : 'GET', url: `/${route}/:id`, ...access(rules), handler })
  }
}

let serversStarted = 0

export async function startServer(ledger: Ledger, issuer, serverOptions) {
  const write = (line) => line.includes('FST_ERR_REP_ALREADY_SENT') && ledger.violation('answered twice', line)
  // The idle timer holds a closed HTTP/2 session until it fires, which would look like a leak that grows with speed.
  const app = Fastify({ logger: { level: 'warn', stream: { write } }, http2SessionTimeout: 0, ...serverOptions })
  // Every third server registers @fastify/jwt itself, and so has no cache for those tokens.
  const ownJwt = ++serversStarted % 3 === 0
  if (ownJwt) await app.register(jwt, { secret: SECRET })
  await app.register(authorize, { ...optionsFor(ledger, issuer), jwt: ownJwt ? undefined : { secret: SECRET } })
  app.addHook('onRequest', (request, _reply, done) => {
    const { id, cutsBody } = planOf(request)
    // jwtVerify() keeps its last request in a pool of @fastify/jwt's own, until the next one takes its place.
    if (!ownJwt) ledger.seen.push(new WeakRef(request))
    if (cutsBody) {
      ledger.count('left during the body')
      ledger.waiting.get(id)?.hangUp()
    }
    done()
  })
  // While this waits, a refusal is decided and not yet sent.
  app.addHook('onSend', async () => void (await tick()))
  addRoutes(app, ledger)
  await app.listen({ host: '127.0.0.1', port: 0 })
  return app
}
