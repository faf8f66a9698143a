import { X509Certificate } from 'node:crypto'
import type { TLSSocket } from 'node:tls'
import type { FastifyRequest } from 'fastify'
import { andThen, type MaybePromise } from '../../common/maybe-promise.js'
import { EvaluationError } from '../../rules/result.js'
import { invalidToken } from '../credentials.js'
import { describeScheme } from '../identity.js'
import type { AuthenticationContext } from '../scheme.js'
import { sha256, type Objection } from './dpop.js'
import type { MtlsOptions } from './options.js'

export type CertificateChecker = (thumbprint: string, authContext: AuthenticationContext) => MaybePromise<Objection>

const NO_CERTIFICATE = invalidToken('it is bound to a certificate, and the request has none that can be read')
const OTHER_CERTIFICATE = invalidToken('it is bound to another certificate')

/** RFC 8705, section 3. Who signed the certificate does not matter: the handshake proves that the client has its key. */
export function certificateChecker(options: true | MtlsOptions, scheme: string): CertificateChecker {
  const title = `mtls.certificate of ${describeScheme(scheme)}`
  return (thumbprint, authContext) => {
    const { request } = authContext
    const given =
      options === true ? readPeerCertificate(request) : authContext.call(title, () => options.certificate(request))
    return andThen<unknown, Objection>(given, (certificate) => {
      if (certificate instanceof EvaluationError) return certificate
      const bytes = toDerBytes(certificate)
      if (bytes === undefined) return NO_CERTIFICATE
      return sha256(bytes) === thumbprint ? undefined : OTHER_CERTIFICATE
    })
  }
}

function readPeerCertificate({ socket }: FastifyRequest): unknown {
  return (socket as Partial<TLSSocket>).getPeerCertificate?.()
}

function toDerBytes(certificate: unknown): Uint8Array | undefined {
  const { raw } = Object(certificate) as { raw?: Uint8Array }
  if (ArrayBuffer.isView(raw)) return raw
  try {
    if (typeof certificate !== 'string') return new X509Certificate(certificate as Uint8Array).raw
    const text = decodeURIComponent(certificate)
    // Node joins repeated headers with a comma. One of them may be the client's own, so neither counts.
    if (text.includes(',')) return undefined
    return new X509Certificate(text.includes('-----BEGIN') ? text : Buffer.from(text, 'base64')).raw
  } catch {
    return undefined
  }
}
