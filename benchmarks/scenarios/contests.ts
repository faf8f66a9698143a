import { randomUUID } from 'node:crypto'
import type { Contest } from '../harness/contest.js'
import type { TokenKind } from '../harness/issuer.js'
import { addsAtMost, keepsShare, nearHandWritten, speedOverBestPeer, staysFlat } from '../report/targets.js'
import { CALLERS, numberedPath } from '../servers/domain.js'
import {
  bare,
  byHand,
  cachedPeers,
  control,
  inHooks,
  onOwnJwt,
  plugin,
  rawBodyPeers,
  uncachedPeers,
  uncachedPlugin,
  withRoles,
  withRoutes,
} from './contestants.js'
import { HELLO, NOT_ADMIN, payment, paymentProbes, tokenProbes, webhook, webhookProbes, withToken } from './requests.js'

const ADMIN = { path: '/admin' }
const HEALTH = { path: '/health' }
const FLAT = 0.95
const FEWEST_ROUTES = 10
/** As many as Microsoft Entra puts in a token, which makes it 10 KB long. */
const GROUPS = { groups: Array.from({ length: 200 }, () => randomUUID()) }

const noSlower = speedOverBestPeer('No slower than the best peer', (speed) => speed >= 1)
const ahead = speedOverBestPeer('Ahead of every peer', (speed) => speed > 1)
const refusesFaster = speedOverBestPeer('1.2 times the best peer', (speed) => speed >= 1.2)

function adminRoute(tokens: TokenKind): Omit<Contest, 'name' | 'title' | 'targets'> {
  return {
    app: 'role',
    tokens,
    contestants: [bare, control, plugin, ...cachedPeers],
    distinct: CALLERS,
    request: (index, sign) => withToken(ADMIN, sign(index)),
    probes: (sign) => tokenProbes(ADMIN, HELLO, sign, tokens),
  }
}

function roleCheck(tokens: TokenKind): Contest {
  return {
    ...adminRoute(tokens),
    name: `role-${tokens.toLowerCase()}`,
    title: `Role check, 1,000 callers, ${tokens}`,
    targets: [
      keepsShare(0.96, '0.96 of bare, the aim'),
      keepsShare(0.94, '0.94 of bare, the least'),
      addsAtMost(0.2, "At most 0.2 of the best peer's added cost"),
    ],
  }
}

function rawBody(size: string, bytes: number): Contest {
  return {
    name: `raw-body-${size.replace(' ', '').toLowerCase()}`,
    title: `Raw body of ${size}`,
    app: 'rawBody',
    tokens: 'HS256',
    contestants: [bare, control, plugin, ...rawBodyPeers],
    distinct: 1,
    request: () => webhook(bytes),
    probes: () => webhookProbes(bytes),
    targets: [speedOverBestPeer('No slower than fastify-raw-body', (speed) => speed >= 1)],
  }
}

export const contests: Contest[] = [
  { ...roleCheck('HS256'), contestants: [bare, control, byHand, inHooks, plugin, uncachedPlugin, ...cachedPeers] },
  roleCheck('RS256'),
  roleCheck('oidc'),
  {
    ...adminRoute('HS256'),
    name: 'groups',
    title: 'Role check, 200 groups in the token',
    contestants: [bare, control, byHand, plugin, ...cachedPeers.slice(0, 2)],
    request: (index, sign) => withToken(ADMIN, sign(index, GROUPS)),
    scale: 0.5,
    targets: [nearHandWritten(0.03, 'Within 0.03 of a hand-written cached check'), ahead],
  },
  {
    ...adminRoute('HS256'),
    name: 'own-jwt',
    title: "On the app's own @fastify/jwt",
    contestants: [bare, control, ...onOwnJwt(false), ...uncachedPeers],
    targets: [noSlower],
  },
  {
    ...adminRoute('HS256'),
    name: 'own-jwt-cached',
    title: "On the app's own @fastify/jwt, with its cache",
    contestants: [bare, control, ...onOwnJwt(true), ...cachedPeers],
    targets: [noSlower],
  },
  {
    name: 'body-and-loads',
    title: 'Body rule and two loads',
    app: 'payment',
    tokens: 'HS256',
    contestants: [bare, control, byHand, inHooks, plugin, ...cachedPeers],
    distinct: CALLERS,
    request: (index, sign) => withToken(payment(index), sign(index)),
    probes: paymentProbes,
    targets: [keepsShare(0.9, '0.90 of a handler that does the same itself'), ahead],
  },
  {
    ...adminRoute('HS256'),
    name: 'no-token',
    title: 'Refusal: no token',
    distinct: 1,
    request: () => ADMIN,
    refusedWith: 401,
    targets: [refusesFaster],
  },
  {
    ...adminRoute('HS256'),
    name: 'missing-role',
    title: 'Refusal: a missing role',
    request: (index, sign) => withToken(ADMIN, sign(index, NOT_ADMIN)),
    refusedWith: 403,
    targets: [refusesFaster],
  },
  {
    ...adminRoute('HS256'),
    name: 'new-tokens',
    title: 'Every token new, HS256',
    // A peer's cache could only cost it here.
    contestants: [bare, control, plugin, ...uncachedPeers],
    distinct: Infinity,
    targets: [ahead],
  },
  {
    ...adminRoute('oidc'),
    name: 'new-tokens-oidc',
    title: 'Every token new, oidc',
    // Each request takes an RSA signature to make, so there are fewer.
    contestants: [bare, control, plugin, ...uncachedPeers],
    distinct: Infinity,
    scale: 0.2,
    targets: [ahead],
  },
  rawBody('1 KB', 1024),
  { ...rawBody('1 MB', 1024 * 1024), connections: 4, scale: 0.012 },
  {
    ...adminRoute('HS256'),
    name: 'public',
    title: 'A public route',
    app: 'public',
    contestants: [bare, control, inHooks, plugin],
    distinct: 1,
    request: () => HEALTH,
    probes: (sign) => [
      { name: 'anyone', request: HEALTH, status: 200, body: HELLO },
      ...tokenProbes(ADMIN, HELLO, sign),
    ],
    targets: [keepsShare(0.99, '0.99 of an app without the plugin')],
  },
  {
    ...adminRoute('HS256'),
    name: 'roles',
    title: '5 and 500 roles',
    app: 'manyRoles',
    contestants: [bare, control, withRoles(5), withRoles(500)],
    targets: [staysFlat('authorize-5', 'authorize-500', FLAT, `Flat: 500 roles keep ${FLAT} of the speed of 5`)],
  },
  {
    ...adminRoute('HS256'),
    name: 'routes',
    title: '10, 1,000 and 10,000 routes',
    app: 'manyRoutes',
    contestants: [...withRoutes(FEWEST_ROUTES, true), ...withRoutes(1000), ...withRoutes(10_000)],
    request: (index, sign) => withToken({ path: numberedPath(index % FEWEST_ROUTES) }, sign(index)),
    probes: (sign) => tokenProbes({ path: numberedPath(0) }, HELLO, sign),
    targets: [
      staysFlat('authorize-10', 'authorize-1000', FLAT, `Flat: 1,000 routes keep ${FLAT} of the speed of 10`),
      staysFlat('authorize-10', 'authorize-10000', FLAT, `Flat: 10,000 routes keep ${FLAT} of the speed of 10`),
    ],
  },
]
