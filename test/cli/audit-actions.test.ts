import t from 'tap'
import { listFindings } from '../../lib/cli/findings.js'
import authorize from '../../lib/index.js'
import { access, ok } from '../support/app.js'
import { library } from '../support/library.js'
import { KEY_SCHEME, reportOfApp } from './support.js'

const id = { params: 'id' }
const [read, update] = ['doc.read', 'doc.update'].map((can) => ({ can, id }))
const judged = { ...update, changes: 'body' }
const create = { can: 'doc.create', changes: ['body', { ownerId: { principal: 'id' } }] }
const object = (...keys) => ({ type: 'object', properties: Object.fromEntries(keys.map((key) => [key, {}])) })
const body = (...keys) => ({ body: object(...keys) })
const records = { type: 'array', items: object('id', 'title') }
const unchecked = { list: { can: 'doc.read', response: false } }
const folder = (selector) => ({ load: 'folder', id: selector })
const inFolder = { can: 'folder.read', id: { params: 'folderId' } }

async function findingsOf(t, address, rules, schema, more = {}) {
  const [method, url] = address.split(' ')
  const { options } = library({ actions: { doc: { peek: [{ field: 'deletedAt', exists: true }], ...more.doc } } })
  const report = await reportOfApp(t, async (app) => {
    await app.register(authorize, { ...KEY_SCHEME, ...options, policies: more.policies })
    app.route({ method, url, ...access(rules, { schema }), handler: ok })
  })
  return listFindings(report)
}

const [ANY_ID, OWNER, OPEN] = ['Any id will do', 'The owner can be rewritten', 'An open write']
const [WRITE, LIST] = ['A write that is not judged', 'A list that is not checked']

const CASES = {
  'a read': ['GET /docs/:id', [read], undefined],
  'a judged update': ['PATCH /docs/:id', [judged], body('title', 'ownerId', 'folderId')],
  'a judged create': ['POST /docs', [create], body('title', 'ownerId', 'folderId')],
  'a create in a parent that is only read': ['POST /folders/:folderId/docs', [inFolder, create], body('parentId')],
  'a list below an id': ['GET /folders/:id/docs', { list: { can: 'doc.read', response: 'items' } }, undefined],
  'a delete': ['DELETE /docs/:id', [update], undefined],
  'a bare command': ['POST /docs/:id/archive', [update], undefined],
  'a body of ids alone': ['POST /docs/archive', [{ can: 'doc.update', ids: { body: 'ids' } }], body('ids')],
  'a load that an action judges': [
    'GET /docs/:id',
    [
      { load: 'doc', id },
      { can: 'doc.read', of: 'doc' },
    ],
    undefined,
  ],
  'a load by a field that the action reads': [
    'PATCH /docs/:id/folder',
    [judged, folder({ body: 'folderId' })],
    undefined,
  ],
  'a load by a value of the changes': [
    'POST /folders/:id',
    [{ can: 'doc.create', changes: { folderId: id } }, folder(id)],
    undefined,
  ],
  "a load by the record's field": [
    'GET /docs/:id/folder',
    [read, folder({ resource: ['doc', 'folderId'] })],
    undefined,
  ],
  'a load beside an action': ['GET /folders/:folderId/docs/:id', [inFolder, { load: 'doc', id }], undefined, ANY_ID],
  'a load by a change that no rule reads': [
    'PUT /docs/:id/folder',
    [{ ...update, changes: { title: { body: 'to' } } }, folder({ body: 'to' })],
    undefined,
    ANY_ID,
  ],
  'a load in place of the action': ['GET /docs/:id', [{ anyOf: [read, { load: 'doc', id }] }], undefined, ANY_ID],
  'an update without changes': ['PATCH /docs/:id', [update], undefined, WRITE],
  'a POST with a body': ['POST /docs/:id/notes', [read], body('text'), WRITE],
  'an update beside a judged create': ['PUT /docs/:id', [update, { ...create, as: 'copy' }], undefined, WRITE],
  "a body with the action's field": ['PUT /docs/:id', [update], body('ownerId'), OWNER, WRITE],
  'a field of where that no action guards': [
    'PUT /docs/:id',
    [{ ...judged, where: { title: 'a', folderId: 1 } }],
    body('title', 'folderId'),
    OWNER,
  ],
  'an action that needs a caller': [
    'POST /docs',
    { anonymous: true, rules: [{ can: 'doc.update', ids: { body: 'ids' } }] },
    undefined,
  ],
  'an action that needs none': ['DELETE /:id', { anonymous: true, rules: [{ can: 'doc.peek', id }] }, undefined, OPEN],
  'an unchecked count': ['GET /docs', unchecked, { response: { 200: object('id', 'count'), 400: records } }],
  'unchecked records': ['GET /docs', unchecked, { response: { 200: records } }, LIST],
}

for (const [name, [address, rules, schema, ...titles]] of Object.entries(CASES)) {
  t.test(name, async (t) => {
    t.strictSame(
      (await findingsOf(t, address, rules, schema)).map(({ title }) => title),
      titles,
    )
  })
}

t.test('the advice says what to write', async (t) => {
  const page = { response: { 200: { type: 'object', properties: { items: records } } } }
  t.match(await findingsOf(t, 'GET /docs', unchecked, page), [{ advice: 'Write response: ["items"].' }])
  t.match(await findingsOf(t, 'PUT /docs/:id', [update], body('deletedAt')), [
    { cause: '"deletedAt"', advice: 'changes: "body"' },
    { cause: '"doc.update" judges only the stored record', advice: 'changes: "body"' },
  ])
})
