import { readFileSync } from 'node:fs'
import { setImmediate as tick } from 'node:timers/promises'
import t from 'tap'
import { LIMITS } from '../../lib/common/limits.js'
import { authzen, oidc } from '../../lib/index.js'
import { mockPoint, READ, says } from '../authzen/mock.js'
import { appWith, AUDIENCE, startIssuer, UNAVAILABLE } from '../schemes/oidc/issuer.js'
import { access, ask, bearer, bootError, guardedApp, ok, verdictOf } from '../support/app.js'

// Each limit at its bound and one past it. The numbers are written out, so that a change to one is deliberate.

const range = (length, from = 0) => Array.from({ length }, (_, index) => from + index)

t.test('a load takes 1,000 ids, counted over all nested lists', async (t) => {
  let fetched = 0
  const findById = (id) => (fetched++, { id })
  const nested = (...sizes) => ({ orders: sizes.map((size, index) => ({ ids: range(size, index * 1000) })) })
  for (const notes of [{ findById }, { findById, findByIds: (ids) => ids.map(findById) }]) {
    for (const [path, most, tooMany] of [
      ['ids', { ids: range(1000) }, { ids: range(1001) }],
      [['orders', '*', 'ids', '*'], nested(500, 500), nested(500, 501)],
      [['orders', '*', 'ids', '*'], nested(...Array(1000).fill(1)), nested(...Array(1001).fill(0))],
    ]) {
      const send = (body) =>
        ask(t, [{ load: 'notes', ids: { body: path } }], { options: { repositories: { notes } }, body })
      fetched = 0
      t.equal((await send(most)).json().resources.notes.length, 1000)
      const refused = await send(tooMany)
      t.equal(refused.verdict, '400 AUTH_REFERENCE_INVALID')
      t.match(refused.json().message, 'at most 1000 ids')
      t.equal(fetched, 1000, 'nothing is fetched for the refused request')
    }
  }
})

t.test(
  'ten lookups are in flight for a request, over all of its rules, and each request has its own ten',
  async (t) => {
    const flying = new Map()
    const peaks = { request: 0, app: 0 }
    const findById = async (id, { request }) => {
      flying.set(request, (flying.get(request) ?? 0) + 1)
      peaks.request = Math.max(peaks.request, flying.get(request))
      peaks.app = Math.max(
        peaks.app,
        [...flying.values()].reduce((sum, count) => sum + count),
      )
      await tick()
      flying.set(request, flying.get(request) - 1)
      return { id }
    }
    const app = await guardedApp(t, { repositories: { a: { findById }, b: { findById }, c: { findById } } })
    const [a, b, c] = ['a', 'b', 'c'].map((load) => ({ load, ids: { body: 'ids' } }))
    app.post('/', access([{ anyOf: [{ ...a, where: { id: -1 } }, b] }, c]), ok)
    const send = () => app.inject({ method: 'POST', url: '/', headers: bearer(app), body: { ids: range(1000) } })
    t.same((await Promise.all([send(), send(), send()])).map(verdictOf), ['200', '200', '200'])
    t.same(peaks, { request: 10, app: 30 })
  },
)

const HOLDS = { role: 'A' }
const nest = (depth, wrap, inner = HOLDS) => range(depth).reduce((rule) => wrap(rule), inner)
const chain = (length, listOf) =>
  Object.fromEntries(
    range(length).map((at) => [`p${at}`, at + 1 < length ? listOf({ policy: `p${at + 1}` }) : [HOLDS]]),
  )

async function atAndPast(t, build, bound, mistake) {
  const { rules, policies } = build(bound)
  for (const [roles, status] of [
    [['A'], 200],
    [['B'], 403],
  ]) {
    t.equal((await ask(t, rules, { options: { policies }, claims: { roles } })).statusCode, status)
  }
  const past = build(bound + 1)
  const app = await guardedApp(t, { policies: past.policies })
  t.match(await bootError(t, app.get('/', access(past.rules), ok)), mistake)
}

