import { Agent, request } from 'node:http'
import { connect } from 'node:http2'
import { text } from 'node:stream/consumers'
import { isDeepStrictEqual } from 'node:util'
import type { Ledger } from './ledger.js'
import { hasBody, idsOf, statusOf, viewOf } from './plan.js'
import { TIMEOUT } from './server.js'

/** Far beyond every time-out of the server. It ends the run if a request is never answered. */
const PATIENCE = 30_000

/** One kept-alive connection, which many callers use in turn, as they would behind a proxy. */
export class Client {
  private readonly agent = new Agent({ keepAlive: true, maxSockets: 1 })
  private readonly origin: string
  private readonly isHttp2: boolean
  private session

  constructor(
    app,
    private readonly ledger: Ledger,
  ) {
    this.origin = app.listeningOrigin
    this.isHttp2 = app.initialConfig.http2 === true
  }

  /** Sends the request and judges the answer. Once `isClosing()`, there may be none. */
  async send(plan, credential, isClosing = () => false) {
    const { ledger } = this
    const body = hasBody(plan) ? JSON.stringify({ ids: idsOf(plan) }) : ''
    const stream = this.open(body ? 'POST' : 'GET', `/${plan.route}/${idsOf(plan)[0]}`, {
      ...credential,
      ...(body && { 'content-type': 'application/json' }),
      // Without a length, half of the bodies are chunked.
      ...(body && plan.id % 2 === 0 && { 'content-length': body.length }),
      'x-plan': JSON.stringify(plan),
    })
    const hangUp = () => {
      state.hasLeft = true
      if (this.isHttp2) this.close()
      else stream.destroy()
    }
    const state = { hangUp, hasLeft: false, wasStarved: false }
    ledger.waiting.set(plan.id, state)
    const start = performance.now()
    const timer = setTimeout(() => (ledger.violation('never answered', plan), hangUp()), PATIENCE)
    if (plan.cutsBody) stream.write(body.slice(0, body.length / 2))
    else stream.end(body || undefined)
    const answer = await this.answerTo(stream)
    clearTimeout(timer)
    ledger.waiting.delete(plan.id)
    ledger.count(this.isHttp2 ? 'requests over HTTP/2' : 'requests over HTTP/1.1')
    // A lookup may also time out before it starts, while it waits behind others that have no answer yet.
    state.wasStarved ||= performance.now() - start >= TIMEOUT
    if (answer !== undefined) this.judge(plan, answer, state, isClosing())
    else if (state.hasLeft) ledger.count('no answer: the client left')
    else if (isClosing()) ledger.count('no answer: the server closed')
    else ledger.violation('the connection was lost', plan)
    if (plan.cutsBody) hangUp()
  }

  close() {
    this.agent.destroy()
    this.session?.destroy()
  }

  private open(method, path, headers) {
    if (!this.isHttp2) return request(this.origin + path, { method, headers, agent: this.agent })
    if (!this.session || this.session.destroyed || this.session.closed) {
      this.close()
      this.session = connect(this.origin).on('error', () => {})
    }
    return this.session.request({ ':method': method, ':path': path, ...headers })
  }

  private answerTo(stream) {
    return new Promise((resolve) => {
      const none = () => resolve(undefined)
      stream.on('error', none).on('close', none)
      stream.on('response', (head) => {
        stream.off('close', none)
        const status = head.statusCode ?? head[':status']
        // Every answer has a body, so an HTTP/2 stream that ends without one was cut.
        text(this.isHttp2 ? stream : head).then((body) => resolve(body ? { status, body } : undefined), none)
      })
    })
  }

  private judge(plan, { status, body }, { wasStarved }, isClosing) {
    const { ledger } = this
    const expected = statusOf(plan)
    const json = JSON.parse(body)
    if (status === 200 && expected === 200) {
      // An administrator whose lookup timed out gets in without the record.
      const views = [plan, ...(wasStarved && plan.route === 'ownOrAdmin' ? [{ ...plan, lookup: 'hangs' }] : [])]
      if (views.some((it) => isDeepStrictEqual(json, viewOf(it)))) ledger.count(`200 by ${plan.credential}`)
      else ledger.violation('a caller saw what is not its own', { plan, json })
    } else if (status === 503 && /key server/.test(json.message) && ['oidc', 'unknownKey'].includes(plan.credential)) {
      ledger.count('503 for the key server')
    } else if (status === 503 && isClosing && json.code === undefined) ledger.count('503 from Fastify, closing')
    else if (status === expected && json.code?.startsWith('AUTH_')) ledger.count(String(status))
    else if (status === 503 && wasStarved) ledger.count('503 for a busy machine')
    else ledger.violation('a wrong answer', { plan, expected, status, json })
  }
}
