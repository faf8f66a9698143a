/** What a delivery's headers say about its signature. */
export interface Envelope {
  /** The text that the sender signed in front of the body. */
  readonly preamble: string
  /** The signatures of the version that is checked, as they were sent. */
  readonly signatures: readonly string[]
  /** Only what the signature covers. The timestamp is in epoch seconds. */
  readonly signed: { readonly timestamp?: number; readonly messageId?: string }
}

export interface Format {
  /** The header that carries the signatures. */
  readonly header: string
  /** Some senders spell every header of the format with this prefix in place of `webhook-`. */
  readonly otherPrefix?: string
  readonly encoding: 'hex' | 'base64'
  /** The HMAC key, or what is wrong with the secret. */
  decodeSecret(secret: string): Buffer | string
  /** Gives nothing for headers that are malformed. */
  parse(signatures: string, header: (name: string) => string): Envelope | undefined
}

/** The signature formats that `webhookSignature()` knows. */
export type FormatName = 'github' | 'stripe' | 'slack' | 'standard'

const EPOCH_SECONDS = /^\d{1,15}$/

const utf8Key = (secret: string): Buffer => Buffer.from(secret)

export const FORMATS: Readonly<Record<FormatName, Format>> = {
  github: {
    header: 'X-Hub-Signature-256',
    encoding: 'hex',
    decodeSecret: utf8Key,
    parse: (signatures) => ({ preamble: '', signatures: valuesAfter('sha256=', signatures.split(',')), signed: {} }),
  },
  stripe: {
    header: 'Stripe-Signature',
    encoding: 'hex',
    decodeSecret: utf8Key,
    parse(signatures) {
      const fields = signatures.split(',')
      const [time = '', ...otherTimes] = valuesAfter('t=', fields)
      if (!EPOCH_SECONDS.test(time) || otherTimes.length > 0) return undefined
      return { preamble: `${time}.`, signatures: valuesAfter('v1=', fields), signed: { timestamp: Number(time) } }
    },
  },
  slack: {
    header: 'X-Slack-Signature',
    encoding: 'hex',
    decodeSecret: utf8Key,
    parse(signatures, header) {
      const time = header('x-slack-request-timestamp')
      if (!EPOCH_SECONDS.test(time)) return undefined
      const signed = { timestamp: Number(time) }
      return { preamble: `v0:${time}:`, signatures: valuesAfter('v0=', signatures.split(',')), signed }
    },
  },
  standard: {
    header: 'Webhook-Signature',
    otherPrefix: 'svix-',
    encoding: 'base64',
    decodeSecret(secret) {
      const text = secret.replace(/^whsec_/, '').replace(/={1,2}$/, '')
      const key = Buffer.from(text, 'base64')
      // Buffer skips what it cannot decode, which would leave a shorter key than the user believes they have.
      const isBase64 = /^[A-Za-z0-9+/]+$/.test(text) && text.length % 4 !== 1
      return isBase64 ? key : 'must be base64, with or without the prefix whsec_'
    },
    parse(signatures, header) {
      const messageId = header('webhook-id')
      const time = header('webhook-timestamp')
      // The signed parts are joined by dots, so a dot in the id would let the start of a body pass as headers.
      if (messageId === '' || messageId.includes('.') || !EPOCH_SECONDS.test(time)) return undefined
      const signed = { timestamp: Number(time), messageId }
      return { preamble: `${messageId}.${time}.`, signatures: valuesAfter('v1,', signatures.split(' ')), signed }
    },
  },
}

function valuesAfter(prefix: string, fields: readonly string[]): string[] {
  return fields
    .map((field) => field.trim())
    .filter((field) => field.startsWith(prefix))
    .map((field) => field.slice(prefix.length))
}
