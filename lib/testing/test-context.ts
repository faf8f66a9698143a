import { toList } from '../common/objects.js'
import type { Principal } from '../common/types.js'
import { EvaluationContext, type Definitions, type RepositoryMap, type RequestFacts } from '../evaluate/context.js'
import { unauthenticated, type Result } from '../rules/result.js'
import type { DecideInput } from './input.js'

const LOG_METHODS = ['fatal', 'error', 'warn', 'info', 'debug', 'trace', 'silent']

const SILENT_LOG: object = {
  ...Object.fromEntries(LOG_METHODS.map((method) => [method, (): void => {}])),
  child: () => SILENT_LOG,
}

/** A request that no server received. */
export class TestContext extends EvaluationContext {
  /** What was thrown, by the message of its `EvaluationError`. */
  readonly causes = new Map<string, unknown>()

  constructor(
    private readonly input: DecideInput,
    definitions: Definitions,
  ) {
    super(requestOf(input), definitions, (input.repositories ?? {}) as RepositoryMap)
    this.resources = { ...input.resources }
    // Checks and repositories get this object as `context.request`.
    Object.defineProperties(this.request, {
      principal: { get: () => this.principal },
      resources: { get: () => this.resources },
      requirePrincipal: { value: () => requireId(this.principal) },
      log: { value: SILENT_LOG },
    })
  }

  verifyScheme(name: string): Result {
    if (this.input.principal?.scheme === name) return true
    return unauthenticated(undefined, 'AUTH_CREDENTIALS_MISSING', `A "${name}" credential is required`)
  }

  logError(message: string, cause: unknown): void {
    this.causes.set(message, cause)
  }

  onHangUp(): void {
    // There is no client that could go away.
  }
}

function requireId(principal: Principal | null): Principal {
  if (principal?.id === undefined) throw new Error('requirePrincipal() found no caller with an id')
  return principal
}

function requestOf({ headers = {}, params = {}, query = {}, body, ip }: DecideInput): RequestFacts {
  // As Node hands them over: names in lower case, and a repeated header as one text.
  const received = Object.entries(headers).flatMap(([name, value]) =>
    value === undefined ? [] : [[name.toLowerCase(), toList(value).join(', ')] as const],
  )
  return { headers: Object.fromEntries(received), params, query, body, ip }
}
