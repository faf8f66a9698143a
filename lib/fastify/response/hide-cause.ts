import type { FastifyError, FastifyReply, FastifyRequest } from 'fastify'
import { codedError } from '../../common/errors.js'
import { entryIn } from '../../common/objects.js'
import { logFailure } from '../request/log-failure.js'

const PUBLIC_MESSAGE = "Access could not be checked; the server's log has the cause"

const LEVELS_THAT_SHOW_ERRORS: readonly unknown[] = ['trace', 'debug', 'info', 'warn', 'error']

/** Each error as it was thrown. An app may keep a rejected promise, and so throw one error for many requests. */
const originals = new WeakMap<object, Error>()

/**
 * The `onError` hook that keeps a mistake in the rules or their use from the client. The message of such an error names
 * rules, tables and fields, and Fastify's error handler sends it, as most custom ones do. A hook cannot swap the error,
 * so this one moves the message to the log and to the error's `cause`. Code that catches the error still reads it whole.
 */
export function hideCause(request: FastifyRequest, _reply: FastifyReply, error: FastifyError, done: () => void): void {
  // An error with a status was written for the client. A handler may also throw what is no object.
  if (error?.code === 'AUTH_CONFIG_INVALID' && error.statusCode === undefined) {
    const original = entryIn(originals, error, () => replaceMessage(error))
    if (LEVELS_THAT_SHOW_ERRORS.includes(request.log.level)) logFailure(request, original.message, original)
    else process.emitWarning(original.message)
  }
  done()
}

/** Returns a copy of the error as it was. */
function replaceMessage(error: Error): Error {
  const original = Object.assign(codedError('AUTH_CONFIG_INVALID', error.message), { stack: error.stack })
  error.message = PUBLIC_MESSAGE
  // The stack starts with the message, and some error handlers send it.
  error.stack = `Error: ${PUBLIC_MESSAGE}`
  // Not enumerable, so that an error tracker finds it and `{ ...error }` does not.
  Object.defineProperty(error, 'cause', { value: original, enumerable: false, writable: true, configurable: true })
  return original
}
