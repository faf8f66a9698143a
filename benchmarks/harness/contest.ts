import { join } from 'node:path'
import { controlStrays, type Figures, type Measurement, type Standing } from '../report/results.js'
import { differences, rotation } from '../report/statistics.js'
import { judgeContest, type Target } from '../report/targets.js'
import type { AppName, Variant } from '../servers/protocol.js'
import { SMOKE_SIZE, type Context, type Scenario } from './context.js'
import { assertAnswers, RequestPool, type HttpRequest, type Probe } from './http.js'
import type { TokenKind } from './issuer.js'
import { Load } from './load.js'
import { printProfile } from './profile.js'
import type { Server } from './server.js'

export interface Contestant extends Standing {
  variant: Variant
}

export type Sign = (serial: number, claims?: object) => string

/** A scenario in which several servers are sent the same requests. */
export interface Contest {
  name: string
  title: string
  app: AppName
  tokens: TokenKind
  contestants: Contestant[]
  request(index: number, sign: Sign): HttpRequest
  /** How many different requests there are. */
  distinct: number
  /** What a guarded server answers to the load, where that is not 200. */
  refusedWith?: number
  probes(sign: Sign): Probe[]
  targets: Target[]
  connections?: number
  /** The share of `--requests` that a round has, where requests are costly to make or to answer. */
  scale?: number
}

interface Runner {
  contestant: Contestant
  server: Server
  load: Load
  figures: Figures
  turn(requests: number): Promise<void>
}

const CONNECTIONS = 100
/** The first rounds are dropped, because V8 is still compiling. */
const WARM_UP_ROUNDS = 8
/** A round is cut into turns, so that a short disturbance falls on every contestant alike. */
const TURNS = 6
const MOST_TRIES = 3
/** V8 grows its young generation by the luck of a process, which sets two identical servers up to 4% apart. */
const FULL_YOUNG_GENERATION = ['--min-semi-space-size=16']

function blame(contestant: Contestant): (cause: Error) => never {
  return (cause) => {
    throw new Error(`${contestant.name}: ${cause.message}`, { cause })
  }
}

async function enter(
  contest: Contest,
  contestant: Contestant,
  pool: RequestPool,
  probes: Probe[],
  context: Context,
): Promise<Runner> {
  const { variant, ...standing } = contestant
  const { smoke } = context.options
  const size = smoke && variant.size ? Math.min(variant.size, SMOKE_SIZE) : variant.size
  const server = context.servers.launch(smoke ? [] : FULL_YOUNG_GENERATION)
  const verification = context.issuer.verification(contest.tokens)
  const { port } = await server.ask('start', { ...variant, size, app: contest.app, verification })

  const guarded = variant.library !== 'bare'
  await assertAnswers(port, probes, guarded)

  const connections = smoke ? 2 : (contest.connections ?? CONNECTIONS)
  const status = (guarded && contest.refusedWith) || 200
  const load = new Load({ port, connections, status, request: (index) => pool.get(index) })
  return {
    contestant,
    server,
    load,
    figures: { ...standing, cpuMicroseconds: [] },
    turn(requests) {
      pool.prepare(load.sent + requests)
      return load.turn(requests).catch(blame(contestant))
    },
  }
}

/** Gives each runner's CPU time for a request in this round. */
async function playRound(runners: Runner[], round: number, requests: number): Promise<number[]> {
  const readClocks = async (): Promise<number[]> => {
    const times: number[] = []
    for (const { server } of runners) times.push(await server.ask('cpuMicroseconds'))
    return times
  }
  const perTurn = Math.ceil(requests / TURNS)
  const before = await readClocks()
  for (let lap = 0; lap < TURNS; lap++) {
    for (const runner of rotation(runners, round * TURNS + lap)) await runner.turn(perTurn)
  }
  return differences(await readClocks(), before).map((time) => time / (perTurn * TURNS))
}

function chosen({ contestants }: Contest, { options }: Context): Contestant[] {
  if (options.profile) return contestants.filter(({ name }) => name === options.profile)
  const named = contestants.filter(({ name }) => options.contestants?.includes(name) ?? true)
  const isBaseline = (name: string): boolean => named.some(({ baseline }) => baseline === name)
  return contestants.filter(
    (each) => named.includes(each) || isBaseline(each.kind === 'control' ? each.baseline : each.name),
  )
}

async function measure(contest: Contest, context: Context): Promise<Figures[]> {
  const { rounds, smoke, profile, out } = context.options
  const requests = context.options.requests * (contest.scale ?? 1)
  const sign: Sign = (serial, claims) => context.issuer.token(contest.tokens, serial, claims)
  const pool = new RequestPool(contest.distinct, (index) => contest.request(index, sign))
  const probes = contest.probes(sign)
  const runners: Runner[] = []
  try {
    for (const contestant of chosen(contest, context)) {
      context.progress(`checking the answers of ${contestant.name}`)
      runners.push(await enter(contest, contestant, pool, probes, context).catch(blame(contestant)))
    }
    for (let round = 0; round < (smoke ? 0 : WARM_UP_ROUNDS); round++) {
      context.progress('warming up')
      await playRound(runners, round, requests)
    }

    const profiled = profile ? runners[0]?.server : undefined
    await profiled?.ask('startProfile')
    for (let round = 0; round < rounds; round++) {
      context.progress(`round ${round + 1} of ${rounds}`)
      const times = await playRound(runners, round, requests)
      runners.forEach(({ figures }, index) => figures.cpuMicroseconds.push(times[index] as number))
    }
    if (profiled) {
      const file = join(out, `${contest.name}.${profile}.cpuprofile`)
      await profiled.ask('stopProfile', file)
      await printProfile(file)
    }
  } finally {
    for (const { load } of runners) load.stop()
  }
  return runners.map((runner) => runner.figures)
}

/** A measurement whose control strays is repeated with fresh processes. If the last strays too, it is not judged. */
async function runContest(contest: Contest, context: Context): Promise<Measurement> {
  const { smoke, profile, contestants } = context.options
  const mostTries = smoke || contestants ? 1 : MOST_TRIES
  for (let tries = 1; ; tries++) {
    const figures = await measure(contest, context)
    if (profile) return { figures, verdicts: [] }
    if (tries === mostTries || !controlStrays(figures)) {
      return { figures, tries, verdicts: judgeContest(figures, contest.targets) }
    }
    await context.servers.clear()
  }
}

export function contestScenario(contest: Contest): Scenario {
  const { name, title, contestants } = contest
  return {
    name,
    title,
    contestants: contestants.map((each) => each.name),
    run: (context) => runContest(contest, context),
  }
}
