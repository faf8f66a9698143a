import { LIMITS } from './limits.js'

/** The part of the global `fetch` that the plugin uses. */
export type Fetch = (url: string, init: RequestInit) => Promise<Response>

/** The server answered, but not with 200 and JSON of a bounded size. */
export class AnswerError extends Error {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message)
  }
}

const LOOPBACK = /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/

/** HTTPS, or HTTP on loopback. */
export function isSecureUrl({ protocol, hostname }: URL): boolean {
  return protocol === 'https:' || (protocol === 'http:' && LOOPBACK.test(hostname))
}

/** Why nothing may be fetched from this address, if there is a reason. */
export function addressIssue(address: string, allowInsecureHttp?: boolean): string | undefined {
  // The URL parser drops spaces and line ends, so such an issuer would be fetched but never match a token's.
  if (/\s/.test(address) || !URL.canParse(address)) return 'must be an absolute URL with no space in it'
  const url = new URL(address)
  if (url.username !== '' || url.password !== '') return 'must hold no user name or password'
  if (isSecureUrl(url) || (allowInsecureHttp && url.protocol === 'http:')) return undefined
  const advice = url.protocol === 'http:' ? '; on a network that is secured by other means, set allowInsecureHttp' : ''
  return `must use https, or http on loopback${advice}`
}

/**
 * Rejects unless the response is 200 with JSON of a bounded size. Redirects are not followed.
 * No error quotes the response or the URL's query, which may hold secrets.
 */
export async function fetchJson(
  url: URL,
  init: RequestInit & { signal: AbortSignal },
  send: Fetch = fetch,
): Promise<{ json: unknown; headers: Headers }> {
  const { signal } = init
  signal.throwIfAborted()
  // The app's own fetch may ignore the signal.
  return new Promise((resolve, reject) => {
    signal.addEventListener('abort', () => reject(signal.reason as Error))
    readJson(url, init, send).then(resolve, reject)
  })
}

async function readJson(url: URL, init: RequestInit, send: Fetch): Promise<{ json: unknown; headers: Headers }> {
  const service = url.origin + url.pathname
  const response = await send(url.href, { ...init, redirect: 'manual' })
  const wrongAnswer = (what: string): Error => new AnswerError(`${service} ${what}`, response.status)
  if (response.status !== 200 || response.redirected) {
    await response.body?.cancel()
    throw wrongAnswer(response.redirected ? 'redirected' : `answered ${response.status}`)
  }
  const chunks: Uint8Array[] = []
  let length = 0
  for await (const chunk of response.body as AsyncIterable<Uint8Array>) {
    length += chunk.length
    if (length > LIMITS.responseBytes) throw wrongAnswer(`answered more than ${LIMITS.responseBytes} bytes`)
    chunks.push(chunk)
  }
  try {
    return { json: JSON.parse(new TextDecoder().decode(Buffer.concat(chunks))), headers: response.headers }
  } catch {
    throw wrongAnswer('answered something that is not JSON')
  }
}
