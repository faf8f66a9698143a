import { createHash } from 'node:crypto'
import { escape } from 'node:querystring'
import { isThenable, type MaybePromise } from '../common/maybe-promise.js'
import type { Context } from '../common/types.js'
import type { EvaluationError } from '../rules/result.js'
import { describeScheme } from './identity.js'
import type { AuthenticationContext } from './scheme.js'

// An error may be its own cause, so a chain of causes is followed only this far.
const MOST_CAUSES = 4

/** Looking a secret up by its digest takes a time that says nothing about the secrets that are stored. */
export function hashSecret(secret: string): string {
  return createHash('sha256').update(secret).digest('base64')
}

/** Calls user code that is handed a credential. Its errors are logged, and may quote what it was handed. */
export function callWithSecret<T>(
  authContext: AuthenticationContext,
  scheme: string,
  secret: string,
  invoke: (context: Context) => T | PromiseLike<T>,
): MaybePromise<T | EvaluationError> {
  const rethrow = (cause: unknown): never => {
    throw withoutSecrets(cause, [secret])
  }
  return authContext.call<T>(describeScheme(scheme), (context) => {
    try {
      const result = invoke(context)
      return isThenable(result) ? result.then(undefined, rethrow) : result
    } catch (cause) {
      return rethrow(cause)
    }
  })
}

/** Keeps the error's text, stack, code and causes. Its other fields, such as a driver's query parameters, are dropped. */
export function withoutSecrets(cause: unknown, secrets: readonly string[], causesLeft = MOST_CAUSES): Error {
  // The longest go first, since one secret may hold another.
  const spellings = secrets.flatMap((secret) => [secret, escape(secret)]).sort((a, b) => b.length - a.length)
  const scrub = (text: unknown): string => spellings.reduce((rest, it) => rest.replaceAll(it, '[secret]'), String(text))
  if (!(cause instanceof Error)) return new Error(scrub(cause))
  const { name, code } = cause as NodeJS.ErrnoException
  const keepsCause = causesLeft > 0 && cause.cause !== undefined
  const options = keepsCause ? { cause: withoutSecrets(cause.cause, secrets, causesLeft - 1) } : {}
  return Object.assign(new Error(scrub(cause.message), options), {
    name: scrub(name),
    code: typeof code === 'string' ? scrub(code) : code,
    stack: scrub(cause.stack),
  })
}
