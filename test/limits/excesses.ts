import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { setImmediate } from 'node:timers/promises'
import { createGzip } from 'node:zlib'
import { authzen, oidc } from '../../lib/index.js'
import { READ } from '../authzen/mock.js'
import { appWith, AUDIENCE, serve, startIssuer } from '../schemes/oidc/issuer.js'
import { access, ask, bearer, guardedApp, ok, SECRET, verdictOf } from '../support/app.js'
import { table } from '../support/tables.js'
import { ACTION_EXCESSES } from './action-excesses.js'
import { signed } from './tokens.js'

// Inputs far past the limits. Each row is what must come of it, and how to try it. capped.ts runs them.

const MIB = 2 ** 20
const INVALID = /^401 AUTH_CREDENTIALS_INVALID$/
const TOO_MANY_IDS = /^400 AUTH_REFERENCE_INVALID$/
const TOO_LONG = /^503 AUTH_UNAVAILABLE: .* answered more than 1048576 bytes$/
const stops = (mistake) => new RegExp(`^AUTH_CONFIG_INVALID.*${mistake}`, 's')
const [TOO_DEEP, TOO_LARGE] = [stops('nested more than 32 deep'), stops('more than 10000 rules')]
const ROLE = { role: 'A' }

const range = (length) => Array.from({ length }, (_, index) => index)
const nest = (depth, wrap) => range(depth).reduce((rule) => wrap(rule), ROLE)
const named = (length, valueAt) => Object.fromEntries(range(length).map((at) => [`p${at}`, valueAt(at, `p${at + 1}`)]))
const chain = (length, listOf) => named(length, (at, policy) => (at + 1 < length ? listOf({ policy }) : [ROLE]))

async function withTokens(t, count, tokenAt) {
  const app = await guardedApp(t, {}, { server: { logger: false } })
  app.get('/', access('authenticated'), ok)
  const verdicts = new Set()
  for (const index of range(count)) {
    verdicts.add(verdictOf(await app.inject({ url: '/', headers: { authorization: `Bearer ${tokenAt(index)}` } })))
    // Some versions of inject() hold each request until the event loop turns.
    await setImmediate()
  }
  return [...verdicts].join()
}

async function withIds(t, path, body) {
  const options = { repositories: { notes: { findById: (id) => ({ id }) } } }
  return (await ask(t, [{ load: 'notes', ids: { body: path } }], { options, body })).verdict
}

async function boot(t, rules, options = {}) {
  try {
    const app = await guardedApp(t, options)
    await app.get('/', access(rules), ok).ready()
    return 'boots'
  } catch (error) {
    return `${error.code} ${error.message.slice(0, 1000)}`
  }
}

/** A server that answers with a gigabyte of white space, unless the client stops it. */
async function flood(t, isZipped) {
  const listener = (_request, response) => {
    const source = Readable.from(Array(16_384).fill(Buffer.alloc(65_536, ' ')))
    if (isZipped) response.setHeader('content-encoding', 'gzip')
    pipeline([source, ...(isZipped ? [createGzip()] : []), response]).catch(() => {})
  }
  return (await serve(t, listener)).origin
}

const withCause = (verdict, logged) => `${verdict}: ${logged.find(({ level }) => level === 50)?.err.message}`

async function floodedKeys(t, isZipped) {
  const issuer = await startIssuer(t)
  const sso = oidc({ issuer: issuer.url, audience: AUDIENCE, jwksUri: await flood(t, isZipped) })
  const { app, verdict } = await appWith(t, { sso }, { timeout: 60_000 })
  return withCause(await verdict(await issuer.sign()), app.logged)
}

async function floodedDecision(t, isZipped) {
  const rule = authzen({ url: await flood(t, isZipped) })(READ)
  const { verdict, logged } = await ask(t, [rule], { options: { timeout: 60_000 } })
  return withCause(verdict, logged)
}

const pastLimit = (limit) => new RegExp(`^503 AUTH_UNAVAILABLE: .*the limit of ${limit}`)
const mine = (...rules) => ({
  some: 'rows',
  where: { userId: { principal: 'id' } },
  ...(rules.length > 0 && { rules }),
})
const myRows = (count) => table(range(count).map((id) => ({ id, userId: 'u1' })))
const byKeys = (...fields) => ({
  some: 'rows',
  where: Object.fromEntries(fields.map((it) => [it, { in: { body: 'keys' } }])),
})
const upward = { ...byKeys('id'), follow: { id: 'parentId' }, rules: [ROLE] }

