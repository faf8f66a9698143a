// The role check under autocannon. The client shares the machine, so this is not a server's capacity.
import autocannon from 'autocannon'
import { median, rotation } from '../statistics.js'
import type { Benchmark } from '../tables.js'
import { startIssuer } from './issuer.js'
import type { HttpRequest } from './load.js'
import { withServers } from './processes.js'
import { LABELS, RIVALS, ROLE_CHECK } from './scenarios.js'
import { CALLERS, type Library } from './server/domain.js'

const LIBRARIES: Library[] = ['bare', 'plugin', ...RIVALS]
const ROUNDS = 5
const CONNECTIONS = 100

async function fire(port: number, requests: HttpRequest[], smoke: boolean): Promise<autocannon.Result> {
  const size = smoke ? { connections: 2, amount: 4, sampleInt: 10 } : { connections: CONNECTIONS, duration: 1 }
  // Each connection has callers of its own.
  const unassigned = [...requests]
  const result = await autocannon({
    url: `http://127.0.0.1:${port}`,
    ...size,
    setupClient: (client) => client.setRequests(unassigned.splice(0, requests.length / CONNECTIONS)),
  })
  if (result.errors + result.non2xx > 0) throw new Error('Under autocannon, a valid token was not answered 200')
  return result
}

export const throughput: Benchmark = {
  name: 'autocannon',
  columns: ['Server', 'Requests a second', '99th percentile'],

  async *rows({ tree: { folder }, smoke }) {
    const { app, tokens, jwtCache } = ROLE_CHECK
    const issuer = await startIssuer()
    const verification = issuer.verification(tokens)
    const setups = LIBRARIES.map((library) => ({ library, folder, app, verification, jwtCache }))
    const sign = (serial: number): string => issuer.token(tokens, serial)
    const requests = Array.from({ length: CALLERS }, (_, index) => ROLE_CHECK.request(index, sign))

    const results = await withServers(setups, async (servers) => {
      const runs = servers.map(({ port }) => ({ port, rounds: [] as autocannon.Result[] }))
      // The first round is the warm-up.
      for (let round = 0; round < (smoke ? 1 : 1 + ROUNDS); round++) {
        for (const { port, rounds } of rotation(runs, round)) rounds.push(await fire(port, requests, smoke))
      }
      return runs.map(({ rounds }) => rounds.slice(-ROUNDS))
    }).finally(() => issuer.close())

    for (const [index, library] of LIBRARIES.entries()) {
      const rounds = results[index] ?? []
      const rate = median(rounds.map((round) => round.requests.total / round.duration))
      const latency = median(rounds.map((round) => round.latency.p99))
      yield [LABELS[library], Math.round(rate).toLocaleString('en-US'), `${latency} ms`]
    }
  },
}
