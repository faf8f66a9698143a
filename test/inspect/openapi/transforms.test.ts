import fc from 'fast-check'
import t from 'tap'
import { ok } from '../../support/app.js'
import { documentedApp, documentOf } from './documented.js'

const RUNS = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.CASES ?? 100) }
const URLS = ['/users', '/v1/users', '/admin/things', '/people']
const LABELS = ['operationId', 'summary', 'description', 'tags']

const sometimes = (value) => fc.oneof({ arbitrary: fc.constant(undefined), weight: 2 }, { arbitrary: value, weight: 1 })

const drawnRoute = fc.record({
  url: fc.constantFrom(...URLS),
  method: fc.constantFrom('GET', 'GET', 'POST'),
  level: fc.constantFrom('public', 'public', 'anonymous', 'guarded', 'guarded'),
  labels: fc.subarray(LABELS),
  isBare: fc.boolean(),
  word: fc.constantFrom('a', 'b', 'internal'),
  hide: sometimes(fc.boolean()),
  exposeHeadRoute: sometimes(fc.boolean()),
  change: fc.record({
    url: sometimes(fc.constantFrom(...URLS, '/elsewhere')),
    hide: sometimes(fc.boolean()),
    drops: sometimes(fc.subarray(LABELS)),
    rewrites: sometimes(fc.subarray(LABELS)),
  }),
})

const drawnApp = fc.record({
  routes: fc.array(drawnRoute, { minLength: 2, maxLength: 5 }),
  options: fc.record(
    { hideUntagged: fc.boolean(), hiddenTag: fc.constant('internal'), exposeHeadRoutes: fc.boolean() },
    { requiredKeys: [] },
  ),
})

const labelled = (labels, word, id) =>
  Object.fromEntries(labels.map((label) => [label, { operationId: id, tags: [word] }[label] ?? word]))

function schemaOf({ labels, isBare, word, hide }, at) {
  return { ...labelled(isBare ? [] : labels, word, `id${at}`), hide, 'x-route': at }
}

function transform({ schema, url, route }) {
  const { change } = route.config.drawn
  const kept = Object.entries(schema).filter(([key]) => !change.drops?.includes(key))
  const rewritten = labelled(change.rewrites ?? [], 'new', `new${schema['x-route']}`)
  return {
    url: change.url ?? url,
    schema: { ...Object.fromEntries(kept), ...rewritten, hide: change.hide ?? schema.hide },
  }
}

/** Each operation with the route that it came from, which `x-route` tells the test and `openapi()` does not read. */
async function operationsOf({ routes, options }, transform, given?) {
  const closers = []
  const transformObject = ({ openapiObject }) => app.authorization.openapi(openapiObject, given)
  const app = await documentedApp(
    { teardown: (it) => closers.push(it) },
    {},
    { ...options, transform, transformObject },
  )
  routes.forEach((drawn, at) => {
    const { method, url, level, exposeHeadRoute } = drawn
    const authorize = { public: 'public', anonymous: { anonymous: true }, guarded: [{ scope: `${at}` }] }[level]
    const config = { authorize, drawn, swagger: { exposeHeadRoute } }
    app.route({ method, url, config, schema: schemaOf(drawn, at), constraints: { version: `${at}.0.0` }, handler: ok })
  })
  const { paths } = await documentOf(app)
  for (const close of closers) await close()
  return Object.entries(paths).flatMap(([path, item]) =>
    Object.entries(item).map(([method, it]) => ({ ...it, path, method, source: routes[it['x-route']] })),
  )
}

function levelOf({ security }) {
  if (security === undefined) return undefined
  if (security.length === 0) return 'public'
  return security.some((it) => Object.keys(it).length === 0) ? 'anonymous' : 'guarded'
}

const OPENNESS = { guarded: 0, anonymous: 1, public: 2 }
const isTooOpen = (operation) => OPENNESS[levelOf(operation)] > OPENNESS[operation.source.level]
const isAlone = ({ source }, routes) =>
  routes.every((it) => it === source || it.url !== source.url || it.method !== source.method)

async function holds(t, property) {
  const details = await fc.check(fc.asyncProperty(drawnApp, property), RUNS)
  t.notOk(details.failed, fc.defaultReportMessage(details))
}

t.test('given the transform, no operation is more open than its route', (t) =>
  holds(t, async (drawn) => {
    const operations = await operationsOf(drawn, transform, { transform })
    return operations.every((it) => levelOf(it) !== undefined && !isTooOpen(it))
  }),
)

t.test('nor without it, if the routes have an operationId that the transform keeps', (t) =>
  holds(t, async ({ routes, options }) => {
    const named = routes.map((it) => ({ ...it, isBare: false, labels: [...it.labels, 'operationId'] }))
    const keepingIds = (given) => {
      const { url, schema } = transform(given)
      return { url, schema: { ...schema, operationId: given.schema.operationId } }
    }
    return !(await operationsOf({ routes: named, options }, keepingIds)).some(isTooOpen)
  }),
)

t.test('nor if the route left its own path empty, whatever the transform did to its labels', (t) =>
  holds(t, async ({ routes, options }) => {
    const operations = await operationsOf({ routes, options }, transform)
    return operations.filter(isTooOpen).every(({ source, method, ...operation }) => {
      const { hide, tags } = schemaOf(source, 0)
      // These leave a document that the app could also have if no route had moved.
      const seemsHidden = hide || (tags && !operations.some((it) => it.tags?.[0] === tags[0]))
      const seemsInPlace = operations.some((it) => it.method === method && it.path === source.url)
      const seemsUnexposed = method === 'head' && !source.exposeHeadRoute && operation.path !== source.url
      return Boolean(seemsHidden || seemsInPlace || seemsUnexposed)
    })
  }),
)

t.test('without a transform, each route that has its path to itself gets its own level', (t) =>
  holds(t, async (drawn) => {
    const operations = await operationsOf(drawn, null)
    return operations.every((it) => (isAlone(it, drawn.routes) ? levelOf(it) === it.source.level : !isTooOpen(it)))
  }),
)
