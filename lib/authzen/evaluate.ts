import { randomUUID } from 'node:crypto'
import { fetchJson } from '../common/fetch-json.js'
import type { Context } from '../common/types.js'
import { readKey } from '../rules/values/paths.js'
import { idText } from '../rules/values/scalars.js'

// With the UUID after it, the header stays within 128 characters.
const REQUEST_ID_LENGTH = 91

/**
 * Makes the `X-Request-Id` of a call: the request's id, by which its log lines are found, and a UUID that tells calls
 * apart. The id is cleaned because with `requestIdHeader` the client chooses it. Under `decide()` there is no id.
 */
function makeRequestId({ request }: Context): string {
  const id = idText(request.id)?.slice(0, REQUEST_ID_LENGTH)
  return id === undefined ? randomUUID() : `${id.replace(/[^!-~]/g, '_')}.${randomUUID()}`
}

/** One call of the Access Evaluation API. Rejects unless the answer holds a decision. */
export async function evaluate(
  endpoint: URL,
  headers: Readonly<Record<string, string>> | undefined,
  question: object,
  context: Context,
): Promise<boolean> {
  const service = endpoint.origin + endpoint.pathname
  const { json } = await fetchJson(endpoint, {
    method: 'POST',
    headers: { ...headers, 'content-type': 'application/json', 'x-request-id': makeRequestId(context) },
    body: JSON.stringify(question),
    signal: context.signal,
  }).catch((error: Error) => {
    // The cause of a failed fetch may carry the bytes that came back, and those may repeat the credentials.
    if (!(error.cause instanceof Error)) throw error
    const { code, message } = error.cause as NodeJS.ErrnoException
    throw new Error(`${service} gave no answer: ${[code, message].filter(Boolean).join(', ')}`)
  })
  const decision = readKey(json, 'decision')
  if (typeof decision !== 'boolean') throw new Error(`${service} answered without a "decision" of true or false`)
  return decision
}
