// Times a route that uses rules beside one that does the same by hand, one request at a time, in this process.
import { setImmediate } from 'node:timers/promises'
import Fastify, { type FastifyInstance, type FastifySchema, type RouteShorthandOptionsWithHandler } from 'fastify'
import type { AuthorizeOptions, Principal } from 'fastify-authorize'
import { SignJWT } from 'jose'
import { importEntry, type Package } from '../builds.js'
import { median, ratios, rotation } from '../statistics.js'
import { besideRow, microseconds, withQuartiles, type Benchmark, type Run } from '../tables.js'

type Caller = Pick<Principal, 'id' | 'roles' | 'claims'>

/** One answer, written both by hand and with rules. It makes one row of a table. */
export interface Comparison {
  title: string
  /** The value of the routes' parameter `id`, if they have one. */
  id?: number
  options?: AuthorizeOptions
  schema?: FastifySchema
  /** Ways to write the handler by hand. The fastest is the one to beat. */
  byHand: ((caller: Caller, id: string) => Promise<unknown>)[]
  /** Must take all that it uses of the package from its argument, which may be another commit's build. */
  withRules(entry: Package): RouteShorthandOptionsWithHandler
}

/** Sends one request, and gives the body of its answer. */
type Route = () => Promise<string>

const ROUNDS = 11
/** V8 needs a few thousand requests to compile their code. */
const WARM_UP_ROUNDS = 14
const ROUND_MILLISECONDS_PER_ROUTE = 125

const SECRET = 'a secret for the benchmark'
const CLAIMS = { sub: 'u1', roles: ['Member'], client_id: 7 }
const CALLER: Caller = { id: CLAIMS.sub, roles: CLAIMS.roles, claims: CLAIMS }
const token = await new SignJWT(CLAIMS).setProtectedHeader({ alg: 'HS256' }).sign(Buffer.from(SECRET))
const headers = { authorization: `Bearer ${token}` }

function addRoute(
  app: FastifyInstance,
  path: string,
  comparison: Comparison,
  options: RouteShorthandOptionsWithHandler,
): Route {
  const { title, id, schema } = comparison
  app.get(id === undefined ? path : `${path}/:id`, { schema, ...options })
  const url = id === undefined ? path : `${path}/${id}`
  return async () => {
    const { statusCode, body } = await app.inject({ url, headers })
    if (statusCode !== 200 || body === '[]') throw new Error(`${title}: ${url} answered ${statusCode} ${body}`)
    return body
  }
}

/** In an app without the plugin, these are the bare routes: they ignore the token and assume the caller. */
function addHandWrittenRoutes(app: FastifyInstance, comparison: Comparison): Route[] {
  return comparison.byHand.map((answer, index) =>
    addRoute(app, `/hand${index}`, comparison, {
      handler: ({ principal, params }) => answer(principal ?? CALLER, (params as { id: string }).id),
    }),
  )
}

async function guardedApp(entry: Package, comparison: Comparison): Promise<{ rules: Route; byHand: Route[] }> {
  const app = Fastify()
  await app.register(entry.default, { ...comparison.options, jwt: { secret: SECRET } })
  app.authorize('authenticated')
  const rules = addRoute(app, '/rules', comparison, comparison.withRules(entry))
  return { rules, byHand: addHandWrittenRoutes(app, comparison) }
}

async function assertSameAnswers(title: string, routes: Route[]): Promise<void> {
  const answers = new Set<string>()
  for (const route of routes) answers.add(await route())
  if (answers.size > 1) throw new Error(`${title}: the routes give different answers`)
}

/** Gives each route's median microseconds, round by round. The routes take turns, request by request. */
async function timeInTurns(routes: Route[], smoke: boolean): Promise<number[][]> {
  const results = routes.map((route) => ({ route, times: [] as number[], rounds: [] as number[] }))
  for (let round = 0; round < (smoke ? 1 : WARM_UP_ROUNDS + ROUNDS); round++) {
    const end = performance.now() + (smoke ? 0 : ROUND_MILLISECONDS_PER_ROUTE * routes.length)
    for (let lap = 0; lap === 0 || performance.now() < end; lap++) {
      for (const { route, times } of rotation(results, lap)) {
        // `inject` never turns the event loop, and libsql frees its statements only then. Memory would grow by 28 KB a
        // request, and whichever query needs the most would pay for the page faults of all.
        await setImmediate()
        const start = performance.now()
        await route()
        times.push((performance.now() - start) * 1000)
      }
    }
    for (const { times, rounds } of results) rounds.push(median(times.splice(0)))
  }
  return results.map(({ rounds }) => rounds.slice(-ROUNDS))
}

/** Only the fastest route goes on to take turns, because a slow query empties the caches for whichever follows it. */
async function indexOfFastest(routes: Route[], smoke: boolean): Promise<number> {
  if (routes.length === 1) return 0
  const medians = (await timeInTurns(routes, smoke)).map(median)
  return medians.indexOf(Math.min(...medians))
}

export async function compareWithHand(comparison: Comparison, entry: Package, smoke: boolean): Promise<string[]> {
  const { rules, byHand } = await guardedApp(entry, comparison)
  await assertSameAnswers(comparison.title, [rules, ...byHand])
  const fastest = byHand[await indexOfFastest(byHand, smoke)] as Route
  const [hand = [], ruled = []] = await timeInTurns([fastest, rules], smoke)
  return [comparison.title, microseconds(hand), microseconds(ruled), withQuartiles(ratios(ruled, hand), 2)]
}

export async function compareBuilds(
  comparison: Comparison,
  entries: Record<'other' | 'tree', Package>,
  smoke: boolean,
): Promise<string[]> {
  const bareRoutes = addHandWrittenRoutes(Fastify(), comparison)
  const controlRoutes = addHandWrittenRoutes(Fastify(), comparison)
  const guarded = [await guardedApp(entries.other, comparison), await guardedApp(entries.tree, comparison)]
  const withRules = guarded.map(({ rules }) => rules)
  await assertSameAnswers(comparison.title, [...bareRoutes, ...withRules])
  const fastest = await indexOfFastest(bareRoutes, smoke)
  const routes = [bareRoutes[fastest] as Route, controlRoutes[fastest] as Route, ...withRules]
  const [bare = [], control = [], other = [], tree = []] = await timeInTurns(routes, smoke)
  return besideRow(comparison.title, { bare, control, other, tree })
}

/** Makes a benchmark of comparisons. Each is measured before the next is asked for, so a database can stay open. */
export function comparisons(name: string, cases: (run: Run) => AsyncIterable<Comparison>): Benchmark {
  return {
    name,
    columns: ['Request', 'By hand', 'With rules', 'Ratio (quartiles)'],
    async *rows(run) {
      const entry = await importEntry(run.tree.folder)
      for await (const comparison of cases(run)) yield compareWithHand(comparison, entry, run.smoke)
    },
    async *beside(run, other) {
      const entries = { other: await importEntry(other.folder), tree: await importEntry(run.tree.folder) }
      for await (const comparison of cases(run)) yield compareBuilds(comparison, entries, run.smoke)
    },
  }
}
