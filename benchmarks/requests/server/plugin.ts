import type { FastifyInstance } from 'fastify'
import type { AuthorizeOptions } from 'fastify-authorize'
import { importEntry } from '../../builds.js'
import { registerJwt } from './by-hand.js'
import {
  AMOUNT_LIMIT,
  hello,
  pay,
  paymentSchema,
  repositories,
  type Apps,
  type Resources,
  type Setup,
} from './domain.js'

async function register(app: FastifyInstance, setup: Setup, options: AuthorizeOptions = {}): Promise<void> {
  const { default: authorize, oidc } = await importEntry(setup.folder)
  const { verification } = setup
  if (setup.ownJwt) {
    await registerJwt(app, setup)
    await app.register(authorize, options)
  } else if (verification.kind === 'oidc') {
    const { issuer, audience } = verification
    await app.register(authorize, { ...options, schemes: { jwt: oidc({ issuer, audience }) } })
  } else {
    await app.register(authorize, { ...options, jwt: { secret: verification.secret } })
  }
}

export const plugin: Apps = {
  async role(app, setup) {
    await register(app, setup)
    app.get('/admin', { config: { authorize: [{ role: 'Admin' }] } }, hello)
  },

  async public(app, setup) {
    await register(app, setup)
    app.get('/admin', { config: { authorize: [{ role: 'Admin' }] } }, hello)
    app.get('/health', { config: { authorize: 'public' } }, hello)
  },

  async payment(app, setup) {
    await register(app, setup, { repositories })
    const where = { clientId: { claim: 'client_id' } }
    app.post(
      '/payments',
      {
        schema: paymentSchema,
        config: {
          authorize: [
            { role: 'Admin' },
            { body: 'amount', lte: AMOUNT_LIMIT },
            { load: 'invoices', id: { body: 'invoiceId' }, as: 'invoice', where },
            { load: 'accounts', id: { body: 'accountId' }, as: 'account', where },
          ],
        },
      },
      (request) => pay(request.resources as unknown as Resources),
    )
  },
}
