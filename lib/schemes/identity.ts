import { isList, isRecord } from '../common/objects.js'
import { callerOf, IDENTITY_FIELDS, type Caller } from '../rules/caller.js'
import type { EvaluationError } from '../rules/result.js'
import type { AuthenticationContext, SchemeHost } from './scheme.js'

const VERDICT_KEY = /^(?:is_?)?(?:active|allowed|authenticated|authorized|found|ok|success|valid)$/i
const ERROR_KEY = /^err(?:ors?)?(?:_?(?:code|description|message|msg))?$/i
// Deep enough to find `{ valid: false }` inside an HTTP client's response. The limit also ends a cycle.
const NESTING = 3

export function describeScheme(scheme: string): string {
  return `the scheme "${scheme}"`
}

/**
 * Reads what user code gave as an identity. Anything else is an error (503), and so is a validator's own way of saying no,
 * such as `{ valid: false }`. `badCredential` is what that code should give for a bad credential.
 */
export function identityReader(
  { name, scope }: SchemeHost,
  badCredential: string,
): (authContext: AuthenticationContext, result: unknown) => Caller | EvaluationError {
  const fields = IDENTITY_FIELDS.join(', ')
  const advice = `return ${badCredential} for a bad credential, and an identity ({ ${fields} }) for a good one`
  let hasWarned = false
  const warn = (what: string): void => {
    hasWarned = true
    scope.log.warn(
      { scheme: name },
      `${describeScheme(name)} signed a caller in with an object that ${what}; ${advice}`,
    )
  }
  return (authContext, result) => {
    try {
      if (!isRecord(result)) return callerOf(result, name)
      const namesCaller = IDENTITY_FIELDS.some((field) => result[field] != null)
      if (!namesCaller && looksLikeRefusal(result))
        throw new TypeError(`it gave an object that reads as a refusal; ${advice}`)
      const caller = callerOf(result, name)
      if (hasWarned) return caller
      if (!namesCaller && Object.keys(result).length > 0) warn('has no identity field')
      else if (holdsFailure(result, 0)) warn('also holds a failure')
      return caller
    } catch (cause) {
      return authContext.fail(describeScheme(name), cause)
    }
  }
}

function looksLikeRefusal(result: Record<string, unknown>): boolean {
  const values = Object.values(result)
  // Supabase, for one, answers a query that finds nothing with { data: null, error: null }.
  const isEmptyAnswer = 'data' in result && 'error' in result && !isFilled(result.data)
  return values.includes(false) || 'rows' in result || isEmptyAnswer || holdsFailure(result, NESTING)
}

/** Only keys such as `valid` count, since a nested user record may well have `admin: false`. */
function holdsFailure(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return false
  return Object.entries(value).some(([key, member]: [string, unknown]) => {
    if (member instanceof Error) return true
    if (member === false) return VERDICT_KEY.test(key)
    if (ERROR_KEY.test(key) && isFilled(member)) return true
    return depth > 0 && holdsFailure(member, depth - 1)
  })
}

function isFilled(value: unknown): boolean {
  return isList(value) ? value.length > 0 : Boolean(value)
}
