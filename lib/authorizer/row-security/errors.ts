// Turns the errors by which PostgreSQL refuses a statement of a caller's transaction into those of the plugin.
import { codedError } from '../../common/errors.js'
import { OUTAGE } from '../../query/sql/row-security/migration.js'
import { POLICY_PREFIX, SCHEMA, UNSEEN_ROWS } from '../../query/sql/row-security/names.js'
import { denied, EvaluationError, unavailable } from '../../rules/result.js'
import type { OnRefusal } from '../ask-action.js'
import type { CallerAuthorizer } from '../authorizer.js'
import type { Plan } from './plan.js'

const INSUFFICIENT_PRIVILEGE = '42501'
const UNDEFINED_TABLE = '42P01'
const INVALID_TEXT = '22P02'

/** How deep an ORM wraps the driver's error, at most. */
const MAX_CAUSES = 5

interface Wrapper {
  readonly code?: unknown
  readonly message?: unknown
  readonly cause?: unknown
  /** These are Prisma's. */
  readonly originalCode?: unknown
  readonly originalMessage?: unknown
  readonly meta?: { readonly driverAdapterError?: unknown }
}

/** The message of the database's error with that SQLSTATE. */
function messageOf(error: unknown, state: string, depth = 0): string | undefined {
  if (typeof error !== 'object' || error === null || depth > MAX_CAUSES) return undefined
  const { code, message, cause, originalCode = code, originalMessage = message, meta } = error as Wrapper
  if (originalCode === state) return String(originalMessage)
  return messageOf(meta?.driverAdapterError ?? cause, state, depth + 1)
}

export function explainError(
  error: unknown,
  { guarded }: Plan,
  authorizer: CallerAuthorizer,
  onRefusal: OnRefusal | undefined,
): unknown {
  // The plugin's own errors are final, although they may have the database's as their cause.
  if (String((Object(error) as Wrapper).code).startsWith('AUTH_')) return error
  const mistake = (message: string): Error =>
    Object.assign(codedError('AUTH_CONFIG_INVALID', message), { cause: error })
  if (messageOf(error, OUTAGE) !== undefined) {
    const failure = new EvaluationError('Access could not be checked', 'AUTH_UNAVAILABLE', error)
    return authorizer.errorOf(unavailable(undefined, failure))
  }
  if (messageOf(error, INVALID_TEXT)?.includes(UNSEEN_ROWS)) return mistake(UNSEEN_ROWS)
  const lacking = messageOf(error, UNDEFINED_TABLE)
  if (lacking?.includes(`${SCHEMA}.`))
    return mistake(`A filter reads a table that has no view (${lacking}); run the migration`)
  const message = messageOf(error, INSUFFICIENT_PRIVILEGE)
  if (message === undefined) return error

  // A refused row and a table without an action have one SQLSTATE. In any language, only the first names a policy.
  const command = new RegExp(`${POLICY_PREFIX}(select|insert|update)`).exec(message)?.[1]
  if (command === undefined) {
    const advice = 'give the table an action for that command, name one in "rowSecurity", or run the statement outside'
    return mistake(
      `store.transaction() reaches only the tables and commands that have an action (${message}); ${advice}`,
    )
  }
  const policy = guarded.find(({ table }) => message.includes(`"${table.name}"`))?.policies
  const actions = policy?.find((it) => it.command === command)?.actions.map((name) => ` "${name}"`) ?? []
  const refusal = {
    ...denied(undefined, 'AUTH_ACTION_DENIED', `The action${actions.join(' or')} is not allowed`),
    why: message,
  }
  const denial = authorizer.errorOf({ ...refusal, cause: error })
  onRefusal?.(refusal, denial)
  return denial
}
