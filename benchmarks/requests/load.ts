import { connect, type Socket } from 'node:net'

export interface HttpRequest {
  path: string
  headers?: Record<string, string>
  /** JSON. A request with a body is a POST. */
  body?: string
}

export interface LoadOptions {
  port: number
  connections: number
  /** Any other answer fails the run, so that a server cannot win by refusing. */
  status: number
  /** The bytes of the nth request to this server. */
  request: (index: number) => Buffer
}

const STALL_MILLISECONDS = 30_000
const END_OF_HEADERS = '\r\n\r\n'
const CONTENT_LENGTH = /\r\ncontent-length: (\d+)/i

export function headersOf({ headers, body }: HttpRequest): Record<string, string> {
  return body === undefined ? { ...headers } : { ...headers, 'content-type': 'application/json' }
}

export const methodOf = ({ body }: HttpRequest): string => (body === undefined ? 'GET' : 'POST')

/** The host carries no port, so that every server is sent the very same bytes. */
export function serialize(request: HttpRequest): Buffer {
  const { path, body = '' } = request
  const length = body ? { 'content-length': String(Buffer.byteLength(body)) } : {}
  const headers = Object.entries({ host: 'localhost', ...headersOf(request), ...length })
  const lines = headers.map(([name, value]) => `${name}: ${value}\r\n`).join('')
  return Buffer.from(`${methodOf(request)} ${path} HTTP/1.1\r\n${lines}\r\n${body}`)
}

/**
 * A plain socket client that sends in waves: one request on every connection, and the next wave once all are answered.
 * Running free, a slow server finds more requests waiting at each wake-up than a fast one, and so pays less for each.
 * Between turns the connections stay open and silent.
 */
export class Load {
  readonly #options: LoadOptions
  readonly #sockets: Socket[]
  #sent = 0
  #unanswered = 0
  #failure: Error | undefined
  #onWaveEnd: () => void = () => {}

  constructor(options: LoadOptions) {
    this.#options = options
    this.#sockets = Array.from({ length: options.connections }, () => this.#connect())
  }

  /** Sends exactly that many requests, and waits for their answers. */
  async turn(requests: number): Promise<void> {
    const stall = setTimeout(() => this.#fail('The server stopped answering'), STALL_MILLISECONDS)
    const stopPolling = keepPolling()
    try {
      for (let left = requests; left > 0; left -= this.#sockets.length) {
        await this.#wave(this.#sockets.slice(0, left))
        if (this.#failure) throw this.#failure
        stall.refresh()
      }
    } finally {
      stopPolling()
      clearTimeout(stall)
    }
  }

  stop(): void {
    for (const socket of this.#sockets) socket.destroy()
  }

  #wave(sockets: Socket[]): Promise<void> {
    return new Promise((resolve) => {
      if (this.#failure) return resolve()
      this.#onWaveEnd = resolve
      this.#unanswered = sockets.length
      for (const socket of sockets) socket.write(this.#options.request(this.#sent++))
    })
  }

  #connect(): Socket {
    const expected = `HTTP/1.1 ${this.#options.status} `
    const buffer = Buffer.alloc(4096)
    let answer = ''
    const callback = (length: number): boolean => {
      answer += buffer.toString('latin1', 0, length)
      if (!isComplete(answer)) return true
      if (!answer.startsWith(expected)) {
        this.#fail(`A request was answered ${answer.split(' ')[1]}, not ${this.#options.status}`)
      }
      answer = ''
      if (--this.#unanswered === 0) this.#onWaveEnd()
      return true
    }
    return connect({ host: '127.0.0.1', port: this.#options.port, noDelay: true, onread: { buffer, callback } })
      .on('error', (error) => this.#fail(`A request failed: ${error.message}`))
      .on('end', () => this.#fail('The server hung up'))
  }

  #fail(message: string): void {
    this.#failure ??= new Error(message)
    this.#onWaveEnd()
  }
}

/** Keeps this process from sleeping between answers. Waking it would count as the server's CPU time, and that varies. */
function keepPolling(): () => void {
  let next = setImmediate(function poll() {
    next = setImmediate(poll)
  })
  return () => clearImmediate(next)
}

/** Every answer in the benchmark has a Content-Length. */
function isComplete(answer: string): boolean {
  const headersEnd = answer.indexOf(END_OF_HEADERS)
  if (headersEnd < 0) return false
  return answer.length >= headersEnd + END_OF_HEADERS.length + Number(CONTENT_LENGTH.exec(answer)?.[1] ?? 0)
}
