// The servers that use no authorization library, and the code that the peers leave to the app as well:
// verifying the token with @fastify/jwt, and loading records.
import type { FastifyJWTOptions, TokenOrHeader } from '@fastify/jwt'
import type { FastifyInstance, FastifyRequest, onRequestHookHandler, RouteShorthandOptions } from 'fastify'
import { AMOUNT_LIMIT, CALLERS, hello, pay, paymentSchema, refusal, repositories } from './domain.js'
import type { Apps, Caller, Owned, Payment, Resources, Setup } from './domain.js'

type PaymentRequest = FastifyRequest & { loaded: Resources | null }

async function jwtOptions({ verification, jwtCache }: Setup): Promise<FastifyJWTOptions> {
  // `cache: true` would hold exactly as many tokens as there are callers. This leaves no doubt that all fit.
  const verify = jwtCache ? { cache: CALLERS * 2 } : {}
  if (verification.kind === 'HS256') return { secret: verification.secret, verify }

  const { issuer, audience } = verification
  const { default: buildGetJwks } = await import('get-jwks')
  const jwks = buildGetJwks({ providerDiscovery: true })
  return {
    decode: { complete: true },
    secret: (_request: FastifyRequest, token: TokenOrHeader) => {
      const { kid, alg } = token.header as { kid: string; alg: string }
      return jwks.getPublicKey({ kid, alg, domain: issuer })
    },
    verify: { ...verify, allowedIss: issuer, allowedAud: audience },
  }
}

export async function registerJwt(app: FastifyInstance, setup: Setup): Promise<void> {
  const { default: jwt } = await import('@fastify/jwt')
  await app.register(jwt, await jwtOptions(setup))
}

export function callerOf(request: FastifyRequest): Caller {
  return request.user as unknown as Caller
}

/** Loads a payment's two records for the handler, and answers 404 for one that is missing or not the caller's. */
export async function loadRecords(
  request: FastifyRequest,
  mayUse: (type: 'Invoice' | 'Account', record: Owned) => boolean,
): Promise<void> {
  const { invoiceId, accountId } = request.body as Payment
  const invoice = await repositories.invoices.findById(invoiceId)
  if (!invoice || !mayUse('Invoice', invoice)) throw refusal(404)
  const account = await repositories.accounts.findById(accountId)
  if (!account || !mayUse('Account', account)) throw refusal(404)
  ;(request as PaymentRequest).loaded = { invoice, account }
}

/** The payment's rules in plain code, for the peers that have no conditions of their own. */
export function checkPayment(request: FastifyRequest): Promise<void> {
  if ((request.body as Payment).amount > AMOUNT_LIMIT) return Promise.reject(refusal(403))
  return loadRecords(request, (_type, record) => record.clientId === callerOf(request).client_id)
}

export function paymentRoute(app: FastifyInstance, hooks: RouteShorthandOptions): void {
  app.decorateRequest('loaded', null)
  app.post('/payments', { schema: paymentSchema, ...hooks }, (request) =>
    pay((request as PaymentRequest).loaded as Resources),
  )
}

export const bare: Apps = {
  role(app) {
    app.get('/admin', hello)
  },

  public(app) {
    app.get('/admin', hello)
    app.get('/health', hello)
  },

  payment(app) {
    app.post<{ Body: Payment }>('/payments', { schema: paymentSchema }, async ({ body, headers }) => {
      // With no token to read, the handler takes a header's word for who is calling.
      const clientId = headers['x-client']
      if (body.amount > AMOUNT_LIMIT) throw refusal(403)
      const invoice = await repositories.invoices.findById(body.invoiceId)
      if (!invoice || invoice.clientId !== clientId) throw refusal(404)
      const account = await repositories.accounts.findById(body.accountId)
      if (!account || account.clientId !== clientId) throw refusal(404)
      return { paid: invoice.id, from: account.id }
    })
  },
}

type Payload = Caller & { exp: number }

/** The least that an app can write: a Map of verified tokens, and one payload shared between requests. */
async function adminOnly(app: FastifyInstance, setup: Setup): Promise<onRequestHookHandler> {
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

export const hand: Apps = {
  async role(app, setup) {
    app.get('/admin', { onRequest: await adminOnly(app, setup) }, hello)
  },

  async payment(app, setup) {
    paymentRoute(app, { onRequest: await adminOnly(app, setup), preHandler: checkPayment })
  },
}
