import type { Contestant } from '../harness/contest.js'
import type { Variant } from '../servers/protocol.js'

function contestant(
  kind: Contestant['kind'],
  name: string,
  label: string,
  variant: Variant,
  baseline = 'bare',
): Contestant {
  return { name, label, kind, baseline, variant }
}

export const bare = contestant('baseline', 'bare', 'Bare route', { library: 'bare' })
export const control = contestant('control', 'control', 'Bare route again (control)', { library: 'bare' })
export const plugin = contestant('plugin', 'authorize', 'fastify-authorize', { library: 'authorize' })
export const uncachedPlugin = contestant('plugin', 'authorize-uncached', 'fastify-authorize, no cache', {
  library: 'authorize',
  cache: false,
})

export const byHand = contestant('hand', 'hand', 'By hand, with a token cache', { library: 'hand' })

export const inHooks = contestant('hand', 'hooks', "By hand, in the plugin's hooks", { library: 'hooks' })

export function onOwnJwt(cache: boolean): Contestant[] {
  return [inHooks, plugin].map((each) => ({ ...each, variant: { ...each.variant, ownJwt: true, cache } }))
}

export const uncachedPeers = [
  contestant('peer', 'auth', '@fastify/auth', { library: 'auth' }),
  contestant('peer', 'guard', 'fastify-guard', { library: 'guard' }),
  contestant('peer', 'casl', 'CASL', { library: 'casl' }),
  contestant('peer', 'casbin', 'casbin', { library: 'casbin' }),
]

export const cachedPeers = uncachedPeers.map(({ name, label, variant }) =>
  contestant('peer', `${name}-cached`, `${label}, JWT cache`, { ...variant, cache: true }),
)

export const rawBodyPeers = [
  contestant('peer', 'raw-body', 'fastify-raw-body, Buffer', { library: 'raw-body', encoding: false }),
  contestant('peer', 'raw-body-string', 'fastify-raw-body, string', { library: 'raw-body', encoding: 'utf8' }),
]

/** Each size is measured against a bare app with as many routes. */
export function withRoutes(size: number, hasControl = false): Contestant[] {
  const label = size.toLocaleString('en-US')
  const baseline = `bare-${size}`
  const variant = { library: 'bare', size } as const
  return [
    contestant('baseline', baseline, `Bare, ${label}`, variant, baseline),
    ...(hasControl ? [contestant('control', 'control', `Bare, ${label} again (control)`, variant, baseline)] : []),
    contestant('plugin', `authorize-${size}`, `fastify-authorize, ${label}`, { library: 'authorize', size }, baseline),
  ]
}

export function withRoles(size: number): Contestant {
  return contestant('plugin', `authorize-${size}`, `fastify-authorize, ${size}`, { library: 'authorize', size })
}
