import type { FastifyRequest } from 'fastify'
import type { CallerAuthorizer } from '../authorizer/authorizer.js'
import { toList } from '../common/objects.js'
import type { Principal } from '../common/types.js'
import type { Environment } from '../evaluate/environment.js'
import type { RequestFacts } from '../rules/context.js'
import { unauthenticated, type Result } from '../rules/result.js'
import { isParsed } from '../rules/values/paths.js'
import { UNPARSED_BODY } from '../rules/values/scalars.js'
import type { DecideInput } from './input.js'

const LOG_METHODS = ['fatal', 'error', 'warn', 'info', 'debug', 'trace', 'silent']

const SILENT_LOG: object = {
  ...Object.fromEntries(LOG_METHODS.map((method) => [method, (): void => {}])),
  child: () => SILENT_LOG,
}

/** A request that no server received. */
export class TestEnvironment implements Environment {
  readonly request: RequestFacts
  /** There is no client that could go away. */
  readonly hasHungUp = false

  constructor(private readonly input: DecideInput) {
    this.request = requestOf(input)
  }

  /** Checks and repositories get the request as `context.request`, and expect the plugin's members on it. */
  decorateRequest({ evaluator, context }: CallerAuthorizer): void {
    Object.defineProperties(this.request, {
      principal: { get: () => evaluator.principal },
      resources: { get: () => context.resources },
      changes: { get: () => context.changes ?? {} },
      requirePrincipal: { value: () => requireId(evaluator.principal) },
      log: { value: SILENT_LOG },
    })
  }

  readBody(): unknown {
    const { body } = this.input
    return isParsed(body) ? body : UNPARSED_BODY
  }

  verifyScheme(name: string): Result {
    if (this.input.principal?.scheme === name) return true
    return unauthenticated(undefined, 'AUTH_CREDENTIALS_MISSING', `A "${name}" credential is required`)
  }

  findDb(): unknown {
    return this.input.db?.(this.request as FastifyRequest)
  }

  /** The trace has the cause. */
  logError(): void {}

  warnOnce(): void {}

  onHangUp(): void {}
}

function requireId(principal: Principal | null): Principal {
  if (principal?.id === undefined) throw new Error('requirePrincipal() found no caller with an id')
  return principal
}

function requestOf({ headers = {}, params = {}, query = {}, body, ip }: DecideInput): RequestFacts & { body: unknown } {
  // As Node hands them over: names in lower case, and a repeated header as one text.
  const received = Object.entries(headers).flatMap(([name, value]) =>
    value === undefined ? [] : [[name.toLowerCase(), toList(value).join(', ')] as const],
  )
  return { headers: Object.fromEntries(received), params, query, body, ip }
}
