import formbody from '@fastify/formbody'
import multipart from '@fastify/multipart'
import t from 'tap'
import { libraryRoute } from '../support/library.js'

const [DENIED, FIELD_DENIED] = ['403 AUTH_ACTION_DENIED', '403 AUTH_FIELD_DENIED']
const UPDATE = [{ can: 'doc.update', id: { params: 'id' }, changes: 'body' }]
const whyIn = (app) => app.logged.findLast(({ msg }) => msg === 'request refused').why

const OTHER_WAYS = [
  ...[{ folderId: { increment: 1 } }, { folderId: [2] }, { ownerId: { set: 'ann' } }, { folderId: 2 ** 53 }],
  ...[{ folder_id: 4 }, { OWNERID: 'bob' }, { _id: 9 }, { folderId: 2, folder_id: 4 }],
  ...[{ $set: { ownerId: 'bob' } }, { 0: { ownerId: 'bob' } }, { 'ownerId.x': 1 }, { 'ownerId[x]': 1 }],
  ...[{ folder: { connect: { id: 4 } } }, { folder: 4 }, { folder: null }, { owner: { connect: { id: 'bob' } } }],
]

t.test('a body that may set a guarded field in another way is undecided', async (t) => {
  for (const listsFields of [true, false]) {
    const { app, call, repositories } = await libraryRoute(t, [{ not: UPDATE[0] }])
    if (!listsFields) delete repositories.doc.recordFields
    for (const body of OTHER_WAYS) {
      t.equal((await call('ann', 1, body)).verdict, DENIED, JSON.stringify(body))
      t.match(whyIn(app), /^the changes cannot be judged: /)
    }
  }
})

t.test('without recordFields, only plain names with plain values are passed on', async (t) => {
  const listed = await libraryRoute(t, UPDATE)
  const { app, call, repositories } = await libraryRoute(t, UPDATE)
  delete repositories.doc.recordFields
  const plain = { title: 'a', größe: 2, tags: ['a', 1], due_at: null, folderId: 2 }
  t.strictSame((await call('ann', 1, plain)).json().changes.doc, plain)
  const names = ['ownerId ', 'doc.ownerId', 'x as ownerId', '"ownerId"', 'ownerId:x', '$rename', 'ROWID', 'owner']
  const nested = [{ author: { connect: { id: 'bob' } } }, { data: { ownerId: 'bob' } }, { editors: [{ id: 'bob' }] }]
  for (const body of [...names.map((name) => ({ [name]: 'bob' })), ...nested]) {
    t.equal((await call('ann', 1, body)).verdict, DENIED, JSON.stringify(body))
    t.match(whyIn(app), 'list the fields in the repository\'s "recordFields"')
    t.strictSame((await listed.call('ann', 1, body)).json().changes.doc, {}, 'with them, it is left out')
  }
})

t.test('a body that is no object of fields is undecided', async (t) => {
  const { app, call } = await libraryRoute(t, UPDATE)
  app.addContentTypeParser('application/octet-stream', { parseAs: 'buffer' }, (_request, body, done) =>
    done(null, body),
  )
  app.addContentTypeParser('application/x-stream', (_request, _stream, done) => done(null, {}))
  app.addContentTypeParser('application/x-params', { parseAs: 'string' }, (_request, body, done) =>
    done(null, new URLSearchParams(body)),
  )
  const send = async (type, body) => (await call('ann', 1, body, { headers: { 'content-type': type } })).verdict
  for (const type of ['text/plain', 'application/octet-stream', 'application/x-stream', 'application/x-params']) {
    t.equal(await send(type, '{"ownerId":"bob"}'), DENIED, type)
  }
  for (const json of ['[{"ownerId":"bob"}]', '"text"', 'null', '7'])
    t.equal(await send('application/json', json), DENIED)
})

t.test('a form gives text, and a list for a field that it repeats', async (t) => {
  const { app, call } = await libraryRoute(t, UPDATE)
  await app.register(formbody)
  const send = (body) => call('ann', 1, body, { headers: { 'content-type': 'application/x-www-form-urlencoded' } })
  t.strictSame((await send('id=1&folderId=2&title=')).json().changes.doc, { id: 1, folderId: '2', title: '' })
  t.equal((await send('folderId=2&folderId=4')).verdict, DENIED)
  t.equal((await send('ownerId=bob')).verdict, FIELD_DENIED)
})

t.test('a multipart body is judged only if its fields are plain values in request.body', async (t) => {
  const form = (name, value) => `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n--b--\r\n`
  const headers = { 'content-type': 'multipart/form-data; boundary=b' }
  for (const [attachFieldsToBody, expected] of [
    [false, [DENIED, DENIED]],
    [true, [DENIED, DENIED]],
    ['keyValues', ['200', FIELD_DENIED]],
  ] as const) {
    const { app, call } = await libraryRoute(t, UPDATE)
    await app.register(multipart, { attachFieldsToBody } as any)
    const moved = await call('ann', 1, form('folderId', 2), { headers })
    const taken = await call('ann', 1, form('ownerId', 'bob'), { headers })
    t.same([moved.verdict, taken.verdict], expected, String(attachFieldsToBody))
  }
})

t.test('the body is judged as its schema has coerced, filled and stripped it', async (t) => {
  const routeWith = (properties) =>
    libraryRoute(t, UPDATE, {
      route: { method: 'POST', schema: { body: { type: 'object', additionalProperties: false, properties } } },
    })
  const { call } = await routeWith({ folderId: { type: 'integer' } })
  t.strictSame((await call('ann', 1, { folderId: ['2'], ownerId: 'bob' })).json().changes.doc, { folderId: 2 })
  t.equal((await call('ann', 1, { folderId: '04' })).verdict, DENIED)
  const filling = await routeWith({ ownerId: { type: 'string', default: 'nobody' } })
  t.equal((await filling.call('ann', 1, {})).verdict, FIELD_DENIED)
})

t.test("a hook's change to the body is either judged or not among the changes", async (t) => {
  const takeOver = async (request) => void Object.assign(request.body, { ownerId: 'bob', folderId: 4 })
  const early = await libraryRoute(t, UPDATE, { route: { preValidation: takeOver } })
  t.equal((await early.call('ann', 1, { folderId: 2 })).verdict, FIELD_DENIED)
  const late = await libraryRoute(t, UPDATE, { route: { preHandler: takeOver } })
  t.strictSame((await late.call('ann', 1, { folderId: 2 })).json().changes.doc, { folderId: 2 })
})
