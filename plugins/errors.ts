/** An error that Fastify's default handler answers as `{ statusCode, code, error, message }`. */
export class ServiceError extends Error {
  readonly statusCode: number
  readonly code: string
  readonly headers?: Record<string, string>

  constructor(
    statusCode: number,
    code: string,
    message: string,
    { headers, ...options }: ErrorOptions & { headers?: Record<string, string> } = {},
  ) {
    super(message, options)
    this.statusCode = statusCode
    this.code = code
    this.headers = headers
  }
}

/** For an update that found no row, although its rules had just loaded one. */
export function recordGone(): never {
  throw new ServiceError(404, 'RECORD_GONE', 'The record has just been deleted.')
}
