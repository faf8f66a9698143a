// Makes a table of actions beside hand-written SQL, with a row for each piece of work and a column for each database.
import type { Benchmark, Run } from '../tables.js'
import { open, settingsOf } from './databases.js'
import { appOn, RULES, type App, type RuleName } from './model.js'
import { hasFinished, isChosen, race, showTime, TIME_OUT, warmUp, type Result, type Way, type Ways } from './race.js'

/** One answer. Each way to get it with actions makes a row, under its own title. */
export interface Work {
  withActions: Ways
  byHand: Ways
}

interface Cell {
  ours: Result
  hand: Result
}

/** The ways to do the work with each action that says the rule. */
export function withEachAction(rule: RuleName, work: string, wayOf: (action: string) => Way): Ways {
  return Object.fromEntries(Object.entries(RULES[rule]).map(([title, it]) => [`${title}: ${work}`, wayOf(it)]))
}

/** After a time-out, this is the least that the ratio can be. */
const ratioOf = ({ ours, hand }: Cell): number => (hasFinished(ours) ? ours.milliseconds : TIME_OUT) / hand.milliseconds

function showRatio(cell: Cell): string {
  if (!hasFinished(cell.hand)) return 'none by hand'
  const ratio = ratioOf(cell)
  return `${hasFinished(cell.ours) ? '' : 'over '}${ratio.toFixed(ratio < 10 ? 2 : 0)}`
}

export const showCell = (cell: Cell | undefined): string => (cell ? `${showTime(cell.ours)} (${showRatio(cell)})` : '')

function showWorst(cells: Map<string, Cell>): string {
  const [worst] = [...cells.values()].sort((a, b) => ratioOf(b) - ratioOf(a))
  return worst ? `**${showRatio(worst)}**` : ''
}

async function measure(app: App, works: Work[], run: Run): Promise<Map<string, Cell>> {
  const cells = new Map<string, Cell>()
  for (const { withActions, byHand } of works) {
    const chosen = Object.entries(withActions).filter(([title]) => isChosen(run, app, title))
    const teams = chosen.map(([title, way]) => ({ [title]: way }))
    if (teams.length === 0) continue
    if (cells.size === 0 && !run.smoke) await warmUp([byHand, ...teams])
    const [hand, ...results] = await race(app, Object.keys(withActions).join('; '), [byHand, ...teams], run.smoke)
    for (const ours of results) cells.set(ours.name, { ours, hand: hand as Result })
  }
  return cells
}

export function besideHand(name: string, worksOn: (app: App, run: Run) => Work[] | Promise<Work[]>): Benchmark {
  return {
    name,
    packages: ['drizzle-orm', 'pg', '@libsql/client', 'mysql2'].map((it) => `node_modules/${it}`),
    columns: (run) => ['Work', 'Statements', ...settingsOf(run).map(({ title }) => title)],
    async *rows(run) {
      const columns: Map<string, Cell>[] = []
      for (const setting of settingsOf(run)) {
        const app = await appOn(await open(setting), run.tree)
        columns.push(await measure(app, await worksOn(app, run), run))
        await app.close()
      }
      const kindOf = (title: string): string => title.split(':')[0] as string
      const titles = [...new Set(columns.flatMap((column) => [...column.keys()]))]
      const kinds = titles.map(kindOf)
      for (const title of titles.sort((a, b) => kinds.indexOf(kindOf(a)) - kinds.indexOf(kindOf(b)))) {
        const cells = columns.map((column) => column.get(title))
        const statements = Math.max(...cells.map((cell) => cell?.ours.statements.length ?? 0))
        yield [title, String(statements || ''), ...cells.map(showCell)]
      }
      yield ['**The worst ratio**', '', ...columns.map(showWorst)]
    },
  }
}
