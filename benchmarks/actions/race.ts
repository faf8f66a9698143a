// Times several ways to one answer. Each is first tried under a time-out, and the best then take turns.
import { deepStrictEqual } from 'node:assert'
import { appendFileSync } from 'node:fs'
import { setImmediate } from 'node:timers/promises'
import { median, rotation } from '../statistics.js'
import type { Run } from '../tables.js'
import { statementsOf, type Database } from './databases.js'

/** The number of the lap chooses the caller and the document, where those change. */
export type Way = (lap: number) => Promise<unknown>
export type Ways = Record<string, Way>

export interface Result {
  name: string
  /** The median, which is infinite after a time-out. */
  milliseconds: number
  /** Empty after a time-out. */
  statements: string[]
}

interface Runner extends Result {
  way: Way
}

export const LOG = 'reports/actions.log'
export const TIME_OUT = 1500
const MILLISECONDS_PER_RUNNER = 60
const WARM_UP_MILLISECONDS = 400
const LAPS = 5
/** Slow work gets fewer laps, once it has taken this long. */
const ENOUGH_MILLISECONDS = 600

async function time(way: Way, lap: number): Promise<{ answer: unknown; milliseconds: number }> {
  // libsql frees its statements only when the event loop turns.
  await setImmediate()
  const start = performance.now()
  const answer = await way(lap)
  return { answer, milliseconds: performance.now() - start }
}

export const isChosen = ({ only }: Run, database: Database, work: string): boolean =>
  only?.test(`${database.title}: ${work}`) ?? true

/** Lets V8 compile each team's code, and the clients connect. */
export async function warmUp(teams: Ways[]): Promise<void> {
  const end = performance.now() + WARM_UP_MILLISECONDS
  for (let lap = 0; performance.now() < end; lap++) {
    for (const [way] of teams.map((ways) => Object.values(ways))) await time(way as Way, lap)
  }
}

async function tryOut(database: Database, name: string, way: Way, limit: number): Promise<Runner> {
  const runner: Runner = { name, way, milliseconds: Infinity, statements: [] }
  const lift = await database.limit(limit)
  const start = performance.now()
  try {
    runner.statements = await statementsOf(async () => (runner.milliseconds = (await time(way, 0)).milliseconds))
    // One try says little about quick work, and a store's first statement also reads the catalog.
    if (runner.milliseconds < 10) {
      runner.statements = await statementsOf(() => way(0))
      runner.milliseconds = Math.min(runner.milliseconds, (await time(way, 0)).milliseconds)
    }
  } catch (error) {
    if (performance.now() - start < limit) throw error
  } finally {
    await lift()
  }
  return runner
}

/** Tries each way, stops those that fall behind, and gives the best first. */
async function tryAll(database: Database, ways: Ways, smoke: boolean): Promise<Runner[]> {
  const runners: Runner[] = []
  for (const [name, way] of Object.entries(ways)) {
    const best = Math.min(...runners.map(({ milliseconds }) => milliseconds))
    runners.push(await tryOut(database, name, way, smoke ? TIME_OUT : Math.min(TIME_OUT, best * 1.2 + 5)))
  }
  return runners.sort((a, b) => a.milliseconds - b.milliseconds)
}

/** Sets each runner's time to its median. It fails unless all give the same answer in every lap. */
async function takeTurns(title: string, runners: Runner[], smoke: boolean): Promise<void> {
  const times = new Map(runners.map((runner) => [runner, [] as number[]]))
  const start = performance.now()
  function isDone(laps: number): boolean {
    const spent = performance.now() - start
    return smoke || spent > (laps < LAPS ? ENOUGH_MILLISECONDS : MILLISECONDS_PER_RUNNER * runners.length)
  }
  for (let lap = 0; lap === 0 || !isDone(lap); lap++) {
    let first: { name: string; answer: unknown } | undefined
    for (const runner of rotation(runners, lap)) {
      const { answer, milliseconds } = await time(runner.way, lap)
      times.get(runner)?.push(milliseconds)
      first ??= { name: runner.name, answer }
      deepStrictEqual(answer, first.answer, `${title}: "${runner.name}" and "${first.name}" give different answers`)
    }
  }
  for (const [runner, laps] of times) runner.milliseconds = median(laps)
}

/** The best two go on, unless the second is far behind. In a smoke run all do, so that every answer is compared. */
function finalistsOf(tried: Runner[], smoke: boolean): Runner[] {
  const finished = tried.filter(({ milliseconds }) => Number.isFinite(milliseconds))
  const best = finished[0]?.milliseconds ?? 0
  return smoke ? finished : finished.slice(0, best < 50 ? 2 : 1).filter((it) => it.milliseconds < best * 1.5)
}

/** Gives the result of each team's fastest way. The log gets the times of all, and the winners' SQL. */
export async function race(database: Database, work: string, teams: Ways[], smoke: boolean): Promise<Result[]> {
  const title = `${database.title}: ${work}`
  const tried: Runner[][] = []
  for (const ways of teams) tried.push(await tryAll(database, ways, smoke))
  const finalists = tried.map((team) => finalistsOf(team, smoke))
  await takeTurns(title, finalists.flat(), smoke)
  const winners = finalists.map(
    (team, index) => team.sort((a, b) => a.milliseconds - b.milliseconds)[0] ?? (tried[index]?.[0] as Runner),
  )
  const lines = tried
    .flat()
    .flatMap((runner) => [
      `  ${runner.name}: ${runner.milliseconds.toFixed(2)} ms`,
      ...(winners.includes(runner) ? runner.statements.map((text) => `    ${text.replaceAll(/\s+/g, ' ')}`) : []),
    ])
  appendFileSync(LOG, `${[title, ...lines].join('\n')}\n\n`)
  return winners
}

export function showTime({ milliseconds }: Result): string {
  if (!Number.isFinite(milliseconds)) return `over ${TIME_OUT.toLocaleString('en-US')} ms`
  return `${Number(milliseconds.toPrecision(milliseconds < 100 ? 2 : 3)).toLocaleString('en-US')} ms`
}
