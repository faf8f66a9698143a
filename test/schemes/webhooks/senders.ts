import { createHmac } from 'node:crypto'
import formbody from '@fastify/formbody'
import { sign } from '@octokit/webhooks-methods'
import { Webhook } from 'standardwebhooks'
import Stripe from 'stripe'
import authorize, { webhookSignature } from '../../../lib/index.js'
import { access, bareApp, verdictOf } from '../../support/app.js'

/** Each format takes these: they are base64 behind the prefix, and only Standard Webhooks decodes them. */
export const [SECRET, NEXT_SECRET, STRANGE_SECRET] = ['current', 'next', 'strange'].map(
  (word) => `whsec_${Buffer.from(`the ${word} secret of the tests`).toString('base64')}`,
)

export const BODY = '{ "event":  "paid", "by": "Zoë" }\n'

export const nowInSeconds = () => Math.floor(Date.now() / 1000)

/** The headers of a delivery, from the sender's own library. Slack has none that signs. */
export const senders = {
  github: async (body, secret = SECRET) => ({ 'x-hub-signature-256': await sign(secret, body) }),
  stripe: async (payload, secret = SECRET, timestamp = nowInSeconds()) => ({
    'stripe-signature': Stripe.webhooks.generateTestHeaderString({ payload, secret, timestamp }),
  }),
  slack: async (body, secret = SECRET, timestamp = nowInSeconds()) => ({
    'x-slack-signature': `v0=${createHmac('sha256', secret).update(`v0:${timestamp}:${body}`).digest('hex')}`,
    'x-slack-request-timestamp': String(timestamp),
  }),
  standard: async (body, secret = SECRET, timestamp = nowInSeconds(), id = 'msg_1') => ({
    'webhook-signature': new Webhook(secret).sign(id, new Date(timestamp * 1000), body),
    'webhook-timestamp': String(timestamp),
    'webhook-id': id,
  }),
}

/** An app with one webhook route, and a function that posts to it. */
export async function receiver(t, options, server = {}) {
  const app = bareApp(t, server)
  await app.register(formbody)
  await app.register(authorize, { schemes: { sender: webhookSignature({ secret: SECRET, ...options }) } })
  app.addContentTypeParser('application/octet-stream', { parseAs: 'buffer' }, async (_, bytes) => bytes.toString('hex'))
  app.all('/hook', access('authenticated'), async ({ body, principal }) => ({ body, principal }))
  const deliver = async (headers, body: string | Buffer = BODY, type = 'application/json') => {
    const response = await app.inject({
      method: 'POST',
      url: '/hook',
      headers: { 'content-type': type, ...headers },
      body,
    })
    return Object.assign(response, { verdict: verdictOf(response) })
  }
  return { app, deliver }
}
