import type { Report } from '../report.js'
import { explainAction } from './explain.js'
import { gatherIndexes, gatherReport } from './gather.js'
import type { WatchedApp } from './watch.js'

/** What a command can have done in a ready app that has the plugin. Inputs and results cross a process, as JSON. */
export const TASKS = {
  report: (watched: WatchedApp, _input: undefined): Report => gatherReport(watched),
  async audit(watched: WatchedApp, _input: undefined): Promise<Report> {
    return { ...gatherReport(watched), indexes: await gatherIndexes(watched) }
  },
  explain: explainAction,
}

export type Task = keyof typeof TASKS
export type InputOf<Name extends Task> = Parameters<(typeof TASKS)[Name]>[1]
export type ResultOf<Name extends Task> = Awaited<ReturnType<(typeof TASKS)[Name]>>

export interface Job<Name extends Task = Task> {
  readonly task: Name
  readonly input: InputOf<Name>
}