/** The rule stands under `not`, where an answer that was cut short would allow. */
async function withRelated(t, rule, rows, keys = [0]) {
  const options = { repositories: { rows }, timeout: 60_000 }
  const { verdict, logged } = await ask(t, [{ not: rule }], { options, body: { keys } })
  return withCause(verdict, logged)
}

/** A repository in which each id has a record, whose parents are these. */
const endless = (parentsOf) => ({ findWhere: ({ id: ids }) => ids.map((id) => ({ id, parentId: parentsOf(id) })) })

/** A field rule on 200 rows, each in a tree of its own that is 50 deep, for 20 requests at once. */
async function withTrees(t) {
  const folder = (id) => ({ id, parentId: id % 50 === 1 ? null : id - 1 })
  const repositories = {
    folders: { findWhere: ({ id }) => setImmediate(id.map(folder)) },
    shares: {
      findWhere: ({ folderId }) =>
        setImmediate(folderId.filter((id) => id % 50 === 1).map((id) => ({ folderId: id, userId: 'u1' }))),
    },
  }
  const isShared = { some: 'shares', where: { folderId: { resource: ['folders', 'id'] }, userId: { principal: 'id' } } }
  const above = { some: 'folders', where: { id: { resource: ['doc', 'folderId'] } }, follow: { id: 'parentId' } }
  const fields = [{ response: 'note', as: 'doc', rules: [{ ...above, rules: [isShared] }] }]
  const app = await guardedApp(t, { repositories, timeout: 60_000 }, { server: { logger: false } })
  app.get('/', access({ rules: [{ authenticated: true }], fields }), async () =>
    range(200).map((id) => ({ folderId: ((id * 7919) % 50_000) + 1, note: 'a note' })),
  )
  await app.ready()
  const answers = await Promise.all(range(20).map(() => app.inject({ url: '/', headers: bearer(app) })))
  return [...new Set(answers.map((it) => `${it.statusCode} ${it.json().filter?.(({ note }) => note).length}`))].join()
}

function containingItself(tie) {
  const knot = {}
  return Object.assign(knot, tie(knot))
}

