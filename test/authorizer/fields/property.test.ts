import formbody from '@fastify/formbody'
import fc from 'fast-check'
import { serializerCompiler } from 'fastify-type-provider-zod'
import t from 'tap'
import { z } from 'zod'
import { access, bearer, guardedApp } from '../../support/app.js'

t.setTimeout(600_000)

const settings = { seed: Number(process.env.TEST_SEED ?? 20280229), numRuns: 600 * Number(process.env.TEST_SCALE ?? 1) }
const PATHS = [['x'], ['a', 'x'], ['*', 'x'], ['a', '*', 'x'], ['a', 'b', 'x'], ['a', '*'], ['*', '*', 'x']]
const RESPONSE_PATHS = [
  ...PATHS,
  ['**', 'x'],
  ['**', 'a', 'x'],
  ['a', '**', 'x'],
  ['**', 'a', '*'],
  ['*', '**', 'b', '**', 'x'],
]
const key = fc.constantFrom('a', 'a', 'b', 'x', 'x')

/** Trees of lists and objects. `wrap` says how an object or list is dressed up when it is built. */
const { tree } = fc.letrec((tie) => ({
  tree: fc.oneof(
    { maxDepth: 4, depthSize: 'large' },
    fc.constantFrom('leaf', 'leaf', null),
    fc.record({ wrap: fc.nat(6), list: fc.array(tie('tree'), { maxLength: 2 }) }),
    fc.record({ wrap: fc.nat(6), entries: fc.array(fc.tuple(key, tie('tree')), { minLength: 1, maxLength: 3 }) }),
    fc.record({ wrap: fc.nat(6), entries: fc.array(fc.tuple(key, tie('tree')), { minLength: 1, maxLength: 3 }) }),
  ),
}))

/** Whether the way to a value passes through the field. A list's element is the step `#`. */
function isGuarded(steps: string[], path: string[]): boolean {
  const pattern = path.map((name, index) => {
    if (name === '**') return '.*'
    if (name !== '*') return `#*${name}`
    return index === path.length - 1 ? '.' : '.?'
  })
  return new RegExp(`^${pattern.join('')}`).test(steps.join(''))
}

class Model {}

const WRAPPERS = [
  (value) => value,
  (value) => Object.freeze(value),
  (value) => ({ toJSON: () => value }),
  (value) => Object.assign(new Model(), { ...value, toJSON: () => value }),
  (value) => (Array.isArray(value) ? value : Object.assign(Object.create(null), value)),
  (value) => (Array.isArray(value) ? value : Object.assign(new Model(), value)),
  (value) => new Proxy(value, {}),
]

/** Builds the tree, with a text of its own at each leaf. Adds that text to `leaves`, with the way to it. */
function build(node, leaves: Map<string, string[]>, isWrapped: boolean, steps: string[] = []) {
  if (node === null) return null
  if (node === 'leaf') return [...leaves.set(`<${leaves.size}>`, steps).keys()].at(-1)
  const inner = (child, step) => build(child, leaves, isWrapped, [...steps, step])
  const value = node.list
    ? node.list.map((child) => inner(child, '#'))
    : Object.fromEntries([...new Map<string, unknown>(node.entries)].map(([name, child]) => [name, inner(child, name)]))
  return isWrapped ? WRAPPERS[node.wrap](value) : value
}

t.test("a hidden field's value is never in the bytes of an answer, and all else is", async (t) => {
  const app = await guardedApp(t)
  let current
  const serializers = {
    none: {},
    fastify: { schema: { response: { default: {} } } },
    zod: { schema: { response: { default: z.any() } }, serializerCompiler },
  }
  RESPONSE_PATHS.forEach((response, index) => {
    const fields = [
      { response, as: 'it', rules: [{ anyOf: [{ role: 'HR' }, { resource: ['it', 'none'], exists: true }] }] },
    ]
    for (const [name, options] of Object.entries(serializers)) {
      app.get(`/${index}/${name}`, access({ anonymous: true, fields }, options), (_request, reply) => {
        reply.code(current.status).send(current.payload)
      })
    }
  })
  const counts = { hidden: 0, shown: 0 }
  const drawn = [
    tree.filter((it) => it?.wrap >= 0),
    fc.nat(RESPONSE_PATHS.length - 1),
    fc.constantFrom(...Object.keys(serializers)),
  ]
  const property = fc.asyncProperty(
    fc.tuple(...drawn, fc.constantFrom(200, 200, 409)),
    async ([node, index, name, status]) => {
      const leaves = new Map()
      current = { status, payload: build(node, leaves, true) }
      const before = JSON.stringify(current.payload)
      const { body, statusCode } = await app.inject(`/${index}/${name}`)
      const forHr = await app.inject({ url: `/${index}/${name}`, headers: bearer(app, { role: 'HR' }) })
      const isRight = [...leaves].every(([text, steps]) => {
        const isHidden = isGuarded(steps, RESPONSE_PATHS[index])
        counts[isHidden ? 'hidden' : 'shown']++
        return body.includes(text) !== isHidden
      })
      return isRight && statusCode === status && forHr.body === before && JSON.stringify(current.payload) === before
    },
  )
  await t.resolves(fc.assert(property, settings))
  t.ok(counts.hidden > 100 && counts.shown > 100, JSON.stringify(counts))
})

t.test('a guarded body field never reaches a handler unless its rules allow', async (t) => {
  const app = await guardedApp(t)
  await app.register(formbody)
  PATHS.forEach((body, index) => {
    app.post(
      `/${index}`,
      access({ anonymous: true, fields: [{ body, rules: [{ role: 'Admin' }] }] }),
      async () => 'reached',
    )
  })
  const spellings = {
    dots: (steps) => steps.join('.').replaceAll('#', '0'),
    brackets: ([first, ...rest]) => [first, ...rest.map((step) => `[${step}]`)].join('').replaceAll('#', '0'),
  }
  const counts = { refused: 0, reached: 0 }
  const drawn = [
    tree.filter((it) => it?.wrap >= 0),
    fc.nat(PATHS.length - 1),
    fc.constantFrom('json', 'json', 'dots', 'brackets'),
  ]
  const property = fc.asyncProperty(fc.tuple(...drawn), async ([node, index, form]) => {
    const leaves = new Map()
    const json = JSON.stringify(build(node, leaves, false))
    const pairs = () => [...leaves].map(([text, steps]) => [spellings[form](steps), text])
    const body = form === 'json' ? json : new URLSearchParams(pairs()).toString()
    const type = { 'content-type': form === 'json' ? 'application/json' : 'application/x-www-form-urlencoded' }
    const send = (headers) => app.inject({ method: 'POST', url: `/${index}`, body, headers: { ...type, ...headers } })
    const isReached = (await send({})).body === 'reached'
    counts[isReached ? 'reached' : 'refused']++
    const writes = [...leaves.values()].some((steps) => isGuarded(steps, PATHS[index]))
    return !(writes && isReached) && (await send(bearer(app, { role: 'Admin' }))).body === 'reached'
  })
  await t.resolves(fc.assert(property, settings))
  t.ok(counts.refused > 100 && counts.reached > 100, JSON.stringify(counts))
})
