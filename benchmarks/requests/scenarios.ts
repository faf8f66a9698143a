import type { Sign, TokenKind } from './issuer.js'
import type { HttpRequest } from './load.js'
import { HELLO, NOT_ADMIN, payment, paymentProbes, tokenProbes, withToken, type Probe } from './probes.js'
import { CALLERS, type AppName, type Library, type Setup } from './server/domain.js'

/** Several servers with the same app, which are all sent the same requests. */
export interface Scenario extends Pick<Setup, 'jwtCache' | 'ownJwt'> {
  name: string
  title: string
  app: AppName
  tokens: TokenKind
  /** Who is measured besides the bare route, the control and the plugin. */
  rivals: Library[]
  request(index: number, sign: Sign): HttpRequest
  /** After this many requests, the same ones are sent again. */
  distinct: number
  /** What a guarded server answers to the requests, where that is not 200. */
  refusedWith?: number
  probes(sign: Sign): Probe[]
}

export const LABELS = {
  bare: 'Bare route',
  plugin: 'This plugin',
  hand: 'By hand',
  auth: '`@fastify/auth`',
  guard: '`fastify-guard`',
  casl: 'CASL',
  casbin: 'casbin',
} satisfies Record<Library, string>

const PEERS: Library[] = ['auth', 'guard', 'casl', 'casbin']
export const RIVALS: Library[] = ['hand', ...PEERS]

const ADMIN = { path: '/admin' }
const HEALTH = { path: '/health' }

export const ROLE_CHECK: Scenario = {
  name: 'role',
  title: 'Role check',
  app: 'role',
  tokens: 'HS256',
  jwtCache: true,
  rivals: RIVALS,
  distinct: CALLERS,
  request: (index, sign) => withToken(ADMIN, sign(index)),
  probes: (sign) => tokenProbes(ADMIN, HELLO, sign),
}

export const SCENARIOS: Scenario[] = [
  ROLE_CHECK,
  {
    ...ROLE_CHECK,
    name: 'oidc',
    title: 'Role check, OpenID provider',
    tokens: 'oidc',
    rivals: PEERS,
    probes: (sign) => tokenProbes(ADMIN, HELLO, sign, 'oidc'),
  },
  {
    ...ROLE_CHECK,
    name: 'own-jwt',
    title: "The app's own `@fastify/jwt`",
    ownJwt: true,
    jwtCache: false,
    rivals: PEERS,
  },
  // A cache could only slow the peers here.
  { ...ROLE_CHECK, name: 'new-tokens', title: 'Every token new', jwtCache: false, rivals: PEERS, distinct: Infinity },
  {
    ...ROLE_CHECK,
    name: 'refusal',
    title: 'Refusal for a missing role',
    rivals: PEERS,
    request: (index, sign) => withToken(ADMIN, sign(index, NOT_ADMIN)),
    refusedWith: 403,
  },
  {
    ...ROLE_CHECK,
    name: 'loads',
    title: 'Body rule and two loads',
    app: 'payment',
    request: (index, sign) => withToken(payment(index), sign(index)),
    probes: paymentProbes,
  },
  {
    ...ROLE_CHECK,
    name: 'public',
    title: 'Public route',
    app: 'public',
    rivals: [],
    distinct: 1,
    request: () => HEALTH,
    probes: (sign) => [{ name: 'anyone', request: HEALTH, status: 200, body: HELLO }, ...ROLE_CHECK.probes(sign)],
  },
]
