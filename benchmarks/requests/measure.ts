// Measures each server's CPU time for a request, while the servers take turns under the same load.
import type { Build } from '../builds.js'
import { differences, median, ratios, rotation } from '../statistics.js'
import { besideRow, microseconds, share, withQuartiles, type Benchmark, type Run } from '../tables.js'
import { startIssuer, type Sign } from './issuer.js'
import { Load, serialize } from './load.js'
import { assertAnswers } from './probes.js'
import { withServers, type Server } from './processes.js'
import { LABELS, RIVALS, type Scenario } from './scenarios.js'
import type { Library } from './server/domain.js'

type Contestant = [library: Library, build: Build]

const CONNECTIONS = 100
/** A round is cut into turns, so that a short disturbance falls on every server alike. */
const TURNS = 6
const REQUESTS_PER_TURN = 500
/** The first rounds are dropped, because V8 is still compiling. */
const WARM_UP_ROUNDS = 6
const MEASURED_MILLISECONDS = 30_000
const CONTROL_TOLERANCE = 0.02
const MOST_TRIES = 3

/** Gives each server's CPU microseconds for a request, round by round. */
async function playRounds(
  servers: Server[],
  loads: Load[],
  prepare: (count: number) => void,
  smoke: boolean,
): Promise<number[][]> {
  const perTurn = smoke ? 2 : REQUESTS_PER_TURN
  const readClocks = (): Promise<number[]> => Promise.all(servers.map((server) => server.cpuMicroseconds()))
  const rounds: number[][] = []
  async function playRound(): Promise<void> {
    prepare((rounds.length + 1) * TURNS * perTurn)
    const before = await readClocks()
    for (let lap = 0; lap < TURNS; lap++) {
      for (const load of rotation(loads, rounds.length * TURNS + lap)) await load.turn(perTurn)
    }
    rounds.push(differences(await readClocks(), before).map((time) => time / (TURNS * perTurn)))
  }

  const dropped = smoke ? 0 : WARM_UP_ROUNDS
  while (rounds.length < dropped) await playRound()
  const end = performance.now() + (smoke ? 0 : MEASURED_MILLISECONDS)
  do await playRound()
  while (performance.now() < end)
  return servers.map((_server, index) => rounds.slice(dropped).map((round) => round[index] as number))
}

async function measureOnce(scenario: Scenario, contestants: Contestant[], smoke: boolean): Promise<number[][]> {
  const { app, tokens, jwtCache, ownJwt, distinct } = scenario
  const issuer = await startIssuer()
  const sign: Sign = (serial, claims) => issuer.token(tokens, serial, claims)
  const verification = issuer.verification(tokens)
  const setups = contestants.map(([library, { folder }]) => ({ library, folder, app, verification, jwtCache, ownJwt }))

  // Requests are built ahead of each round, so that sending one takes next to no time.
  const built: Buffer[] = []
  const request = (index: number): Buffer => built[index % distinct] as Buffer
  function prepare(count: number): void {
    while (built.length < Math.min(count, distinct)) built.push(serialize(scenario.request(built.length, sign)))
  }

  const loads: Load[] = []
  return withServers(setups, async (servers) => {
    try {
      for (const [index, [library]] of contestants.entries()) {
        const { port } = servers[index] as Server
        const guarded = library !== 'bare'
        await assertAnswers(port, scenario.probes(sign), guarded).catch((cause: Error) => {
          throw new Error(`${scenario.name}, ${library}: ${cause.message}`, { cause })
        })
        const status = guarded ? (scenario.refusedWith ?? 200) : 200
        loads.push(new Load({ port, connections: smoke ? 2 : CONNECTIONS, status, request }))
      }
      return await playRounds(servers, loads, prepare, smoke)
    } finally {
      for (const load of loads) load.stop()
    }
  }).finally(() => issuer.close())
}

/** Measures the contestants beside two bare servers. If those two differ, it starts again with fresh processes. */
async function measure(
  scenario: Scenario,
  contestants: Contestant[],
  { tree, smoke }: Run,
): Promise<{ bare: number[]; control: number[]; guarded: number[][] }> {
  const all: Contestant[] = [['bare', tree], ['bare', tree], ...contestants]
  for (let tries = 0; tries < MOST_TRIES; tries++) {
    const [bare = [], control = [], ...guarded] = await measureOnce(scenario, all, smoke)
    if (smoke || Math.abs(median(ratios(bare, control)) - 1) <= CONTROL_TOLERANCE) return { bare, control, guarded }
    console.error(`${scenario.name}: this try is dropped, because the control kept ${share(bare, control)}.`)
  }
  throw new Error(`${scenario.name}: the control strayed in ${MOST_TRIES} tries. Run it again on an idle machine.`)
}

export function requests(name: string, scenarios: Scenario[]): Benchmark {
  return {
    name,
    columns: ['Scenario', LABELS.bare, 'Control', `${LABELS.plugin} (quartiles)`, ...RIVALS.map((it) => LABELS[it])],

    async *rows(run) {
      for (const scenario of scenarios) {
        const contestants = (['plugin', ...scenario.rivals] as const).map((library): Contestant => [library, run.tree])
        const { bare, control, guarded } = await measure(scenario, contestants, run)
        const [plugin = [], ...rivals] = guarded
        const rivalShares = RIVALS.map((library) => {
          const rounds = rivals[scenario.rivals.indexOf(library)]
          return rounds ? share(bare, rounds) : ''
        })
        const pluginShare = withQuartiles(ratios(bare, plugin), 3)
        yield [scenario.title, microseconds(bare), share(bare, control), pluginShare, ...rivalShares]
      }
    },

    async *beside(run, otherBuild) {
      const contestants = [otherBuild, run.tree].map((build): Contestant => ['plugin', build])
      for (const scenario of scenarios) {
        const { bare, control, guarded } = await measure(scenario, contestants, run)
        const [other = [], tree = []] = guarded
        yield besideRow(scenario.title, { bare, control, other, tree })
      }
    },
  }
}
