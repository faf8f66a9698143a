import type { Explanation, ExplanationStep } from '../../authorizer/types.js'
import { LIMITS } from '../../common/limits.js'
import { isRecord } from '../../common/objects.js'
import type { TokenPart } from '../../inspect/report/askable.js'
import type { Question } from '../app/explain.js'
import { paint, printable, type Style, type Terminal } from '../terminal.js'
import { ArgumentError, EXIT, type Command } from './command.js'

interface Values {
  user?: string
  anonymous?: boolean
  role?: string[]
  scope?: string[]
  permission?: string[]
  claims?: string
  scheme?: string
  changes?: string
}

/** The options that give each part of a token. A role may grant a permission. */
const OPTIONS_FOR: Record<TokenPart, readonly (keyof Values)[]> = {
  roles: ['role'],
  scopes: ['scope'],
  permissions: ['permission', 'role'],
  claims: ['claims'],
  scheme: ['scheme'],
}

const STYLE_OF: Record<ExplanationStep['outcome'], Style> = {
  allowed: 'green',
  denied: 'red',
  undecided: 'yellow',
  unauthenticated: 'yellow',
  error: 'alarm',
}

export const explain: Command<Values> = {
  options: {
    user: { type: 'string' },
    anonymous: { type: 'boolean' },
    role: { type: 'string', multiple: true },
    scope: { type: 'string', multiple: true },
    permission: { type: 'string', multiple: true },
    claims: { type: 'string' },
    scheme: { type: 'string' },
    changes: { type: 'string' },
  },
  takesOperands: true,
  async run({ module, operands: [action, ...id], values, terminal, ask }) {
    if (action === undefined || (id.length === 0 && values.changes === undefined)) {
      const example = `fastify-authorize explain ${module.path} ${action ?? 'doc.read'} 7 --user ann`
      throw new ArgumentError(`name the action and the id of a record, as in: ${example}`)
    }
    const question = { action, id, identity: readIdentity(values), changes: readObject('changes', values.changes) }
    const answer = await ask(module, 'explain', question)
    const { allowed, reads, failure } = answer
    const output = formatExplanation(answer, terminal)
    if (failure !== undefined) return { output, exitCode: EXIT.failed, notes: [failure] }
    const notes = values.anonymous ? [] : noteMissingParts(reads, values)
    return { output, exitCode: allowed ? EXIT.ok : EXIT.flagged, notes }
  },
}

function readIdentity(values: Values): Question['identity'] {
  const { user: id, role: roles, scope: scopes, permission: permissions, scheme } = values
  const identity = { id, roles, scopes, permissions, claims: readObject('claims', values.claims), scheme }
  if (values.anonymous) {
    if (Object.values(identity).every((value) => value === undefined)) return null
    throw new ArgumentError('--anonymous is a caller who is not signed in, and so has no --user, roles or claims')
  }
  if (id) return identity
  throw new ArgumentError('name the caller with --user <id>, or give --anonymous for one who is not signed in')
}

/** The message does not repeat the text, which may hold personal data. */
function readObject(option: string, text: string | undefined): object | undefined {
  if (text === undefined) return undefined
  const mistake = new ArgumentError(`--${option} takes a JSON object in quotes, as in: --${option} '{"team":"red"}'`)
  try {
    const value: unknown = JSON.parse(text)
    if (isRecord(value)) return value
  } catch {
    throw mistake
  }
  throw mistake
}

/** Without these, the answer may differ from the one that the user's real token gets. */
function noteMissingParts(reads: readonly TokenPart[], values: Values): string[] {
  return reads
    .filter((part) => OPTIONS_FOR[part].every((option) => values[option] === undefined))
    .map((part) => {
      const options = OPTIONS_FOR[part].map((option) => `--${option}`).join(' or ')
      return `The action reads the caller's ${part}, which only a credential holds. None was given; add ${options}.`
    })
}

/** The lines come from the steps and not from `text`, so that a line break in a name cannot pass for another step. */
function formatExplanation({ trace, text }: Explanation, terminal: Terminal): string {
  const lines = trace.map(
    (step) =>
      `${'  '.repeat(step.depth)}${paint(step.outcome, STYLE_OF[step.outcome], terminal)}: ${printable(step.text)}`,
  )
  // The last line of the text then says that it was cut short.
  if (trace.length >= LIMITS.explainedSteps) lines.push(text.slice(text.lastIndexOf('\n') + 1))
  return lines.map((line) => `${line}\n`).join('')
}
