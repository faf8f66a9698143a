import { once } from 'node:events'
import { createServer } from 'node:http'
import { exportJWK } from 'jose'
import Provider from 'oidc-provider'
import { newKey } from '../oidc/issuer.js'

/** oidc-provider on loopback, whose tokens for any resource have this format. */
export async function startProvider(t, { format, scope, features = {}, ...configuration }) {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.teardown(() => server.close().closeAllConnections())
  const issuer = `http://127.0.0.1:${server.address().port}`
  const api = { scope, accessTokenFormat: format, jwt: { sign: { alg: 'ES256' } } }
  const provider = new Provider(issuer, {
    jwks: { keys: [await exportJWK((await newKey('k')).privateKey)] },
    cookies: { keys: ['a key for the tests'] },
    clientDefaults: { id_token_signed_response_alg: 'ES256' },
    ttl: { AccessToken: 600, ClientCredentials: 600, Grant: 600, Interaction: 600, Session: 600 },
    features: {
      devInteractions: { enabled: false },
      resourceIndicators: { enabled: true, getResourceServerInfo: () => api },
      ...features,
    },
    ...configuration,
  })
  const handle = provider.callback()
  server.on('request', async (request, response) => {
    if (!request.url.startsWith('/interaction/')) return handle(request, response)
    // Ann signs in, and agrees to whatever is asked.
    const { params } = await provider.interactionDetails(request, response)
    const grant = new provider.Grant({ accountId: 'ann', clientId: params.client_id })
    grant.addOIDCScope(params.scope)
    grant.addResourceScope(params.resource, params.scope)
    const result = { login: { accountId: 'ann' }, consent: { grantId: await grant.save() } }
    await provider.interactionFinished(request, response, result)
  })
  return issuer
}
