import { setImmediate } from 'node:timers/promises'
import type { FastifyInstance } from 'fastify'
import { median, rotation } from '../report/statistics.js'

const ROUNDS = 11
/** V8 needs a few thousand requests to compile their code. */
const WARM_UP_ROUNDS = 14
const ROUND_MILLISECONDS = 350

const tokens = new WeakMap<FastifyInstance, string>()

/** Asks as a member of client 7, and throws unless the answer is 200 with something in it. */
export async function bodyOf(app: FastifyInstance, url: string): Promise<string> {
  if (!tokens.has(app)) tokens.set(app, `Bearer ${app.jwt.sign({ sub: 'u1', roles: ['Member'], client_id: 7 })}`)
  const { statusCode, body } = await app.inject({ url, headers: { authorization: tokens.get(app) } })
  if (statusCode !== 200 || body === '[]') throw new Error(`${url} answered ${statusCode}: ${body}`)
  return body
}

/** For each URL, its median microseconds in each round. The URLs take turns, request by request. */
export async function timeInTurns(app: FastifyInstance, urls: readonly string[], smoke: boolean): Promise<number[][]> {
  const rounds: Map<string, number[]>[] = []
  while (rounds.length < (smoke ? 1 : WARM_UP_ROUNDS + ROUNDS)) {
    const times = new Map(urls.map((url) => [url, [] as number[]]))
    const end = performance.now() + (smoke ? 0 : ROUND_MILLISECONDS)
    for (let lap = 0; lap === 0 || performance.now() < end; lap++) {
      for (const url of rotation(urls, lap)) {
        // `inject` never turns the event loop, and libsql frees its statements only then. Memory would grow by 28 KB a
        // request, and whichever query needs the most would pay for the page faults of all.
        await setImmediate()
        const start = performance.now()
        await bodyOf(app, url)
        times.get(url)?.push((performance.now() - start) * 1000)
      }
    }
    rounds.push(times)
  }
  return urls.map((url) => rounds.slice(-ROUNDS).map((times) => median(times.get(url) ?? [])))
}
