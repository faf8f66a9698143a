import { formatFindings, isOpen, listFindings } from '../findings.js'
import { formatIndexes } from '../indexes.js'
import { EXIT, type Command } from './command.js'

export const audit: Command<unknown> = {
  options: {},
  async run({ module, terminal, ask }) {
    const report = await ask(module, 'audit', undefined)
    const exitCode = listFindings(report).some(isOpen) ? EXIT.flagged : EXIT.ok
    return { output: formatFindings(report, terminal) + formatIndexes(report, terminal), exitCode, report }
  },
}