export const EXCESSES = {
  requests: {
    'a signed token of 8 MiB that would parse into two million objects': [
      INVALID,
      (t) => withTokens(t, 1, () => signed(`{"a":[${'{},'.repeat(2 * MIB)}{}]}`, SECRET)),
    ],
    'an unsigned token of nothing but nested lists': [
      INVALID,
      (t) => withTokens(t, 1, () => signed(`{"a":${'['.repeat(24_000)}${']'.repeat(24_000)}}`, 'another secret')),
    ],
    'valid tokens of 60,000 characters, more than the heap could hold': [
      /^200$/,
      (t) => withTokens(t, 1500, (sub) => signed(`{"sub":"${sub}","pad":"${'x'.repeat(45_000)}"}`, SECRET)),
    ],
    'valid tokens whose claims are far larger parsed than as text': [
      /^200$/,
      (t) => withTokens(t, 800, (sub) => signed(`{"sub":"${sub}","a":[${'{},'.repeat(3500)}{}]}`, SECRET)),
    ],
    '500,000 ids': [TOO_MANY_IDS, (t) => withIds(t, 'ids', { ids: Array(500_000).fill(1) })],
    '500 lists of 1,000 ids': [
      TOO_MANY_IDS,
      (t) => withIds(t, ['ids', '*', '*'], { ids: Array(500).fill(Array(1000).fill(1)) }),
    ],
  },
  related: {
    'a repository that gives 200,000 records': [
      pastLimit('10000 related records'),
      (t) => withRelated(t, mine(ROLE), myRows(200_000)),
    ],
    'a chain of 100,000 records': [
      pastLimit('100 steps'),
      (t) =>
        withRelated(
          t,
          upward,
          endless((id) => (id < 100_000 ? id + 1 : null)),
        ),
    ],
    'a tree that widens tenfold at each step': [
      pastLimit('10000 related records'),
      (t) =>
        withRelated(
          t,
          upward,
          endless((id) => range(10).map((at) => id * 10 + at + 1)),
        ),
    ],
    '3,000 records that are all parents of each other': [
      pastLimit('100000 pairs'),
      (t, all = range(3000)) =>
        withRelated(
          t,
          upward,
          endless(() => all),
        ),
    ],
    'three nested lookups of 3,000 records each': [
      pastLimit('100000 pairs'),
      (t) => withRelated(t, mine(mine(mine(ROLE))), myRows(3000)),
    ],
    'three nested lookups of 300 records each': [
      pastLimit('100000 pairs'),
      (t) => withRelated(t, mine(mine(mine(ROLE))), myRows(300)),
    ],
    'a key with 500,000 values': [
      pastLimit('10000 values'),
      (t) => withRelated(t, byKeys('id'), myRows(1), Array(500_000).fill(1)),
    ],
    'a key with 10,000 values for each of 9,000 records': [
      pastLimit('100000 pairs'),
      (t) => withRelated(t, mine(byKeys('id')), myRows(9000), range(10_000)),
    ],
    'three keys with 10,000 values each': [
      /^200: undefined$/,
      (t) => withRelated(t, byKeys('a', 'b', 'c'), myRows(1), range(10_000)),
    ],
    'a load of 1,000 ids for each of 9,000 records': [
      pastLimit('100000 pairs'),
      (t) => withRelated(t, mine({ load: 'rows', ids: { body: 'keys' }, as: 'all' }, ROLE), myRows(9000), range(1000)),
    ],
    'a list of 100,000 ids in place of one, for each of 9,000 records': [
      /^403 /,
      (t) => withRelated(t, mine({ load: 'rows', id: { body: 'keys' }, as: 'one' }), myRows(9000), range(100_000)),
    ],
    '100,000 address ranges': [
      /^403 /,
      (t) => withRelated(t, { ip: { body: 'keys' } }, myRows(1), Array(100_000).fill('::2/128')),
    ],
  },
  together: {
    'a field rule on 200 rows in deep trees, for 20 requests at once': [/^200 200$/, withTrees],
  },
  actions: ACTION_EXCESSES,
  responses: {
    'a key set of 1 GiB': [TOO_LONG, (t) => floodedKeys(t, false)],
    'a key set that unzips to 1 GiB': [TOO_LONG, (t) => floodedKeys(t, true)],
    'a decision of 1 GiB': [TOO_LONG, (t) => floodedDecision(t, false)],
    'a decision that unzips to 1 GiB': [TOO_LONG, (t) => floodedDecision(t, true)],
  },
  rules: {
    'a rule 100,000 deep': [TOO_DEEP, (t) => boot(t, [nest(100_000, (not) => ({ not }))])],
    'a rule that contains itself twice': [
      stops('contains itself'),
      (t) => boot(t, [containingItself((rule) => ({ anyOf: [rule, rule] }))]),
    ],
    'an operand that contains itself': [
      stops('unknown key "equals"'),
      (t) => boot(t, [containingItself((equals) => ({ claim: 'a', equals }))]),
    ],
    'a rule that doubles 31 times': [TOO_LARGE, (t) => boot(t, [nest(31, (part) => ({ allOf: [part, part] }))])],
    'policies that double 31 times': [
      TOO_LARGE,
      (t) => boot(t, [{ policy: 'p0' }], { policies: chain(31, (next) => [next, { ...next }]) }),
    ],
    'policies that double 31 times and that no route uses': [
      TOO_LARGE,
      (t) => boot(t, 'public', { policies: chain(31, (next) => [next, { ...next }]) }),
    ],
    'policies that all name each other': [
      stops('policies form a cycle'),
      (t) => boot(t, [{ policy: 'p0' }], { policies: named(30, () => range(30).map((at) => ({ policy: `p${at}` }))) }),
    ],
  },
  wide: {
    'a route that names a policy of 9,000 rules 5,000 times': [
      TOO_LARGE,
      (t) => boot(t, Array(5000).fill({ policy: 'big' }), { policies: { big: Array(9000).fill(ROLE) } }),
    ],
    'a policy that does so': [
      TOO_LARGE,
      (t) =>
        boot(t, 'public', { policies: { big: Array(9000).fill(ROLE), wide: Array(5000).fill({ policy: 'big' }) } }),
    ],
    'a route that does so with a rule that is in order elsewhere': [
      TOO_LARGE,
      (t, big = { policy: 'big' }) =>
        boot(t, Array(5000).fill(big), { policies: { big: Array(9000).fill(ROLE), once: [big] } }),
    ],
  },
  roles: {
    'a chain of 20,000 roles': [
      /^boots$/,
      (t) =>
        boot(t, [{ role: 'p0' }], { roles: named(20_000, (at, next) => ({ includes: at < 19_999 ? [next] : [] })) }),
    ],
  },
}
