import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import { apps, type DrawnApp } from './draw/apps.js'
import { requests, type DrawnRequest } from './draw/requests.js'
import { listOf } from './draw/values.js'
import { demandsOf, judge } from './interpreter/access.js'
import { sourceOf, TEXT_OPERATORS } from './interpreter/conditions.js'
import { isDecided, type Outcome } from './interpreter/outcome.js'
import { compareCells, compareDecide, disagreement } from './readers.js'
import { Server, validated } from './server.js'
import { factsOf, Stage } from './stage.js'

/** The sorts of rule whose outcomes are counted, to show that the generators reach all three. */
const SORTS: Record<string, (rule: any) => unknown> = {
  some: (rule) => rule.some && !rule.follow,
  follow: (rule) => rule.follow,
  nested: (rule) => rule.rules?.some((inner) => inner.some ?? inner.not?.some ?? inner.on),
  on: (rule) => rule.on,
  text: (rule) => TEXT_OPERATORS.some((operator) => operator in rule),
  dates: (rule) => rule.before ?? rule.after,
  now: (rule) => rule.now ?? rule.before?.now ?? rule.after?.now,
  ipSelector: (rule) => sourceOf(rule.ip),
  zoneSelector: (rule) => sourceOf(rule.hours?.timeZone),
}

/** What was compared. A case is one drawn request, sent to one drawn route. */
export class Tally {
  apps = 0
  routes = 0
  cases = 0
  withTokenCache = 0
  statuses: Record<number, number> = {}
  /** Of the cases on routes that have rules, leaving out those with a 401. */
  byRules = { allowed: 0, refused: 0 }
  decisions = 0
  /** Of routes that have rules. */
  cells = { yes: 0, no: 0 }
  outcomes = Object.fromEntries(Object.keys(SORTS).map((sort) => [sort, { allow: 0, deny: 0, undecided: 0 }]))

  #sorts = new WeakMap<object, string[]>()

  countOutcome(rule: object, outcome: Outcome): void {
    if (!this.#sorts.has(rule))
      this.#sorts.set(
        rule,
        Object.keys(SORTS).filter((sort) => SORTS[sort](rule)),
      )
    for (const sort of this.#sorts.get(rule)!) this.outcomes[sort][isDecided(outcome) ? outcome : 'undecided']++
  }
}

export interface Run {
  seed: number
  apps: number
  /** The most requests that each route of an app gets. */
  requests: number
  /** One case in this many also goes through `decide()`, which checks and compiles anew, and the report. */
  readersEvery: number
  /** Whether every hook and handler is wrapped, as tracing plugins do. */
  traced?: boolean
}

async function compare(drawn: DrawnApp, drawnRequests: DrawnRequest[], cache: boolean, run: Run, tally: Tally) {
  const { settings } = drawn
  const stage = new Stage()
  const server = new Server(stage)
  await server.boot(drawn, cache, run.traced)
  const report = server.report()
  const routes = server.routes.map((route) => ({ route, demands: demandsOf(route.chain, settings) }))
  for (const [turn, request] of drawnRequests.entries()) {
    await stage.moveOnTo(request)
    const facts = factsOf(request)
    const counted = { ...facts, onOutcome: tally.countOutcome.bind(tally) }
    const send = server.prepare(request)
    for (const [index, { route, demands }] of routes.entries()) {
      const expected = judge(demands, settings, validated(counted, route))
      const actual = await send(route)
      const { statusCode } = actual
      const agrees =
        (statusCode === 200) === expected.allowed &&
        statusCode !== 500 &&
        isDeepStrictEqual(actual.handled, expected.allowed ? [expected.resources] : [])
      if (!agrees) throw disagreement('A real request', { expected, actual, route, settings, request, cache })

      const hasRules = typeof demands !== 'string' && demands.rules.length > 0
      tally.cases++
      tally.withTokenCache += Number(cache)
      tally.statuses[statusCode] = (tally.statuses[statusCode] ?? 0) + 1
      if (hasRules && statusCode !== 401) tally.byRules[expected.allowed ? 'allowed' : 'refused']++

      if ((turn + index) % run.readersEvery !== 0) continue
      const cells = compareCells(report.get(route.path)!, demands, settings, validated(facts, route))
      if (hasRules) for (const cell of cells) tally.cells[cell ? 'yes' : 'no']++
      if (typeof demands === 'string') continue
      await compareDecide(demands, settings, facts, stage)
      tally.decisions++
    }
  }
  tally.apps++
  tally.routes += routes.length
  await server.app.close()
}

/** Boots drawn apps and sends drawn requests to each of their routes. Rejects at the first disagreement. */
export async function checkAgreement(run: Run, tally: Tally): Promise<void> {
  const property = fc.asyncProperty(apps, listOf(requests, run.requests), fc.boolean(), (...drawn) =>
    compare(...drawn, run, tally),
  )
  // The error names the one route and request, so there is no need to shrink a whole app.
  const result = await fc.check(property, { seed: run.seed, numRuns: run.apps, unbiased: true, endOnFailure: true })
  if (result.failed) throw result.errorInstance
}
