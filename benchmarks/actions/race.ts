// Times several ways to one answer. Each is first tried under a time-out, and the best then take turns.
import { deepStrictEqual } from 'node:assert'
import { appendFileSync, mkdirSync } from 'node:fs'
import { dirname } from 'node:path'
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
  /** Prisma refused the query for its number of parameters. */
  isTooLarge?: boolean
}

interface Runner extends Result {
  way: Way
  answer?: unknown
}

type Limited = Pick<Database, 'title' | 'limit'>

export const LOG = 'reports/actions.log'
export const TIME_OUT = 1500
const MILLISECONDS_PER_RUNNER = 60
const LAPS = 5
/** Work that takes this long is timed only once. */
const SLOW_MILLISECONDS = 250
/** The turns end after this long, even with fewer laps. */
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

/** V8 needs a few thousand calls to compile their code. Later warm-ups have little left to do. */
let warmUpMilliseconds = 3000

/** Lets V8 compile each team's code, and the clients connect. */
export async function warmUp(teams: Ways[]): Promise<void> {
  const end = performance.now() + warmUpMilliseconds
  warmUpMilliseconds = 400
  for (let lap = 0; performance.now() < end; lap++) {
    for (const [way] of teams.map((ways) => Object.values(ways))) await time(way as Way, lap)
  }
}

async function tryOut(database: Limited, name: string, way: Way, limit: number, smoke: boolean): Promise<Runner> {
  const runner: Runner = { name, way, milliseconds: Infinity, statements: [] }
  const lift = await database.limit(limit)
  const start = performance.now()
  try {
    runner.statements = await statementsOf(async () => Object.assign(runner, await time(way, 0)))
    // One try says little about quick work.
    if (runner.milliseconds < 10 && !smoke) {
      runner.milliseconds = Math.min(runner.milliseconds, (await time(way, 0)).milliseconds)
    }
  } catch (error) {
    if ((error as { code?: unknown }).code === 'P2029') runner.isTooLarge = true
    else if (performance.now() - start < limit) throw error
  } finally {
    await lift()
  }
  return runner
}

const byTime = (a: Result, b: Result): number => a.milliseconds - b.milliseconds
export const hasFinished = ({ milliseconds }: Result): boolean => Number.isFinite(milliseconds)

/** Tries each way, stops those that fall behind, and gives the best first. */
async function tryAll(database: Limited, ways: Ways, smoke: boolean): Promise<Runner[]> {
  const runners: Runner[] = []
  for (const [name, way] of Object.entries(ways)) {
    const best = Math.min(...runners.map(({ milliseconds }) => milliseconds))
    runners.push(await tryOut(database, name, way, Math.min(TIME_OUT, best * 1.2 + (smoke ? 50 : 5)), smoke))
  }
  return runners.sort(byTime)
}

function assertSameAnswers(title: string, [first, ...others]: Runner[]): void {
  for (const { name, answer } of others) {
    deepStrictEqual(answer, first?.answer, `${title}: "${name}" and "${first?.name}" give different answers`)
  }
}

/** Sets each runner's time to the median of its laps. */
async function takeTurns(title: string, runners: Runner[], smoke: boolean): Promise<void> {
  const times = new Map(runners.map((runner) => [runner, [] as number[]]))
  const start = performance.now()
  function isDone(laps: number): boolean {
    const spent = performance.now() - start
    return smoke || spent > (laps < LAPS ? ENOUGH_MILLISECONDS : MILLISECONDS_PER_RUNNER * runners.length)
  }
  for (let lap = 0; runners.length > 0 && (lap === 0 || !isDone(lap)); lap++) {
    for (const runner of rotation(runners, lap)) {
      const { answer, milliseconds } = await time(runner.way, lap)
      runner.answer = answer
      times.get(runner)?.push(milliseconds)
    }
    assertSameAnswers(title, runners)
  }
  for (const [runner, laps] of times) runner.milliseconds = median(laps)
}

/** The best goes on, and so do the next two if they are close and quick. */
function finalistsOf(tried: Runner[]): Runner[] {
  const best = tried[0]?.milliseconds ?? 0
  return tried.slice(0, best < 20 ? 3 : 1).filter(({ milliseconds }) => milliseconds <= best * 1.3)
}

function log(title: string, runners: Runner[], winners: Runner[]): void {
  const lines = runners.flatMap((runner) => [
    `  ${runner.name}: ${hasFinished(runner) ? `${runner.milliseconds.toFixed(2)} ms` : 'stopped'}`,
    ...(winners.includes(runner) ? runner.statements.map((text) => `    ${text.replaceAll(/\s+/g, ' ')}`) : []),
  ])
  mkdirSync(dirname(LOG), { recursive: true })
  appendFileSync(LOG, `${[title, ...lines].join('\n')}\n\n`)
}

/** Gives the result of each team's fastest way. It fails unless all that finish give the same answer. */
export async function race(database: Limited, work: string, teams: Ways[], smoke: boolean): Promise<Result[]> {
  const title = `${database.title}: ${work}`
  const tried: Runner[][] = []
  for (const ways of teams) tried.push(await tryAll(database, ways, smoke))
  assertSameAnswers(title, tried.flat().filter(hasFinished))
  const finalists = tried.map(finalistsOf)
  const quick = finalists.flat().filter(({ milliseconds }) => milliseconds < SLOW_MILLISECONDS)
  await takeTurns(title, quick, smoke)
  const winners = finalists.map((team) => team.sort(byTime)[0] as Runner)
  log(title, tried.flat(), winners)
  return winners
}

export function showTime({ milliseconds, isTooLarge }: Result): string {
  if (isTooLarge) return 'too many parameters'
  if (!Number.isFinite(milliseconds)) return `over ${TIME_OUT.toLocaleString('en-US')} ms`
  return `${Number(milliseconds.toPrecision(milliseconds < 100 ? 2 : 3)).toLocaleString('en-US')} ms`
}
