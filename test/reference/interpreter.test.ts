import { readFileSync } from 'node:fs'
import querystring from 'node:querystring'
import t from 'tap'
import { demandsOf, judge } from './interpreter/access.js'
import { FAILS, type Facts } from './interpreter/facts.js'
import { identityOf } from './interpreter/principal.js'

// The interpreter is the yardstick of the property tests, so it is held to the worked cases first.
const { now, repositories, cases } = JSON.parse(
  readFileSync(new URL('../rules/expected-answers.json', import.meta.url), 'utf8'),
)

function factsOf({ route = '/r', url = route, claims, headers = {}, ...sample }): Facts {
  const [path, query] = url.split('?')
  const segments = route.split('/').map((segment, index) => [segment.slice(1), path.split('/')[index]])
  return {
    credentials: { jwt: claims ? identityOf(claims) : 'authorization' in headers ? 'invalid' : 'missing' },
    headers,
    params: Object.fromEntries(segments),
    query: querystring.parse(query),
    body: sample.body,
    ip: sample.ip ?? '127.0.0.1',
    now: Date.parse(sample.now ?? now),
    attributes: {},
    repositories: Object.fromEntries(
      Object.entries<object[]>(repositories).map(([name, records]) => [
        name,
        { records: sample.outage ? FAILS : records },
      ]),
    ),
    check: () => FAILS,
  }
}

t.test('the reference interpreter gives the expected answer to every worked case', async (t) => {
  for (const sample of cases.filter(({ expect }) => expect.status)) {
    const settings = { defaultSchemes: ['jwt'], ...sample.options }
    const { allowed } = judge(demandsOf([sample.authorize], settings), settings, factsOf(sample))
    t.equal(allowed, sample.expect.status === 200, sample.name)
  }
})
