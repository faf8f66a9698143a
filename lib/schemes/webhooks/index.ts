import { createHmac, timingSafeEqual } from 'node:crypto'
import { checkShape } from '../../common/check-shape.js'
import type { ConfigPath } from '../../common/config-path.js'
import { LIMITS } from '../../common/limits.js'
import { isList, toList } from '../../common/objects.js'
import { Exact, Maybe, OneOf } from '../../common/shapes.js'
import { callerOf } from '../../rules/caller.js'
import { DurationSchema, millisecondsIn, type Duration } from '../../rules/values/durations.js'
import { OneOrMore } from '../claims.js'
import { AuthenticationFailure, builtInScheme, type Authenticator, type BuiltInScheme } from '../scheme.js'
import { FORMATS, type Envelope, type Format, type FormatName } from './formats.js'

/** The options of {@link webhookSignature}. */
export interface WebhookSignatureOptions {
  /** The sender's signature format. `'standard'` is Standard Webhooks. */
  format: FormatName
  /** The signing secret as the sender shows it, or several while one replaces another. */
  secret: string | readonly string[]
  /** How far the signed timestamp may be from now, either way. The default is `'5m'`. GitHub signs no timestamp. */
  tolerance?: Duration | undefined
}

const OptionsSchema = Exact({
  format: OneOf(Object.keys(FORMATS)),
  secret: OneOrMore,
  tolerance: Maybe(DurationSchema),
})

const TOO_OLD = new AuthenticationFailure('expired', "The webhook's timestamp is too old")
const TOO_FAR_AHEAD = new AuthenticationFailure('invalid', "The webhook's timestamp is too far ahead")

/**
 * An HMAC over the exact bytes of the body, verified before they are parsed.
 *
 * @example
 * ```ts
 * const stripe = webhookSignature({ format: 'stripe', secret: signingSecret })
 * ```
 */
export function webhookSignature(options: WebhookSignatureOptions): BuiltInScheme {
  return builtInScheme('webhookSignature', {
    check(path) {
      if (checkShape(OptionsSchema, options, path)) checkSecrets(options, path.at('secret'))
    },
    create: ({ name }) => createAuthenticator(options, name),
  })
}

function checkSecrets({ format, secret: secrets }: WebhookSignatureOptions, path: ConfigPath): void {
  toList(secrets).forEach((secret, index) => {
    // A secret from a file often ends in a line break. Every delivery would be refused, and nothing would say why.
    const key = secret.trim() === secret ? FORMATS[format].decodeSecret(secret) : 'has a space or line end around it'
    const place = isList(secrets) ? path.at(index) : path
    if (typeof key === 'string') place.report(key)
  })
}

function createAuthenticator(options: WebhookSignatureOptions, scheme: string): Authenticator {
  const format = FORMATS[options.format]
  const keys = toList(options.secret).map((secret) => format.decodeSecret(secret) as Buffer)
  const toleratedSeconds = millisecondsIn(options.tolerance ?? '5m') / 1000
  const headerKey = format.header.toLowerCase()
  const { otherPrefix } = format
  const alias = otherPrefix === undefined ? '' : `. Each webhook-* header may be sent as ${otherPrefix}* instead`
  const missing = new AuthenticationFailure('missing', `${format.header} is required`)
  const invalid = new AuthenticationFailure('invalid', `${format.header} is invalid`)
  return {
    authenticate({ request, rawBody }) {
      // The signature's header decides the spelling of all, so that two sets of headers are never mixed.
      const prefix = request.headers[headerKey] ? undefined : otherPrefix
      const header = (name: string): string =>
        String(request.headers[prefix === undefined ? name : name.replace('webhook-', prefix)] ?? '')
      const signatures = header(headerKey)
      if (signatures === '') return missing
      const envelope = signatures.length > LIMITS.tokenLength ? undefined : format.parse(signatures, header)
      if (envelope === undefined || !isSigned(rawBody as Buffer, envelope, keys, format)) return invalid
      const { timestamp } = envelope.signed
      const age = timestamp === undefined ? 0 : Math.floor(Date.now() / 1000) - timestamp
      if (Math.abs(age) > toleratedSeconds) return age > 0 ? TOO_OLD : TOO_FAR_AHEAD
      return callerOf({ id: scheme, claims: envelope.signed }, scheme)
    },
    challenge: () => `WebhookSignature header="${format.header}"`,
    security: [
      { type: 'apiKey', in: 'header', name: format.header, description: `An HMAC-SHA256 over the exact body${alias}` },
    ],
    needsBody: true,
  }
}

/** Hashes the body once for each key, however many signatures were sent. */
function isSigned(body: Buffer, envelope: Envelope, keys: readonly Buffer[], { encoding }: Format): boolean {
  // They are compared as text, since a decoder takes several spellings for the same bytes.
  const sent = envelope.signatures.map((signature) => Buffer.from(signature))
  return keys.some((key) => {
    // Node reads headers as Latin-1, so this gives back the bytes that were sent.
    const expected = Buffer.from(
      createHmac('sha256', key).update(envelope.preamble, 'latin1').update(body).digest(encoding),
    )
    return sent.some((signature) => signature.length === expected.length && timingSafeEqual(signature, expected))
  })
}
