// What every server must answer before it is measured, so that none is fast because it checks less.
import type { Sign, TokenKind } from './issuer.js'
import { headersOf, methodOf, type HttpRequest } from './load.js'
import { AMOUNT_LIMIT, CALLERS, clientOf, type Payment } from './server/domain.js'

/** A request and the answer that every server must give it. */
export interface Probe {
  name: string
  request: HttpRequest
  status: number
  /** Compared where it is given. Refusals are worded differently by each library. */
  body?: string
  /** The refusal is for the token, so an unguarded route answers 200. */
  forToken?: boolean
}

export const HELLO = '{"hello":"world"}'
export const NOT_ADMIN = { roles: ['Guest', 'Employee'] }

/** The first caller under a serial that no load reaches, so that probing leaves none of its tokens in a cache. */
const PROBER = CALLERS * 99_999

export function withToken(request: HttpRequest, token: string): HttpRequest {
  return { ...request, headers: { ...request.headers, authorization: `Bearer ${token}` } }
}

/** How a route that wants the Admin role must answer `request` with each kind of token. */
export function tokenProbes(request: HttpRequest, body: string, sign: Sign, kind?: TokenKind): Probe[] {
  const valid = sign(PROBER)
  const signatureOf = (token: string): string => token.slice(token.lastIndexOf('.'))
  const other = sign(PROBER, NOT_ADMIN)
  const refused = (name: string, status: number, token?: string): Probe => ({
    name,
    request: token ? withToken(request, token) : request,
    status,
    forToken: true,
  })
  const allowed = { name: 'an administrator', request: withToken(request, valid), status: 200, body }
  const probes = [
    allowed,
    refused('no token', 401),
    refused('a malformed token', 401, 'not.a.token'),
    refused("another token's signature", 401, valid.replace(signatureOf(valid), signatureOf(other))),
    refused("another token's claims", 401, other.replace(signatureOf(other), signatureOf(valid))),
    refused('an expired token', 401, sign(PROBER, { iat: 1e9, exp: 1e9 + 60 })),
    refused('a missing role', 403, other),
    { ...allowed, name: 'an administrator again' },
  ]
  if (kind !== 'oidc') return probes
  return [
    ...probes,
    refused('another audience', 401, sign(PROBER, { aud: 'https://other.example.com' })),
    refused('another issuer', 401, sign(PROBER, { iss: 'urn:example:other' })),
  ]
}

export function payment(caller: number, changes: Partial<Payment> = {}): HttpRequest {
  const body = JSON.stringify({ invoiceId: caller, accountId: caller, amount: 250, ...changes })
  return { path: '/payments', headers: { 'x-client': clientOf(caller) }, body }
}

export function paymentProbes(sign: Sign): Probe[] {
  const probe = (name: string, status: number, changes: Partial<Payment>): Probe => ({
    name,
    request: withToken(payment(0, changes), sign(PROBER)),
    status,
  })
  return [
    ...tokenProbes(payment(0), '{"paid":0,"from":0}', sign),
    probe('an amount at the limit', 200, { amount: AMOUNT_LIMIT }),
    probe('an amount over the limit', 403, { amount: AMOUNT_LIMIT + 1 }),
    probe("another client's invoice", 404, { invoiceId: 1 }),
    probe("another client's account", 404, { accountId: 1 }),
    probe('an unknown invoice', 404, { invoiceId: CALLERS }),
    probe('an unknown account', 404, { accountId: CALLERS }),
  ]
}

export async function assertAnswers(port: number, probes: Probe[], guarded: boolean): Promise<void> {
  for (const { name, request, ...expected } of probes) {
    const response = await fetch(`http://127.0.0.1:${port}${request.path}`, {
      method: methodOf(request),
      headers: headersOf(request),
      body: request.body,
      signal: AbortSignal.timeout(30_000),
    })
    const body = await response.text()
    const status = expected.forToken && !guarded ? 200 : expected.status
    if (response.status !== status || body !== (expected.body ?? body)) {
      throw new Error(`"${name}" was answered ${response.status} ${body}, not ${status} ${expected.body ?? ''}`)
    }
  }
}
