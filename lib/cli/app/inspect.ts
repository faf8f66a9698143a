import { setTimeout } from 'node:timers/promises'
import type { Report } from '../report.js'
import { gatherIndexes, gatherReport } from './gather.js'
import { Failure, loadApp, messageWithPlace, type AppModule } from './load.js'
import { watchApps, type WatchedApp } from './watch.js'

export type Inspection = { readonly report: Report } | { readonly failure: string }

const CLOSE_TIMEOUT = 5000
const BUILDS_ANOTHER =
  'it builds another instance; a function with two parameters is run as a plugin, so export one that needs no arguments'

/** Loads a module in this process, boots its app without listening, reads the report and closes the app. */
export async function inspectModule(module: AppModule, closeTimeout = CLOSE_TIMEOUT): Promise<Inspection> {
  let fail!: (error: unknown) => void
  const failed = new Promise<never>((_resolve, reject) => {
    fail = reject
  })
  const watch = watchApps(fail)
  process.on('uncaughtException', fail)
  const inspection = await Promise.race([bootAndReport(module, watch.apps), failed]).then(
    (report) => ({ report }),
    (error: unknown) => ({
      failure: error instanceof Failure ? error.message : `${module.path} failed to boot: ${messageWithPlace(error)}`,
    }),
  )
  await closeAll(watch.apps, closeTimeout)
  process.off('uncaughtException', fail)
  watch.stop()
  return inspection
}

async function bootAndReport(module: AppModule, apps: readonly WatchedApp[]): Promise<Report> {
  const watched = await loadApp(module, apps)
  await watched.app.ready()
  const report = gatherReport(watched)
  if (report !== undefined) return module.withIndexes ? { ...report, indexes: await gatherIndexes(watched) } : report
  const problem = `the app in ${module.path} does not register fastify-authorize, or a version that this command can read`
  throw new Failure(apps.at(-1) === watched ? problem : `${problem}\n${BUILDS_ANOTHER}`)
}

/** An app that fails to close, or takes too long, still gets its report. */
async function closeAll(apps: readonly WatchedApp[], timeout: number): Promise<void> {
  const timer = new AbortController()
  await Promise.race([
    Promise.allSettled(apps.map(({ app }) => app.close())),
    setTimeout(timeout, undefined, { signal: timer.signal }),
  ])
  timer.abort()
}
