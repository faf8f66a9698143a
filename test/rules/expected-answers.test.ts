import { readFileSync } from 'node:fs'
import t from 'tap'
import { bearerJwt } from '../../lib/index.js'
import { bearer, bootError, guardedApp } from '../support/app.js'

const file = JSON.parse(readFileSync(new URL('./expected-answers.json', import.meta.url), 'utf8'))

async function appFor(t, sample, cache) {
  const counts = { lookups: 0, handled: 0 }
  const repositoryOf = (records) => ({
    async findById(id) {
      counts.lookups++
      if (sample.outage) throw new Error('the database is down')
      return records.find((record) => String(record.id) === String(id))
    },
  })
  const app = await guardedApp(t, {
    schemes: { jwt: bearerJwt({ cache }) },
    repositories: Object.fromEntries(Object.entries(file.repositories).map(([name, all]) => [name, repositoryOf(all)])),
    now: () => Date.parse(sample.now ?? file.now),
    ...sample.options,
  })
  const payload = sample.rawBody ?? (sample.body && JSON.stringify(sample.body))
  const method = payload === undefined ? 'GET' : 'POST'
  app.route({
    method,
    url: sample.route ?? '/r',
    schema: sample.schema,
    config: 'authorize' in sample ? { authorize: sample.authorize } : {},
    handler: async () => ({ handled: ++counts.handled }),
  })
  const headers = {
    ...(sample.claims && bearer(app, sample.claims)),
    ...(payload && { 'content-type': 'application/json' }),
    ...sample.headers,
  }
  return { app, counts, request: { method, url: sample.url ?? '/r', headers, payload, remoteAddress: sample.ip } }
}

for (const cache of [true, false]) {
  for (const sample of file.cases) {
    t.test(`${sample.name} (cache ${cache ? 'on' : 'off'})`, async (t) => {
      const { app, counts, request } = await appFor(t, sample, cache)
      const { boot, status, code, message, lookups } = sample.expect
      if (boot !== undefined) return t.match(await bootError(t, app), boot)
      // The second request meets whatever the first one left behind.
      for (const round of [1, 2]) {
        const response = await app.inject(request)
        t.equal(response.statusCode, status)
        t.equal(counts.handled, status === 200 ? round : 0)
        if (code !== undefined) t.equal(response.json().code, code)
        if (message !== undefined) t.match(response.json().message, message)
        if (lookups !== undefined) t.equal(counts.lookups, lookups * round)
        if (status === 401) t.match(response.headers['www-authenticate'], /^Bearer/)
      }
    })
  }
}
