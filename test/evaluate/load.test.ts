import { setImmediate as nextTurn } from 'node:timers/promises'
import t from 'tap'
import { decide } from '../../lib/testing/index.js'
import { ask } from '../support/app.js'

const DOCS = [
  { id: 1, owner: 'u1', size: 5, locked: null },
  { id: 2, owner: 'u1', size: 50, locked: 1 },
  { id: 3, owner: 'u2', size: 'large' },
]
const find = (id) => DOCS.find((doc) => String(doc.id) === String(id))
const one = { load: 'docs', id: { body: 'id' } }
const many = { load: 'docs', ids: { body: 'ids' } }

function recording(methods = {}) {
  const calls = []
  const docs = { findById: (id) => (calls.push(id), find(id)), ...methods }
  return { calls, options: { repositories: { docs } } }
}

const batching = (findByIds, rest) => recording({ findByIds, ...rest }).options

t.test('where takes operands and operators, and hides why it failed', async (t) => {
  const { options } = recording()
  const answers = async (where, id) => {
    const plain = await ask(t, [{ ...one, where }], { options, body: { id } })
    const negated = await ask(t, [{ not: { ...one, where } }], { options, body: { id } })
    if (plain.statusCode !== 200) t.equal(plain.json().message, 'The resource "docs" was not found')
    return [plain.statusCode, negated.statusCode]
  }
  t.same(await answers({ owner: { principal: 'id' }, size: { gt: 1, lte: 10 } }, 1), [200, 403])
  t.same(await answers({ owner: 'u1', size: { lte: 10 } }, 2), [404, 200])
  t.same(await answers({ size: { lte: 10 } }, 3), [404, 404], 'unreadable is undecided')
  t.same(await answers({ locked: false }, 1), [404, 404], 'missing is undecided')
  t.same(await answers({ locked: { equals: false, default: false } }, 1), [200, 403])
  t.same(await answers({ locked: { equals: false, default: false } }, 2), [404, 200])
  t.same(await answers({ owner: 'u1' }, 9), [404, 200])
})

t.test('what is no id is 400 with no lookup, and not does not flip it', async (t) => {
  const { options, calls } = recording()
  for (const id of ['', null, true, 1.5, 2 ** 53, [1], {}]) {
    t.equal((await ask(t, [{ not: one }], { options, body: { id } })).verdict, '400 AUTH_REFERENCE_INVALID')
    t.equal((await ask(t, [{ not: many }], { options, body: { ids: [1, id] } })).verdict, '400 AUTH_REFERENCE_INVALID')
  }
  for (const ids of [undefined, 1, '1', { 0: 1, length: 1 }, Array(1001).fill(1)]) {
    t.equal((await ask(t, [many], { options, body: { ids } })).verdict, '400 AUTH_REFERENCE_INVALID')
  }
  t.same(calls, [])
  t.equal((await ask(t, [many], { options, body: { ids: Array(1000).fill(1) } })).verdict, '200')
  t.same(calls, [1])
})

t.test('an id may be a bigint or an ObjectId from another record', async (t) => {
  const { options, calls } = recording()
  const attributes = {
    big: () => 1n,
    wrapped: () =>
      new (class {
        toJSON = () => '2'
      })(),
  }
  const rules = ['big', 'wrapped'].map((name) => ({ load: 'docs', id: { attribute: name }, as: name }))
  t.equal((await ask(t, rules, { options: { ...options, attributes } })).verdict, '200')
  t.strictSame(calls, [1n, '2'])
})

t.test("'*' leads through lists, nested or at the body's root", async (t) => {
  const { options } = recording()
  const loaded = async (path, body) => {
    const response = await ask(t, [{ load: 'docs', ids: { body: path } }], { options, body })
    return response.json().resources?.docs.map(({ id }) => id) ?? response.statusCode
  }
  t.same(await loaded(['a', '*', 'b', '*'], { a: [{ b: [2, 1] }, { b: [] }, { b: [2] }] }), [2, 1, 2])
  t.same(await loaded(['*', 'id'], [{ id: 3 }]), [3])
  t.same(await loaded(['a', '*'], { a: [] }), [])
  t.equal(await loaded(['a', '*', 'b', '*'], { a: [{ b: [1] }, {}] }), 400)
  t.equal(await loaded(['a', '*', '*'], { a: [Array(600).fill(1), Array(600).fill(1)] }), 400)
})

t.test('findByIds is called once, for the ids that are not yet known', async (t) => {
  const batches = []
  const options = batching(async (ids) => (batches.push(ids), [null, ...ids.map(find).reverse()]))
  const rules = [{ ...one, as: 'first' }, many, { ...many, as: 'again' }]
  const response = await ask(t, rules, { options, body: { id: 1, ids: ['1', 2, 3, 2] } })
  t.same(
    response.json().resources.docs.map(({ id }) => id),
    [1, 2, 3, 2],
  )
  t.same(batches, [[2, 3]])
  t.equal((await ask(t, [many], { options, body: { ids: [1, 9] } })).statusCode, 404)
  t.equal((await ask(t, [many], { options, body: { ids: [] } })).statusCode, 200)
  t.equal(batches.length, 2, 'an empty list needs no call')
  const keyed = batching(() => [{ sku: 'b' }, { sku: 'z' }], { idField: 'sku' })
  t.same((await ask(t, [many], { options: keyed, body: { ids: ['b'] } })).json().resources, { docs: [{ sku: 'b' }] })
  t.equal(
    (await ask(t, [many], { options: keyed, body: { ids: ['a', 'b'] } })).statusCode,
    404,
    'other records do not count',
  )
})

