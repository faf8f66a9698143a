import { basename } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { unknownName } from '../../common/suggest.js'
import { compareReports, differsOnlyInUnicodeForm } from '../check/compare.js'
import { withMasksFilled } from '../check/masks.js'
import { formatChanges } from '../check/print.js'
import { readSavedReport } from '../check/saved.js'
import { formatHtml } from '../formats/html/page.js'
import { formatJson } from '../formats/json.js'
import { formatMarkdown } from '../formats/markdown.js'
import { formatTable } from '../formats/table.js'
import { counted, groupIntoRows, type Report } from '../report.js'
import { paragraph, type Terminal } from '../terminal.js'
import { ArgumentError, EXIT, type Command, type Invocation, type Result } from './command.js'

const LOOKALIKES = ' The names look alike, but differ in Unicode normalization (NFC, NFD).'
const STILL_MASKED = ' It masks values that are no secret, such as bounds. Save it again to have them checked.'

const FORMATTERS = new Map<string, (report: Report, terminal: Terminal, module: string) => string>([
  ['table', formatTable],
  ['json', formatJson],
  ['markdown', formatMarkdown],
  ['html', (report, _terminal, module) => formatHtml(report, basename(module))],
])

export const routes: Command<{ format?: string; check?: string }> = {
  options: { format: { type: 'string' }, check: { type: 'string' } },
  async run(invocation) {
    const { module, values, terminal, ask } = invocation
    if (values.check !== undefined) {
      if (values.format !== undefined) throw new ArgumentError('--check prints what changed, and takes no --format')
      return check(values.check, invocation)
    }
    const { format = 'table' } = values
    const formatter = FORMATTERS.get(format)
    if (formatter === undefined) throw new ArgumentError(unknownName('format', format, FORMATTERS.keys()))
    const report = await ask(module, 'report', undefined)
    return { output: formatter(report, terminal, module.path), exitCode: EXIT.ok, report }
  },
}

async function check(file: string, { module, terminal, ask }: Invocation<unknown>): Promise<Result> {
  const written = readSavedReport(file)
  const report = await ask(module, 'report', undefined)
  const saved = withMasksFilled(written, report)
  const changes = formatChanges(compareReports(saved, report), terminal)
  const isSame = changes.length === 0
  const verdict = isSame
    ? `${file} is up to date (${counted(groupIntoRows(report.routes).length, 'route')}).`
    : `Access differs from ${file}. If that is intended, save it again with --format json.`
  const lookalikes = !isSame && differsOnlyInUnicodeForm(saved, report) ? LOOKALIKES : ''
  const note = isSame && !isDeepStrictEqual(saved, written) ? STILL_MASKED : lookalikes
  const output = [...changes, ...paragraph('', verdict + note, 'plain', terminal), ''].join('\n')
  return { output, exitCode: isSame ? EXIT.ok : EXIT.flagged, report }
}
