// Asks a ready app's authorizer why it allows or refuses. This runs in the app's process.
import type { FastifyInstance } from 'fastify'
import type { Explanation } from '../../authorizer/types.js'
import type { Identity } from '../../common/types.js'
import type { AskableAction, TokenPart } from '../../inspect/report/askable.js'
import { unknownAction } from '../../rules/actions.js'
import { errorMessage } from '../files.js'
import { listRegistrations } from './gather.js'
import { Failure } from './load.js'
import type { WatchedApp } from './watch.js'

export interface Question {
  readonly action: string
  /** One value, or a `field=value` for each field of the key. It is empty for a new record. */
  readonly id: readonly string[]
  readonly identity: (Identity & { scheme?: string | undefined }) | null
  readonly changes: object | undefined
}

export interface Answer extends Explanation {
  readonly reads: readonly TokenPart[]
  /** Why there is no answer, if a repository or an attribute failed. */
  readonly failure?: string
}

/** The public types allow only the names of an app that the compiler knows. */
type Questions = Record<'can' | 'explain', (action: string, target: object) => Promise<Explanation>>

export async function explainAction(watched: WatchedApp, question: Question): Promise<Answer> {
  const defined = listRegistrations(watched).flatMap(({ scope, reporter }) =>
    (reporter.actions?.() ?? []).map((action) => ({ scope, action })),
  )
  const answers: Answer[] = []
  for (const { scope, action } of defined.filter((it) => it.action.name === question.action)) {
    answers.push(await askIn(scope, action, question))
  }
  const [answer] = answers
  if (answer === undefined) {
    throw new Failure(unknownAction(question.action, new Map(defined.map(({ action }) => [action.name, action]))))
  }
  if (answers.every(({ text }) => text === answer.text)) return answer
  throw new Failure(
    `the app registers fastify-authorize several times, and "${question.action}" has different answers in them; ` +
      'point the command at a module that builds only the part which you mean',
  )
}

async function askIn(scope: FastifyInstance, action: AskableAction, question: Question): Promise<Answer> {
  const { name, reads } = action
  const authorizer = scope.authorization.for(question.identity) as unknown as Questions
  const ask = async (id: unknown): Promise<Answer> => {
    const target = { ...(id !== undefined && { id }), ...(question.changes && { changes: question.changes }) }
    const explanation = await authorizer.explain(name, target).catch((error: unknown) => {
      throw new Failure(`cannot explain "${name}": ${errorMessage(error)}`)
    })
    if (explanation.trace[0]?.outcome !== 'error') return { ...explanation, reads }
    // An explanation only says that something failed. The error of `can()` has the cause.
    const [outcome] = await Promise.allSettled([authorizer.can(name, target)])
    return { ...explanation, reads, failure: describeFailure((outcome as { reason?: unknown }).reason) }
  }
  const id = readId(question.id, action)
  const answer = await ask(id)
  // The id is text, as it is in a URL. A hand-written repository may find its records only by a number.
  const numeric = withNumbers(id)
  if (answer.trace.length > 1 || JSON.stringify(numeric) === JSON.stringify(id)) return answer
  const second = await ask(numeric)
  return second.trace.length > 1 ? second : answer
}

function readId(words: readonly string[], { table, keyFields = [] }: AskableAction): unknown {
  if (words.length === 0) return undefined
  if (keyFields.length <= 1) {
    if (words.length === 1) return words[0]
    throw new Failure(`unexpected argument "${words[1]}"; a record of "${table}" has one id`)
  }
  const entries = keyFields.flatMap((field) =>
    words.filter((word) => word.startsWith(`${field}=`)).map((word) => [field, word.slice(field.length + 1)] as const),
  )
  if (new Map(entries).size === keyFields.length && words.length === keyFields.length)
    return Object.fromEntries(entries)
  const example = keyFields.map((field) => `${field}=<value>`).join(' ')
  throw new Failure(`the key of "${table}" has several fields; give its id as: ${example}`)
}

/** The id with a number in the place of each text that spells one exactly. */
function withNumbers(id: unknown): unknown {
  if (typeof id !== 'object') return Number.isSafeInteger(Number(id)) && String(Number(id)) === id ? Number(id) : id
  return Object.fromEntries(Object.entries(id as object).map(([field, value]) => [field, withNumbers(value)]))
}

function describeFailure(error: unknown): string {
  const messages = new Set<string>()
  for (let cause = error; cause instanceof Error && !messages.has(cause.message); cause = cause.cause) {
    messages.add(cause.message)
  }
  return ['There is no answer', ...messages].join(': ')
}
