// Starts a scenario's servers, each in a process of its own, and keeps them off the core that makes the load.
import { fork, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { buildSync } from 'esbuild'
import type { Setup } from './server/domain.js'

export interface Server {
  port: number
  cpuMicroseconds(): Promise<number>
}

const ENTRY = 'reports/bench-server.mjs'
const STEADY_V8 = [
  // V8 compacts the heap of a process that has idled for a few seconds, which may leave it a sixth slower for good.
  '--no-memory-reducer',
  // V8 grows its young generation by the luck of a process, which sets two identical servers up to 4% apart.
  '--min-semi-space-size=16',
]

/** The cores that this process may use, as a list such as `0-3`. It is empty without `taskset`. */
function allowedCores(): string {
  const { stdout, status } = spawnSync('taskset', ['-cp', String(process.pid)], { encoding: 'utf8' })
  return status === 0 ? stdout.slice(stdout.lastIndexOf(':') + 1).trim() : ''
}

function moveToCores(cores: string): void {
  spawnSync('taskset', ['-acp', cores, String(process.pid)])
}

function launch(setup: Setup, core: string | undefined): { ready: Promise<Server>; stop(): Promise<unknown> } {
  const command = core
    ? { execPath: 'taskset', execArgv: ['-c', core, process.execPath, ...STEADY_V8] }
    : { execArgv: STEADY_V8 }
  // The parent's NODE_OPTIONS may not bring a loader or coverage into the measurement.
  const env = { ...process.env, NODE_ENV: 'production', NODE_OPTIONS: '', NODE_V8_COVERAGE: '' }
  const child = fork(ENTRY, [JSON.stringify(setup)], { ...command, env, stdio: ['ignore', 'ignore', 'inherit', 'ipc'] })
  const exited = once(child, 'exit')

  async function nextMessage(): Promise<number> {
    const message = await Promise.race([once(child, 'message'), exited.then(() => undefined)])
    if (!message) throw new Error(`The process of the "${setup.library}" server ended`)
    return message[0] as number
  }
  function cpuMicroseconds(): Promise<number> {
    child.send('cpu')
    return nextMessage()
  }
  return {
    ready: nextMessage().then((port) => ({ port, cpuMicroseconds })),
    stop() {
      child.kill()
      return exited
    },
  }
}

/** Gives `work` a running server for each setup, in the same order, and stops them afterwards. */
export async function withServers<Result>(
  setups: Setup[],
  work: (servers: Server[]) => Promise<Result>,
): Promise<Result> {
  const entryPoints = ['benchmarks/requests/server/main.ts']
  buildSync({ entryPoints, outfile: ENTRY, bundle: true, packages: 'external', platform: 'node', format: 'esm' })

  // Left to itself, Linux often runs both ends of a loopback connection on the same core.
  const allowed = allowedCores()
  const [loadCore, ...otherCores] = allowed.match(/\d+/g) ?? []
  const processes = setups.map((setup) => launch(setup, otherCores.at(-1)))
  if (loadCore) moveToCores(loadCore)
  try {
    return await work(await Promise.all(processes.map(({ ready }) => ready)))
  } finally {
    if (loadCore) moveToCores(allowed)
    await Promise.all(processes.map((each) => each.stop()))
  }
}
