import { Readable } from 'node:stream'
import t from 'tap'
import { libraryRoute } from '../support/library.js'

const LEAK = '500 AUTH_CONFIG_INVALID'

/** A route with this list, and a function that has it answer Ann with a payload. She may read the documents 1 and 5. */
async function listing(t, list, more = {}) {
  let payload
  const handler = async (request, reply) => (typeof payload === 'function' ? payload(request, reply) : payload)
  const route = await libraryRoute(t, { list, ...more.block }, { handler, ...more })
  const answer = (given, caller = 'ann') => {
    payload = given
    return route.call(caller)
  }
  return { ...route, answer, verdict: async (given) => (await answer(given)).verdict }
}

t.test('an answer with a record that the action refuses is not sent, and the log names the record', async (t) => {
  const { app, answer, rows } = await listing(t, { can: 'doc.read' })
  t.same((await answer([rows.doc[0], { id: '5' }])).json(), [rows.doc[0], { id: '5' }])
  const leak = await answer((_request, reply) => (reply.header('x-total', 2), rows.doc.slice(0, 2)))
  t.equal(leak.verdict, LEAK)
  t.notMatch(leak.body + JSON.stringify(leak.headers), /plan|notes|x-total|recordId/)
  t.match(app.logged.find(({ authorization }) => authorization).authorization, { action: 'doc.read', recordId: '2' })
  t.equal((await answer([], null)).statusCode, 401)
})

t.test('a record is judged as it is stored, and by its own fields only if it is not', async (t) => {
  const { verdict, rows } = await listing(t, { can: 'doc.read' })
  const own = { folderId: 1, deletedAt: null }
  t.equal(await verdict([{ id: 2, ...own }]), LEAK)
  t.equal(await verdict([own, { id: 99, ...own }]), '200')
  t.equal(await verdict([{ ...own, folderId: 4 }]), LEAK)
  t.equal(await verdict([{ id: 99, folderId: 1 }]), LEAK)
  t.equal(await verdict([{ title: 'plan' }]), LEAK)
  t.equal(await verdict(() => (rows.share.shift(), [{ id: 1 }])), LEAK, 'as it is after the handler')
})

t.test('the path leads through lists, envelopes and toJSON', async (t) => {
  const shown = (value) => ({ toJSON: () => value })
  for (const [response, wrap] of [
    [undefined, (it) => it],
    [undefined, (it) => [[it], null]],
    [undefined, (it) => [it, it]],
    ['items', (it) => ({ items: [it], total: 1 })],
    ['items', (it) => shown({ items: shown([shown(it)]) })],
    ['items', (it) => ({ items: [Object.assign(shown({ title: 'x' }), it)] })],
    [['groups', 'docs'], (it) => ({ groups: [{ docs: [] }, {}, { docs: [it] }] })],
    [['groups', '*', 'doc'], (it) => ({ groups: [{ doc: it }] })],
    [['byName', '*'], (it) => ({ byName: { a: it } })],
    [['**', 'docs'], (it) => ({ at: new Date(), none: null, deep: [{ er: { docs: [it] } }] })],
    [['**', 'docs'], (it) => ({ docs: [{ id: 1, docs: [it] }] })],
  ]) {
    const { verdict } = await listing(t, { can: 'doc.read', ...(response && { response }) })
    t.same([await verdict(wrap({ id: 1 })), await verdict(wrap({ id: 2 }))], ['200', LEAK], String(wrap))
  }
})

t.test('an answer with nothing at the path, or that cannot be read, says what to write', async (t) => {
  const { answer, verdict } = await listing(t, { can: 'doc.read', response: 'items' })
  for (const empty of [{ items: [] }, { items: null }, []]) t.equal(await verdict(empty), '200')
  t.match((await answer({ rows: [{ id: 2 }] })).json().message, 'has no records at ["items"]; set "response" to')
  const deep = Array.from({ length: 600 }).reduce((inner) => [inner], { id: 1 })
  for (const items of [[1], 'text', new Set([{ id: 1 }]), deep]) t.equal(await verdict({ items }), LEAK)
  const text = JSON.stringify({ items: [{ id: 1 }] })
  for (const bytes of [text, Buffer.from(text), Readable.from([text]), new Response(text)]) {
    t.match((await answer(bytes)).json(), { statusCode: 500, message: /response: false/ })
  }
  t.equal(await verdict((_request, reply) => reply.code(204).send()), LEAK)
  t.equal(
    (
      await answer({
        get items() {
          throw new Error('getter')
        },
      })
    ).statusCode,
    500,
  )
  t.equal((await answer((_request, reply) => reply.code(409).send({ reason: 'busy' }))).statusCode, 409)
})

t.test('several entries check nested records, and the first gives the filter', async (t) => {
  const { answer, verdict } = await listing(t, [{ can: 'folder.read' }, { can: 'doc.read', response: 'docs' }])
  t.equal(await verdict([{ id: 3, docs: [{ id: 1 }] }]), '200')
  t.equal(await verdict([{ id: 4, docs: [{ id: 1 }] }]), LEAK)
  t.equal(await verdict([{ id: 3, docs: [{ id: 2 }] }]), LEAK)
  const response = await answer(async (request) => [{ id: 1, docs: [], filter: await request.accessFilter() }])
  t.same(response.json()[0].filter, { action: 'folder.read', table: 'folder' })
})

t.test('with response: false, the handler must have received the filter', async (t) => {
  const { verdict } = await listing(t, { can: 'doc.read', response: false })
  const after = (ask) => async (request) => (await ask(request), '7')
  t.equal(await verdict({ count: 7 }), LEAK)
  t.equal(await verdict(after((request) => request.accessFilter('doc.update'))), LEAK)
  t.equal(await verdict(after((request) => request.accessFilter())), '200')
  t.equal(await verdict(async (request) => ({ count: 7, of: await request.accessFilter('doc.read') })), '200')
  t.equal(await verdict(after(({ authorizer }) => authorizer.with({ db: 'tx' }).accessFilter('doc.read'))), '200')
})

t.test('an outage during the check is 503, and sends nothing', async (t) => {
  for (const [table, method] of [
    ['doc', 'findById'],
    ['share', 'findWhere'],
  ]) {
    const { verdict, repositories } = await listing(t, { can: 'doc.read' })
    repositories[table][method] = () => Promise.reject(new Error('down'))
    t.equal(await verdict([{ id: 1 }]), '503 AUTH_UNAVAILABLE')
  }
})

t.test('the check sees the id before a field rule hides it, and waits for a handler that sends', async (t) => {
  const fields = [{ response: 'id', rules: [{ role: 'Admin' }] }]
  const { answer, verdict } = await listing(t, { can: 'doc.read' }, { block: { fields } })
  t.same((await answer([{ id: 1, title: 'plan' }])).json(), [{ title: 'plan' }])
  t.equal(await verdict([{ id: 2 }]), LEAK)
  const plain = await listing(t, { can: 'doc.read' })
  t.same((await plain.answer((_request, reply) => void reply.send([{ id: 1 }]))).json(), [{ id: 1 }])
})

t.test("an error handler's 2xx answer is checked too", async (t) => {
  const errorHandler = (_error, _request, reply) => void reply.code(200).send([{ id: 2, title: 'notes' }])
  const { answer } = await listing(t, { can: 'doc.read' }, { route: { errorHandler } })
  const response = await answer(() => Promise.reject(new Error('no')))
  t.equal(response.statusCode, 500)
  t.notMatch(response.body, 'notes')
})
