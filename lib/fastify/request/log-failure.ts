import type { FastifyRequest } from 'fastify'

/** The logger throws on an error that is frozen, has a throwing getter or contains itself. This never throws. */
export function logFailure({ log }: Pick<FastifyRequest, 'log'>, message: string, cause: unknown): void {
  try {
    log.error({ err: cause }, message)
  } catch {
    log.error({ err: summarizeError(cause) }, message)
  }
}

function summarizeError(cause: unknown): object | undefined {
  try {
    const { message, stack } = cause as Error
    return { message: String(message), stack: String(stack) }
  } catch {
    return undefined
  }
}