t.test('without findByIds, ten lookups are in flight at most, and none starts after a failure', async (t) => {
  const counts = { inFlight: 0, most: 0, started: 0 }
  const { options } = recording({
    async findById(id) {
      counts.started++
      counts.most = Math.max(counts.most, ++counts.inFlight)
      await nextTurn()
      counts.inFlight--
      if (id === -1) throw new Error('down')
      return { id }
    },
  })
  const ids = Array.from({ length: 100 }, (_, index) => index)
  t.equal((await ask(t, [many], { options, body: { ids } })).verdict, '200')
  t.same(counts, { inFlight: 0, most: 10, started: 100 })
  t.equal((await ask(t, [many], { options, body: { ids: [-1, ...ids] } })).verdict, '503 AUTH_UNAVAILABLE')
  t.equal(counts.started, 110)
})

t.test('a repository that gives nonsense is a 503', async (t) => {
  const body = { id: 1, ids: [9, 1] }
  const throwing = Object.defineProperty({}, 'owner', { get: () => t.nothing.here })
  for (const result of [[], [DOCS[0]], true, false, 1, 'doc', new Error('down'), throwing]) {
    const { options } = recording({ findById: async () => result })
    t.equal((await ask(t, [{ ...one, where: { owner: 'u1' } }], { options, body })).verdict, '503 AUTH_UNAVAILABLE')
  }
  for (const result of [undefined, { rows: DOCS }, [{ key: 1 }], [1]]) {
    const response = await ask(t, [{ not: many }], { options: batching(async () => result), body })
    t.equal(response.verdict, '503 AUTH_UNAVAILABLE')
    t.match(response.logged.find(({ err }) => err).err.message, 'findByIds')
  }
  const options = batching(() => t.nothing.here)
  t.equal((await ask(t, [{ anyOf: [many, one] }], { options, body })).statusCode, 503, 'a failure is not retried')
})

t.test('only what allowed is left in resources', async (t) => {
  for (const findById of [find, async (id) => find(id)]) {
    const { options } = recording({ findById })
    const failing = { allOf: [{ ...one, as: 'lost' }, { role: 'None' }] }
    const rules = [{ ...one, as: 'before' }, { not: failing }, { anyOf: [failing, { ...one, as: 'kept' }] }]
    const response = await ask(t, { rules, trial: [{ ...one, as: 'tried' }] }, { options, body: { id: 1 } })
    t.same(Object.keys(response.json().resources), ['before', 'kept'])
  }
})

t.test('an anonymous caller is refused before a lookup that needs the caller', async (t) => {
  const { options, calls } = recording()
  const block = { anonymous: true, rules: [{ ...one, where: { owner: { principal: 'id' } } }] }
  t.equal((await ask(t, block, { options, claims: null, body: { id: 9 } })).statusCode, 401)
  t.same(calls, [])
})

t.test('a load waits for the validated request, wherever its id comes from', async (t) => {
  const { options, calls } = recording()
  const schema = { body: { type: 'object', required: ['name'] } }
  t.equal((await ask(t, [{ load: 'docs', id: { principal: 'id' } }], { options, schema, body: {} })).statusCode, 400)
  t.same(calls, [])
})

t.test("a path that starts with '*' stands for the body only where it is the body's", async (t) => {
  const { options } = recording()
  const response = await ask(t, [{ load: 'docs', ids: { claim: '*' } }], { options, body: [1] })
  t.equal(response.verdict, '400 AUTH_REFERENCE_INVALID')
})

const principal = { id: 'u1' }
const allows = async (rule, input) => (await decide([rule], { principal, ...input })).allowed

t.test('an empty string in a record is present', async (t) => {
  const repositories = { docs: { findById: () => ({ lockedBy: '' }) } }
  const rule = { load: 'docs', id: { body: 'id' }, where: { lockedBy: { exists: false } } }
  t.equal(await allows(rule, { repositories, body: { id: 1n } }), false)
  t.equal(await allows({ not: rule }, { repositories, body: { id: 1n } }), true)
})

t.test('a failed batch is a 503, also behind an id that is known to be missing', async (t) => {
  const repositories = { docs: { findById: () => null, findByIds: () => Promise.reject(new Error('down')) } }
  const rules = [
    { not: { load: 'docs', id: { body: ['ids', 0] }, as: 'first' } },
    { not: { load: 'docs', ids: { body: 'ids' } } },
  ]
  t.equal((await decide(rules, { principal, repositories, body: { ids: [1, 2] } })).statusCode, 503)
})

t.test('a repository that asks about the records which it is fetching does not get a yes', async (t) => {
  let inner
  const findByIds = (_ids, { request }) => {
    inner ??= request.can('exists')
    return []
  }
  const options = {
    repositories: { docs: { findById: () => null, findByIds } },
    policies: { exists: [{ load: 'docs', ids: { query: 'id' } }] },
  }
  const response = await ask(t, [{ policy: 'exists' }], { options, query: { id: '1' } })
  t.equal(response.verdict, '404 AUTH_RESOURCE_NOT_FOUND')
  t.equal(await inner, false)
})
