import { bestPeer, controlStrays, shareOfBaseline, type Figures, type Result, type Verdict } from './results.js'
import { formatSpread, median, spread } from './statistics.js'

function table(header: string[], rows: string[][]): string {
  return [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')
}

function outcome({ met, close }: Verdict): string {
  return `${met ? 'met' : '**missed**'}${close ? ', within the spread' : ''}`
}

function verdictTable(results: readonly Result[]): string[] {
  const rows = results.flatMap(({ title, verdicts }) =>
    verdicts.map((verdict, index) => [index === 0 ? title : '', verdict.target, verdict.measured, outcome(verdict)]),
  )
  return rows.length > 0 ? [table(['Scenario', 'Target', 'Measured', 'Result'], rows)] : []
}

function details({ title, figures, readings, tries = 1 }: Result): string[] {
  if (readings) {
    const rows = Object.entries(readings).map(([name, values]) => [name, formatSpread(spread(values), 1)])
    return [`### ${title}`, table(['Reading', 'Median'], rows)]
  }
  const rows = figures.map((each) => [
    each.kind === 'plugin' ? `**${each.label}**` : each.label,
    formatSpread(spread(each.cpuMicroseconds), 1),
    each.kind === 'baseline' ? '1' : formatSpread(spread(shareOfBaseline(each, figures)), 3),
  ])
  return [
    `### ${title}`,
    ...(controlStrays(figures) ? ['**Not judged:** the control is more than 2% from the bare route.'] : []),
    ...(tries > 1 ? [`This is try ${tries}; the control strayed before.`] : []),
    table(['Server', 'CPU per request, µs', 'Of bare'], rows),
  ]
}

/** One paragraph for each set of conditions that the results were measured under. */
function conditions(results: readonly Result[]): string[] {
  const scenarios = new Map<string, string[]>()
  for (const { scenario, date, rounds, requests, environment } of results) {
    const { cpu, cores, memoryGigabytes, system, pinned, node, packages } = environment
    const versions = Object.entries(packages).map(([name, version]) => `\`${name}\` ${version}`)
    const text =
      `on ${date.slice(0, 10)}, in ${rounds} rounds of ${requests} requests: ${cpu}, ${cores} cores ` +
      `(${pinned ? 'one for the load and one for the servers' : 'not pinned'}), ${memoryGigabytes} GB, ${system}, ` +
      `Node ${node}. ${versions.join(', ')}.`
    scenarios.set(text, [...(scenarios.get(text) ?? []), `\`${scenario}\``])
  }
  return [...scenarios].map(([text, names]) => `Measured ${scenarios.size > 1 ? `(${names.join(', ')}) ` : ''}${text}`)
}

export function markdown(results: readonly Result[]): string {
  return [...verdictTable(results), ...conditions(results), ...results.flatMap(details)].join('\n\n')
}

/** For the manual: a row for each contest that has the plugin in its default form. */
export function summary(results: readonly Result[]): string {
  const rows = results.flatMap(({ title, figures }) => {
    const named = (wanted: string): Figures | undefined => figures.find(({ name }) => name === wanted)
    const share = (each: Figures | undefined): string => (each ? median(shareOfBaseline(each, figures)).toFixed(2) : '')
    const [bare, plugin, peer] = [named('bare'), named('authorize'), bestPeer(figures)]
    if (!bare || !plugin) return []
    const cost = `${median(bare.cpuMicroseconds).toFixed(0)} µs`
    return [
      [
        title,
        cost,
        `**${share(plugin)}**`,
        share(named('hand')),
        share(named('hooks')),
        peer ? `${share(peer)} ${peer.label}` : '',
      ],
    ]
  })
  return table(['Scenario', 'Bare route', 'This plugin', 'By hand', 'In its hooks', 'Best peer'], rows)
}

const OPENING = '<!-- results -->'
const CLOSING = '<!-- /results -->'

export function replaceResults(page: string, text: string): string {
  const start = page.indexOf(OPENING)
  const end = page.indexOf(CLOSING, start)
  if (start < 0 || end < 0) throw new Error(`The page needs ${OPENING} and, after it, ${CLOSING}`)
  return `${page.slice(0, start + OPENING.length)}\n\n${text}\n\n${page.slice(end)}`
}