t.test('rules 32 deep decide requests, and 33 stop the boot', async (t) => {
  for (const build of [
    (depth) => ({ rules: [nest(depth, (not) => ({ not }))] }),
    (depth) => ({ rules: [nest(depth, (rule) => ({ anyOf: [{ role: 'C' }, rule] }))] }),
    (depth) => ({ rules: [{ policy: 'p0' }], policies: chain(depth, (next) => [next]) }),
    (depth) => {
      // One object, met first where it is shallow.
      const shared = nest(16, (rule) => ({ allOf: [rule] }))
      return { rules: [shared, nest(depth - 16, (rule) => ({ allOf: [rule] }), shared)] }
    },
  ]) {
    await atAndPast(t, build, 32, 'nested more than 32 deep')
  }
})

t.test('10,000 rules decide requests, and 10,001 stop the boot', async (t) => {
  const tooLarge = 'more than 10000 rules'
  for (const build of [
    (size) => ({ rules: Array(size).fill(HOLDS) }),
    (size) => ({ rules: [{ anyOf: [...Array(size - 2).fill({ role: 'C' }), HOLDS] }] }),
    // Each waits, so a chain of promises that grew the stack would show.
    (size) => ({ rules: [...Array(size - 1).fill({ check: async () => true, early: true }), HOLDS] }),
    (size) => ({
      rules: [{ policy: 'half' }, ...Array(size - 5000).fill(HOLDS)],
      policies: { half: Array(4999).fill(HOLDS) },
    }),
  ]) {
    await atAndPast(t, build, 10_000, tooLarge)
  }
  const doubling = (levels) => ({ rules: [{ policy: 'p0' }], policies: chain(levels, (next) => [next, next]) })
  await atAndPast(t, doubling, 12, tooLarge)
})

const padded = (json, bytes) => ({ ...json, pad: 'x'.repeat(bytes - JSON.stringify({ ...json, pad: '' }).length) })

t.test('a key set, a discovery document and a decision may have 1 MiB, and not a byte more', async (t) => {
  for (const [bytes, expected] of [
    [1_048_576, '200'],
    [1_048_577, UNAVAILABLE],
  ]) {
    for (const document of ['jwks', 'discovery']) {
      const issuer = await startIssuer(t)
      issuer[document] = padded(issuer[document], bytes)
      const { verdict } = await appWith(t, { sso: oidc({ issuer: issuer.url, audience: AUDIENCE }) })
      t.equal(await verdict(await issuer.sign()), expected, `${document} of ${bytes} bytes`)
    }
    const { url } = await mockPoint(t, says(padded({ decision: true }, bytes)))
    t.equal((await ask(t, [authzen({ url })(READ)])).verdict, expected, `a decision of ${bytes} bytes`)
  }
})

t.test('docs/reference/limits.md has a row with the value of each limit', async (t) => {
  const rows = readFileSync(new URL('../../docs/reference/limits.md', import.meta.url), 'utf8').split('\n')
  const titles = {
    tokenLength: 'Token',
    idsPerLoad: 'Ids in',
    lookupsInFlight: 'Lookups in flight',
    answerDepth: 'Depth that',
    ruleDepth: 'Rule depth',
    ruleSize: 'Rules in',
    securityAlternatives: 'Entries in',
    responseBytes: 'Response of',
    relatedRecords: 'Records that',
    relatedRecordsInAll: 'Such records in all',
    unansweredLookups: 'Lookups that a repository',
    followSteps: 'Steps of',
    uuidSpellings: 'Spellings of',
    judgedRecords: 'Records judged',
    judgedTogether: 'Related records that are judged at once',
    atLeast: '`atLeast`',
    resolvedKeys: 'Keys of one relation',
    resolvedAlternatives: 'Alternatives that one relation',
    recordsPerQuestion: 'Records in one call',
    explainedSteps: 'Steps of an explanation',
    explainedRecords: 'Records of one lookup',
    selectedRanges: 'Ranges that',
    serverCallsInFlight: "A scheme's key fetches",
    serverCalls: "A scheme's key fetches",
    tenants: 'Entra tenants',
    usedProofs: 'Unexpired DPoP',
    proofSeconds: 'Distance of a DPoP',
    clockSkewSeconds: 'Time by which',
  }
  for (const [name, value] of Object.entries(LIMITS)) {
    const bound = rows.find((row) => row.startsWith(`| ${titles[name]}`))?.split('|')[2]
    t.ok(bound?.split(' ').includes(value.toLocaleString('en-US')), name)
  }
})
