// The entry of the child process in which the app runs.
import { inspectModule } from './inspect.js'
import type { AppModule } from './load.js'
import type { Job } from './tasks.js'

// The arguments are removed, because the app may parse process.argv.
const [appModule, job] = JSON.parse(process.argv.splice(2)[0] as string) as [AppModule, Job]
const exit = (): never => process.exit()

// Exit when the command does. The channel to it must not keep an app alive that awaits a promise forever.
process.once('disconnect', exit)
process.channel?.unref()

process.send?.({ inspection: await inspectModule(appModule, job) }, undefined, undefined, exit)
