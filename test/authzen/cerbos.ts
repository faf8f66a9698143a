import { spawn, type ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { freePort } from '../support/free-port.js'

export const skip = !process.env.CERBOS_BIN && 'Cerbos: set CERBOS_BIN to its binary'

const START_TIMEOUT_MS = 60_000

/** What a Cerbos policy allows: actions to roles, where an expression holds. */
export interface Grant {
  actions: string[]
  roles: string[]
  when?: string
}

function policyOf(resource: string, grants: Grant[]): object {
  const rules = grants.map(({ actions, roles, when }) => ({
    ...{ actions, roles, effect: 'EFFECT_ALLOW' },
    condition: when && { match: { expr: when } },
  }))
  return { apiVersion: 'api.cerbos.dev/v1', resourcePolicy: { resource, version: 'default', rules } }
}

/** A Cerbos server of the caller's own, on loopback and with its telemetry off. */
export class Cerbos {
  private child: ChildProcess | undefined
  private exited: Promise<unknown> | undefined

  private constructor(
    readonly url: string,
    private readonly folder: string,
  ) {}

  /** `policies` holds the grants by kind of resource. */
  static async launch(policies: Record<string, Grant[]>): Promise<Cerbos> {
    const folder = await mkdtemp(join(tmpdir(), 'cerbos-'))
    const directory = join(folder, 'policies')
    await mkdir(directory)
    for (const [resource, grants] of Object.entries(policies)) {
      await writeFile(join(directory, `${resource}.json`), JSON.stringify(policyOf(resource, grants)))
    }
    const address = `127.0.0.1:${await freePort()}`
    const config = {
      server: { httpListenAddr: address, grpcListenAddr: `unix:${join(folder, 'grpc')}` },
      storage: { driver: 'disk', disk: { directory, watchForChanges: false } },
      telemetry: { disabled: true },
    }
    await writeFile(join(folder, 'config.yaml'), JSON.stringify(config))
    const cerbos = new Cerbos(`http://${address}`, folder)
    await cerbos.start().catch(async (error: unknown) => {
      await cerbos.close()
      throw error
    })
    return cerbos
  }

  async start(): Promise<void> {
    const options = ['server', '--log-level=error', `--config=${join(this.folder, 'config.yaml')}`]
    const child = spawn(process.env.CERBOS_BIN as string, options, {
      env: { CERBOS_NO_TELEMETRY: '1' },
      stdio: ['ignore', process.stderr, process.stderr],
    })
    await once(child, 'spawn')
    const kill = (): boolean => child.kill('SIGKILL')
    process.once('exit', kill)
    this.child = child
    this.exited = once(child, 'exit').then(() => process.off('exit', kill))
    const deadline = Date.now() + START_TIMEOUT_MS
    while (!(await this.isServing())) {
      if (child.exitCode !== null || Date.now() > deadline) throw new Error('Cerbos did not start')
      await sleep(50)
    }
  }

  private async isServing(): Promise<boolean> {
    const health = fetch(`${this.url}/_cerbos/health`, { signal: AbortSignal.timeout(2000) })
    return (await health.then((response) => response.text()).catch(() => '')).includes('"SERVING"')
  }

  /** It keeps its connections and answers nothing. */
  freeze(): void {
    this.child?.kill('SIGSTOP')
  }

  async kill(): Promise<void> {
    this.child?.kill('SIGKILL')
    await this.exited
  }

  async close(): Promise<void> {
    await this.kill()
    await rm(this.folder, { recursive: true })
  }
}
