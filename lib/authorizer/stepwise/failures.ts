import type { EvaluationError } from '../../rules/result.js'

/** A statement failed or timed out. The cause is already logged. */
export class Outage extends Error {
  constructor(readonly failure: EvaluationError) {
    super(failure.message)
  }
}

/** A list needs more than a limit allows. The message is sent to the client, so it names no table. */
export class PastBound extends Error {
  constructor(limit: number, what: string) {
    super(`Access could not be checked: the list needs more than the limit of ${limit} ${what}`)
  }
}

/** Whether the error says that the steps cannot give this list. Another way to write the query still may. */
export function endsList(error: unknown): error is Error {
  return error instanceof PastBound || (error as { code?: unknown }).code === 'AUTH_CONFIG_INVALID'
}
