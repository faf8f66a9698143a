import authorize, { apiKey, bearerJwt, bearerToken, devIdentity, webhookSignature, type Rule } from 'fastify-authorize'
import fp from 'fastify-plugin'
import { defineOrgAccess } from './access.js'
import type { Tables } from './database/tables.js'
import { keyRepository } from './repositories/keys.js'
import { userRepository, type User } from './repositories/users.js'

// With these names declared, a misspelt one in a route's rules is a type error.
declare module 'fastify-authorize' {
  interface Schemes {
    jwt: true
    apiKey: true
    accessToken: true
    developer: true
    github: true
    specialHeader: true
    legacyToken: true
  }
  interface Policies {
    managerAndAdmin: true
    paidTier: true
    readEntity: true
  }
  interface Attributes {
    country: true
    features: true
  }
  interface Resources {
    client: Tables['clients']
    entity: Tables['entities']
    user: User
  }
}

/** Rules that several routes share, or that deserve a name. */
export const policies = {
  managerAndAdmin: [{ role: 'Manager' }, { role: 'Admin' }],
  paidTier: [{ claim: 'subscription_tier', in: ['Premium', 'Pro'] }],
  readEntity: [{ anyOf: [{ role: 'Admin' }, { resource: ['entity', 'clientId'], equals: { claim: 'client_id' } }] }],
} satisfies Record<string, Rule[]>

/** Everything that the routes' rules refer to by name. There is no `fallback`: a route without rules stops the boot. */
export default fp<{ now: () => number }>(
  async (app, { now }) => {
    const users = userRepository(app.database, app.store, app.config.passwordCost)
    const apiKeys = keyRepository(app.database, 'apiKeys')
    const accessTokens = keyRepository(app.database, 'accessTokens')

    await app.register(authorize, {
      jwt: {
        secret: app.config.jwtSecret,
        sign: { algorithm: 'HS256', expiresIn: '30m' },
        verify: { algorithms: ['HS256'] },
      },
      schemes: {
        jwt: bearerJwt(),
        apiKey: apiKey({ query: 'api_key', verify: (key) => apiKeys.findOwner(key) }),
        accessToken: apiKey({ header: 'AuthorizationToken', verify: (token) => accessTokens.findOwner(token) }),
        developer: devIdentity({ id: 'developer' }),
        github: webhookSignature({ format: 'github', secret: app.config.githubWebhookSecret }),
        // These two guard fixed sample answers. Keys to anything real come from the configuration or a repository.
        specialHeader: apiKey({ header: 'specialHeaderStuff', keys: [{ key: 'IAmValid', id: 'values-client' }] }),
        legacyToken: bearerToken({ keys: [{ key: 'valid-token', id: 'legacy-client' }] }),
      },
      defaultSchemes: ['jwt'],
      roles: { Admin: {}, Manager: {}, User: {} },
      ...defineOrgAccess({ ...app.store.repositories, users }),
      policies,
      attributes: {
        // Anyone can send this header, so it means something only behind a proxy that overwrites it.
        country: ({ request }) => request.headers['cf-ipcountry'],
        features: ({ principal }) => (principal?.id ? users.featuresOf(principal.id) : []),
      },
      now,
    })
  },
  { name: 'authorization', dependencies: ['store'] },
)
