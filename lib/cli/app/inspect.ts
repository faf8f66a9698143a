import { setTimeout } from 'node:timers/promises'
import { listRegistrations } from './gather.js'
import { Failure, loadApp, messageWithPlace, type AppModule } from './load.js'
import { TASKS, type Job } from './tasks.js'
import { watchApps, type WatchedApp } from './watch.js'

export type Inspection = { readonly result: unknown } | { readonly failure: string }

const CLOSE_TIMEOUT = 5000
const BUILDS_ANOTHER =
  'it builds another instance; a function with two parameters is run as a plugin, so export one that needs no arguments'

/** Loads a module in this process, boots its app without listening, does the job and closes the app. */
export async function inspectModule(module: AppModule, job: Job, closeTimeout = CLOSE_TIMEOUT): Promise<Inspection> {
  let fail!: (error: unknown) => void
  const failed = new Promise<never>((_resolve, reject) => {
    fail = reject
  })
  const watch = watchApps(fail)
  process.on('uncaughtException', fail)
  const inspection = await Promise.race([bootAndRun(module, job, watch.apps), failed]).then(
    (result) => ({ result }),
    (error: unknown) => ({
      failure: error instanceof Failure ? error.message : `${module.path} failed to boot: ${messageWithPlace(error)}`,
    }),
  )
  await closeAll(watch.apps, closeTimeout)
  process.off('uncaughtException', fail)
  watch.stop()
  return inspection
}

async function bootAndRun(module: AppModule, { task, input }: Job, apps: readonly WatchedApp[]): Promise<unknown> {
  const watched = await loadApp(module, apps)
  await watched.app.ready()
  if (listRegistrations(watched).length > 0) return TASKS[task](watched, input as never)
  const problem = `the app in ${module.path} does not register fastify-authorize, or a version that this command can read`
  throw new Failure(apps.at(-1) === watched ? problem : `${problem}\n${BUILDS_ANOTHER}`)
}

/** An app that fails to close, or takes too long, still gives its result. */
async function closeAll(apps: readonly WatchedApp[], timeout: number): Promise<void> {
  const timer = new AbortController()
  await Promise.race([
    Promise.allSettled(apps.map(({ app }) => app.close())),
    setTimeout(timeout, undefined, { signal: timer.signal }),
  ])
  timer.abort()
}
