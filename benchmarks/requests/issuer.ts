import { createHmac, generateKeyPair, randomBytes, sign } from 'node:crypto'
import { promisify } from 'node:util'
import type { AddressInfo } from 'node:net'
import Fastify from 'fastify'
import { CALLERS, clientOf, type Verification } from './server/domain.js'

export type TokenKind = Verification['kind']

export type Sign = (serial: number, claims?: object) => string

export interface Issuer {
  verification(kind: TokenKind): Verification
  /** An administrator's token, unless `claims` say otherwise. No two serials give the same token. */
  token(kind: TokenKind, serial: number, claims?: object): string
  close(): Promise<void>
}

const AUDIENCE = 'https://api.example.com'
const KEY_ID = 'benchmark'
const LIFETIME_SECONDS = 86_400

const encode = (value: object): string => Buffer.from(JSON.stringify(value)).toString('base64url')

/** Keys for one run, and an OpenID provider's discovery document and JWKS on loopback. */
export async function startIssuer(): Promise<Issuer> {
  const secret = randomBytes(32).toString('hex')
  // Not generateKeyPairSync: exporting its key as a JWK can deadlock Node 20.
  const { publicKey, privateKey } = await promisify(generateKeyPair)('rsa', { modulusLength: 2048 })
  const jwk = { ...publicKey.export({ format: 'jwk' }), kid: KEY_ID, alg: 'RS256', use: 'sig' }

  const app = Fastify({ forceCloseConnections: true })
  app.get('/.well-known/openid-configuration', () => ({ issuer, jwks_uri: `${issuer}/jwks` }))
  app.get('/jwks', () => ({ keys: [jwk] }))
  await app.listen({ host: '127.0.0.1', port: 0 })
  const issuer: string = `http://127.0.0.1:${(app.server.address() as AddressInfo).port}`

  const issuedAt = Math.floor(Date.now() / 1000)
  const hmacHeader = encode({ alg: 'HS256', typ: 'JWT' })
  const rsaHeader = encode({ alg: 'RS256', typ: 'JWT', kid: KEY_ID })

  return {
    verification(kind) {
      return kind === 'HS256' ? { kind, secret } : { kind, issuer, audience: AUDIENCE }
    },

    token(kind, serial, claims) {
      const payload = encode({
        iss: issuer,
        aud: AUDIENCE,
        sub: `user-${String(serial).padStart(8, '0')}`,
        client_id: clientOf(serial % CALLERS),
        roles: ['Admin', 'Employee'],
        scope: 'reports:read payments:write',
        iat: issuedAt,
        exp: issuedAt + LIFETIME_SECONDS,
        ...claims,
      })
      const input = `${kind === 'HS256' ? hmacHeader : rsaHeader}.${payload}`
      const signature =
        kind === 'HS256'
          ? createHmac('sha256', secret).update(input).digest()
          : sign('sha256', Buffer.from(input), privateKey)
      return `${input}.${signature.toString('base64url')}`
    },

    close: () => app.close(),
  }
}
