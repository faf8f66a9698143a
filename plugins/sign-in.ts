import fp from 'fastify-plugin'
import { ServiceError } from './errors.js'
import { FailureLimit } from './failure-limit.js'
import type { User } from './repositories/users.js'

declare module 'fastify' {
  interface FastifyInstance {
    /** Trades an email and a password for a token, or throws a 401, 429 or 503 error. */
    signIn(login: { email: string; password: string }, address: string): Promise<string>
  }
}

export default fp<{ now: () => number }>(
  async (app, { now }) => {
    const limit = new FailureLimit(now)
    app.decorate('signIn', async ({ email, password }, address) => {
      const user = await limit.run(address, () => app.repositories.users.findByLogin(email, password))
      if (user) return app.jwt.sign(claimsOf(user))
      throw new ServiceError(401, 'LOGIN_FAILED', 'The email or the password is wrong.', {
        headers: { 'www-authenticate': 'Bearer' },
      })
    })
  },
  { name: 'sign-in', dependencies: ['authorization'] },
)

/**
 * A claim stays as it is until the token expires. What must take effect at once (KYC, a closed
 * account, feature flags) is left out, and the rules read it from the database.
 */
function claimsOf(user: User & { roles: string[] }): Record<string, unknown> {
  return {
    sub: String(user.id),
    email: user.email,
    email_verified: user.emailVerified,
    roles: user.roles,
    client_id: user.clientId,
    department: user.department,
    birthdate: user.birthdate,
    subscription_tier: user.subscriptionTier,
    subscription_ends_at: user.subscriptionEndsAt ?? undefined,
  }
}
