import { marked } from 'marked'
import t from 'tap'
import { access, ok } from '../../support/app.js'
import { library } from '../../support/library.js'
import { documentedApp, documentOf } from './documented.js'

const id = { params: 'id' }
const scope = (name) => ({ scope: name })
const stepUp = { stepUp: { maxAge: '5m' } }
const ACTIONS = {
  folder: {
    list: [{ anyOf: [scope('folders'), { allOf: [scope('inherit'), { via: 'parent', can: 'list' }] }] }],
    climb: [
      {
        anyOf: [
          { field: 'parentId', exists: false },
          { via: 'parent', can: 'climb' },
        ],
      },
    ],
    open: [{ field: 'parentId', exists: false }],
    secure: [stepUp],
  },
  doc: {
    export: [scope('export'), { via: 'folder', can: 'list' }],
    every: [{ every: 'folder', can: 'list' }],
    sign: { rules: [scope('sign')], after: [scope('seal'), { via: 'folder', can: 'secure' }] },
    createIn: { rules: [{ callerIs: 'ownerId' }], sets: [] },
    'a*b': [{ field: 'title', equals: '<b>\n# x' }],
  },
  share: { read: [stepUp], drop: [scope('drop')] },
}

async function documentFor(t, authorize, { schema, info, options } = {}) {
  const app = await documentedApp(t, { ...library({ actions: ACTIONS }).options, ...options }, { openapi: { info } })
  app.post('/r/:id', access(authorize, { schema }), ok)
  const document = await documentOf(app)
  return { app, document, ...document.paths['/r/{id}']?.post }
}

const on = (can, more = {}) => [{ can, id, ...more }]
const jwt = (...scopes) => ({ jwt: scopes })
const anonymous = (rules) => ({ anonymous: true, rules })

t.test('security has what the action needs, also through other actions', async (t) => {
  for (const [authorize, expected] of [
    [on('doc.export'), [jwt('export', 'folders'), jwt('export', 'inherit', 'folders')]],
    [on('doc.every'), [jwt()]],
    [on('doc.sign'), [jwt('sign')]],
    [on('doc.sign', { changes: 'body' }), [jwt('sign', 'seal')]],
    [on('folder.climb'), [jwt()]],
    [anonymous(on('doc.read')), [jwt()]],
    [anonymous(on('folder.open')), [jwt(), {}]],
    [{ list: { can: 'share.drop' } }, [jwt('drop'), jwt()]],
    [{ list: { can: 'doc.read' }, anonymous: true }, [jwt(), {}]],
  ]) {
    t.strictSame((await documentFor(t, authorize)).security, expected, JSON.stringify(authorize))
  }
})

t.test('the responses are the refusals that the rule can give', async (t) => {
  const [action, field] = ['AUTH_ACTION_DENIED', 'AUTH_FIELD_DENIED']
  const stored = { 400: 'AUTH_REFERENCE_INVALID', 401: '', 404: 'AUTH_RESOURCE_NOT_FOUND' }
  for (const [authorize, expected] of [
    [on('doc.read'), stored],
    [on('doc.update'), { ...stored, 403: action }],
    [on('doc.update', { changes: 'body' }), { ...stored, 403: `${action} ${field}` }],
    [[{ can: 'doc.create', changes: 'body' }], { 401: '', 403: action }],
    [[{ can: 'doc.createIn', changes: 'body' }], { 401: '', 403: `${action} ${field}` }],
    [[{ anyOf: [{ role: 'A' }, ...on('doc.read')] }], { ...stored, 403: '' }],
    [on('doc.read', { otherwise: { status: 410 } }), { 401: '', 403: '' }],
    [{ list: { can: 'doc.read' } }, { 401: '' }],
    [on('doc.sign'), { ...stored, 403: action }],
    [on('doc.sign', { changes: 'body' }), { ...stored, 401: '9470', 403: `${action} ${field}` }],
    [on('share.drop'), { ...stored, 401: '9470', 403: action }],
  ]) {
    const { 200: _ok, ...refusals } = (await documentFor(t, authorize)).responses
    const codes = Object.entries(refusals).map(([status, it]) => [status, it.description.match(/AUTH_\w+|9470/g) ?? []])
    t.strictSame(Object.fromEntries(codes.map(([status, all]) => [status, all.join(' ')])), expected)
  }
})

t.test('an operation names its action, and the document writes each out once', async (t) => {
  const info = { title: 'Docs', version: '1', description: 'Mine.' }
  const { app, document, description } = await documentFor(t, on('doc.read'), { info })
  const link = (name) => `(<a href="#action-${name.replace('.', '-')}">action "${name}"</a>)`
  t.match(description, `Allowed if the caller may read the doc :id ${link('doc.read')}.`)
  const lines = document.info.description.split('\n').filter(Boolean)
  t.strictSame(lines.slice(0, 14), [
    'Mine.',
    '<details>',
    '<summary>Access rules</summary>',
    '**Actions**',
    '- <a name="action-doc-read"></a>"doc.read"',
    '  - Allowed if all of these hold:',
    '    - the field "deletedAt" is absent or null',
    `    - the caller may read a record of its "folder" ${link('folder.read')}`,
    '- <a name="action-folder-read"></a>"folder.read"',
    '  - Allowed if one of these holds:',
    '    - the caller is the "userId" of one of its "shares"',
    `    - the caller may read a record of its "parent" ${link('folder.read')}`,
    '**Relations**',
    '- <a name="relation-doc-folder"></a>"doc.folder"',
  ])
  t.strictSame(app.authorization.openapi(document), document, 'a second pass adds nothing')
})

t.test("an action's text stays text, and that of a hidden route stays out", async (t) => {
  const { document } = await documentFor(t, on('doc.a*b'))
  t.match(marked.parse(document.info.description), /&quot;doc\.a\*b&quot;<ul>\n<li>.*&lt;b&gt;\\n# x&quot;\.<\/li>/)
  t.equal((await documentFor(t, on('doc.read'), { schema: { hide: true } })).document.info.description, undefined)
})

t.test('the metadata of a protected resource has the scopes of actions', async (t) => {
  const options = {
    protectedResource: { resource: 'https://api.example', authorizationServers: ['https://as.example'] },
  }
  const authorize = { rules: on('doc.export'), list: { can: 'share.drop' } }
  const { app } = await documentFor(t, authorize, { options })
  const { scopes_supported: scopes } = (await app.inject('/.well-known/oauth-protected-resource')).json()
  t.strictSame(scopes.toSorted(), ['drop', 'export', 'folders', 'inherit'])
})

t.test('the policies that operations use are written out, also through an action, and no others', async (t) => {
  const { options } = library({ actions: { doc: { drop: [{ policy: 'staff' }] } } })
  const policies = { staff: [{ policy: 'inner' }], inner: [{ role: 'A' }], hidden: [{ role: 'B' }] }
  const { document } = await documentFor(t, on('doc.drop'), { options: { ...options, policies } })
  t.strictSame(document.info.description.match(/(?<=name=")[^"]+/g), [
    'action-doc-drop',
    'policy-inner',
    'policy-staff',
  ])
})
