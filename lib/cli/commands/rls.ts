import { printable } from '../terminal.js'
import { ArgumentError, EXIT, type Command } from './command.js'

export const rls: Command<{ check?: boolean; drop?: boolean }> = {
  options: { check: { type: 'boolean' }, drop: { type: 'boolean' } },
  async run({ module, values: { check, drop }, ask }) {
    if (check && drop) throw new ArgumentError('give either --check or --drop')
    if (!check) return { output: await ask(module, 'rowSecuritySql', { drop }), exitCode: EXIT.ok }
    const findings = await ask(module, 'checkRowSecurity', undefined)
    if (findings.length === 0)
      return { output: "The database has the policies of the app's actions.\n", exitCode: EXIT.ok }
    const lines = findings.map((finding) => `  - ${printable(finding)}\n`)
    return { output: `The database differs from the app's actions:\n${lines.join('')}`, exitCode: EXIT.flagged }
  },
}
