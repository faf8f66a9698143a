import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import type { Test } from 'tap'
import type { Environment } from '../../plugins/config.js'
import { compiled } from '../support/compiled.js'
import { bearer, JWT_SECRET, loginOf, type UserName } from './harness.js'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))

/** Asks until the answer is truthy. The test's own time limit is far beyond this one. */
export async function until<Value>(what: string, ask: () => Value | Promise<Value>) {
  for (const deadline = Date.now() + 90_000; Date.now() < deadline; await sleep(25)) {
    const value = await ask()
    if (value) return value
  }
  throw new Error(`Gave up waiting for ${what}`)
}

export const NPM_START = ['npm', '--silent', 'start']
/** What a supervisor runs: with no npm or shell in between, signals and the exit code are the service's own. */
export const NODE_START = [process.execPath, '--import', 'tsx', 'server.ts']
/** The same without tsx, for a test that is not about the command. */
export const quickStart = () => [process.execPath, compiled('server.ts')]

/** Runs a command in a process group of its own, with none of the settings of the shell that runs the tests. */
export function launch(t: Test, [command, ...args]: string[], env: Environment = {}) {
  const child = spawn(command!, args, {
    cwd: ROOT,
    env: { PATH: process.env.PATH, HOME: process.env.HOME, npm_config_update_notifier: 'false', ...env },
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  })
  const run = {
    child,
    output: '',
    ended: false,
    exitCode: once(child, 'close').then(([code]) => {
      run.ended = true
      return code as number | null
    }),
  }
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (run.output += chunk))
  t.teardown(async () => {
    if (!run.ended) process.kill(-child.pid!, 'SIGKILL')
    await run.exitCode
  })
  return run
}

/** The service as a process on a free loopback port, once it listens. */
export async function startServer(t: Test, env: Environment = {}, command = quickStart()) {
  const run = launch(t, command, { PORT: '0', DATABASE_FILE: ':memory:', JWT_SECRET, ...env })
  const origin = await until('the service to listen', () => {
    if (run.ended) throw new Error(`The service ended:\n${run.output}`)
    return /Server listening at (http:\/\/127\.0\.0\.1:\d+)/.exec(run.output)?.[1]
  })

  /** A GET, or a POST where there is a body. */
  async function call(path: string, headers: Record<string, string> = {}, body?: object) {
    const post = body && {
      method: 'POST',
      body: JSON.stringify(body),
      headers: { ...headers, 'content-type': 'application/json' },
    }
    const response = await fetch(origin + path, { headers, redirect: 'manual', ...post })
    return { status: response.status, text: await response.text() }
  }
  async function signedIn(user: UserName) {
    return bearer(JSON.parse((await call('/api/auth/login', {}, loginOf(user))).text).token)
  }
  return Object.assign(run, { origin, call, signedIn })
}
