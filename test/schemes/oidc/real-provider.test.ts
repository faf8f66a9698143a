import { once } from 'node:events'
import { exportJWK } from 'jose'
import Provider from 'oidc-provider'
import t from 'tap'
import { appWith, AUDIENCE, bothWays, INVALID, newKey, serve, stopClock, UNAVAILABLE } from './issuer.js'

const [rsa, ec] = [await newKey('2025', 'RS256'), await newKey('2026', 'ES256')]

/** oidc-provider on loopback. `useKeys` restarts it with other keys, of which the first signs. */
async function startProvider(t) {
  let handle
  const { server, origin } = await serve(t, (request, response) => {
    // A pooled connection that dies with the server would fail the first request after the restart.
    response.setHeader('connection', 'close')
    handle(request, response)
  })
  const useKeys = async (...keys) => {
    const { alg } = keys[0]
    const client = { client_id: 'shop', client_secret: 'secret', id_token_signed_response_alg: alg }
    const api = { scope: 'read write', accessTokenFormat: 'jwt', jwt: { sign: { alg } } }
    handle = new Provider(origin, {
      jwks: { keys: await Promise.all(keys.map(async (it) => ({ ...(await exportJWK(it.privateKey)), kid: it.kid }))) },
      clients: [{ ...client, grant_types: ['client_credentials'], redirect_uris: [], response_types: [] }],
      ttl: { ClientCredentials: 86_400 },
      features: {
        devInteractions: { enabled: false },
        clientCredentials: { enabled: true },
        resourceIndicators: { enabled: true, getResourceServerInfo: () => api },
      },
    }).callback()
  }
  await useKeys(rsa)
  const issue = async (resource = AUDIENCE) => {
    const body = new URLSearchParams({ grant_type: 'client_credentials', scope: 'read', resource })
    const headers = { authorization: `Basic ${btoa('shop:secret')}` }
    return (await (await fetch(`${origin}/token`, { method: 'POST', headers, body })).json()).access_token
  }
  const stop = () => once(server.close(), 'close')
  const start = () => once(server.listen(Number(new URL(origin).port), '127.0.0.1'), 'listening')
  return { origin, useKeys, issue, stop, start }
}

bothWays(t, "oidc-provider's tokens pass through a key rotation", async (t, { scheme }) => {
  const advance = stopClock(t)
  const provider = await startProvider(t)
  const { ask, verdict } = await appWith(t, { sso: scheme(provider.origin) })
  const old = await provider.issue()
  t.hasStrict((await ask(old)).json(), { id: 'shop', scopes: ['read'] })
  t.equal(await verdict(await provider.issue('https://other.example.com')), INVALID)
  await provider.useKeys(ec, rsa)
  const fresh = await provider.issue()
  t.strictSame([await verdict(fresh), await verdict(old)], ['200', '200'])
  await provider.useKeys(ec)
  advance(600)
  t.strictSame([await verdict(old), await verdict(fresh)], [INVALID, '200'])
})

bothWays(t, 'the app boots without oidc-provider, rides out its outage and recovers', async (t, { scheme }) => {
  const advance = stopClock(t)
  const provider = await startProvider(t)
  const token = await provider.issue()
  const { verdict } = await appWith(t, { sso: scheme(provider.origin) })
  for (const [change, wait, expected] of [
    [provider.stop, 0, UNAVAILABLE],
    [provider.start, 1, '200'],
    [provider.stop, 4199, '200'],
    [undefined, 1, UNAVAILABLE],
    [provider.start, 1, '200'],
  ]) {
    await change?.()
    advance(wait)
    t.equal(await verdict(token), expected)
  }
})
