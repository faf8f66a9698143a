import t from 'tap'
import { byApp, expectMistakes, expectNone, ID } from './action-model.js'

const MINE = { callerIs: 'ownerId' }
const rule = (...rules) => ({ actions: { doc: { try: rules } } })
const route = (...rules) => ({ route: rules })
const list = (given) => ({ route: { list: given } })
const find = () => []
const byHand = (folder) => ({ repositories: { folder } })

t.test('each mistake in the can rule is one message', (t) =>
  expectMistakes(t, byApp, [
    [
      route({ can: 'read', id: ID }),
      '[0].can: unknown action "read"; outside an action, put its table in front, as in "folder.read" or "share.read" or "doc.read"',
    ],
    [route({ can: 'doc.raed', id: ID }), '[0].can: unknown action "doc.raed"; did you mean "doc.read"?'],
    [route({ can: 'docs.read', id: ID }), '[0].can: unknown action "docs.read"; did you mean "doc.read"?'],
    [
      route({ can: 'doc.list', id: ID }),
      '[0].can: unknown action "doc.list"; the table "doc" has read, create, update, delete',
    ],
    [route({ can: 'doc:read', id: ID }), '[0].can: unknown action "doc:read"; did you mean "doc.read"?'],
    [
      { policies: { p: [{ role: 'A' }] }, route: [{ can: 'p', id: ID }] },
      '[0].can: "p" is a policy, and no action; name it with "policy"',
    ],
    [route({ policy: 'doc.read' }), '[0].policy: "doc.read" is an action, and no policy; name it with "can"'],
    [
      route({ can: 'doc.read' }),
      '[0]: lacks "id", "ids" or "of"; only an action whose name starts with "create" can judge a new record',
    ],
    [route({ can: 'doc.read', id: 'id' }), "[0].id: must be a selector, such as { params: 'id' }"],
    [route({ can: 'doc.read', id: { param: 'id' } }), '[0].id.param: unknown key "param"; did you mean "params"?'],
    [route({ can: 'doc.read', id: { params: 'docId' } }), '[0].id: unknown URL parameter "docId"; expected one of'],
    [
      route({ can: 'doc.read', id: { field: 'id' } }),
      '[0].id: works only inside an action; elsewhere write { resource: [record, "id"] }',
    ],
    [route({ can: 'doc.read', id: ID, ids: { body: 'ids' } }), '[0]: has "id" and "ids"; keep one of them'],
    [
      route({ can: 'doc.read', id: ID, where: { staus: 'open' } }),
      '[0].can: in the repository "doc", unknown field "staus"; did you mean "status"?',
    ],
    [
      route({ can: 'doc.read', id: ID, where: { status: 'opne' } }),
      '[0].where.status: in doc.status, unknown value "opne"; did you mean "open"?',
    ],
    [
      route({ can: 'doc.read', id: ID }, { resource: ['doc', 'staus'], equals: 'open' }),
      '[1].resource: in the repository "doc", unknown field "staus"; did you mean "status"?',
    ],
    [
      route({ can: 'doc.raed', id: ID }, { resource: ['doc', 'status'], equals: 'open' }),
      '[0].can: unknown action "doc.raed"; did you mean "doc.read"?',
    ],
    [
      route({ can: 'share.read', id: ID }),
      '[0].can: the key of the repository "share" is folderId and userId; give "id" an object with a selector for each',
    ],
    [
      route({ can: 'share.read', ids: { body: 'ids' } }),
      '[0].can: the key of the repository "share" is folderId and userId; give "id" an object with a selector for each',
    ],
    [
      route({ can: 'share.read', id: { folderId: ID } }),
      '[0].id: does not name one record; the key of "share" is folderId and userId',
    ],
    [
      route({ can: 'share.read', id: { folderId: ID, usrId: { principal: 'id' } } }),
      '[0].can: in the repository "share", unknown field "usrId"; did you mean "userId"?',
    ],
    [
      route({ can: 'share.read', id: { folderId: ID, userId: 'ann' } }),
      "[0].id.userId: must be a selector, such as { params: 'id' }",
    ],
    [
      route({ can: 'doc.read', of: 'doc' }),
      `[0].of: the resource "doc" is not loaded before this rule; add a load with as: 'doc' before it`,
    ],
    [
      route({ load: 'doc', id: ID }, { can: 'doc.read', of: 'dco' }),
      '[1].of: the resource "dco" is not loaded before this rule; did you mean "doc"?',
    ],
    [
      route({ load: 'folder', id: ID }, { can: 'doc.read', of: 'folder' }),
      '[1].of: is a "folder" record, and the action "doc.read" is about "doc"',
    ],
    [
      route({ load: 'doc', id: ID }, { can: 'doc.read', of: 'doc', as: 'd' }),
      '[1]: has "of" and "as"; the record keeps the name that it has',
    ],
    [
      route({ load: 'doc', id: ID }, { can: 'doc.read', of: 'doc', where: { status: 'open' } }),
      '[1]: has "where", which needs "id" or "ids"',
    ],
    [
      route({ can: 'doc.read', id: ID }, { can: 'doc.read', id: { body: 'other' } }),
      '[1]: the name "doc" is already bound to another load; give one of them its own "as"',
    ],
    [
      route({ can: 'doc.update', changes: 'body' }),
      '[0]: lacks "id", "ids" or "of"; only an action whose name starts with "create" can judge a new record',
    ],
    [route({ can: 'doc.create' }), '[0]: lacks "changes", which give the new record'],
    [
      route({ can: 'doc.create', changes: 'bdy' }),
      "[0].changes: must be 'body', an object of literals and selectors, or a list of those",
    ],
    [
      route({ can: 'doc.create', changes: [] }),
      "[0].changes: is empty; it must be 'body', an object of literals and selectors, or a list of those",
    ],
    [
      route({ can: 'doc.create', changes: { body: 'doc' } }),
      '[0].changes.body: in the repository "doc", unknown field "body"; expected one of',
    ],
    [
      route({ can: 'doc.create', changes: ['body', { ownrId: { principal: 'id' } }] }),
      '[0].changes[1].ownrId: in the repository "doc", unknown field "ownrId"; did you mean "ownerId"?',
    ],
    [
      route({ can: 'doc.create', changes: ['body', { ownerId: { principle: 'id' } }] }),
      '[0].changes[1].ownerId.principle: unknown key "principle"; did you mean "principal"?',
    ],
    [
      route({ can: 'doc.create', changes: ['body', { ownerId: undefined }] }),
      '[0].changes[1].ownerId: is undefined; give it a value',
    ],
    [
      route({ can: 'doc.create', changes: ['body', { status: 'opne' }] }),
      '[0].changes[1].status: in doc.status, unknown value "opne"; did you mean "open"?',
    ],
    [
      route({ can: 'doc.create', changes: ['body', { folderId: 'a' }] }),
      '[0].changes[1].folderId: doc.folderId, which has the type integer, cannot store "a"',
    ],
    [
      route({ can: 'doc.create', changes: ['body', { tags: ['a'] }] }),
      '[0].changes[1].tags: must be a string, a number, a boolean, null or a selector',
    ],
    [
      route({ can: 'doc.create', changes: 'body' }, { resource: ['doc', 'status'], equals: 'open' }),
      `[1].resource: the resource "doc" is not loaded before this rule; add a load with as: 'doc' before it`,
    ],
    [
      route({ can: 'doc.update', id: ID, changes: 'body', sets: ['ownerId'] }),
      '[0].sets: unknown key "sets"; expected one of',
    ],
    [
      route({ can: 'doc.update', id: ID, changes: 'body' }, { can: 'doc.delete', id: ID, changes: { status: 'open' } }),
      '[1].changes: differ from those that an earlier rule judges for "doc", and only one set can be stored',
    ],
    [
      route(MINE),
      "[0].callerIs: works only inside an action; elsewhere write { resource: [record, field], equals: { principal: 'id' } }",
    ],
    [route({ via: 'folder' }), '[0].via: works only inside an action; elsewhere write { some, where }'],
    [
      route({ field: 'status', equals: 'open' }),
      '[0].field: works only inside an action; elsewhere write { resource: [record, "status"] }',
    ],
    [{ route: { can: 'doc.read', id: ID } }, 'is one rule; put it in a list: [{ can, id }]'],
    [{ route: 'doc.read' }, 'unknown access "doc.read"; expected one of'],
    [{ route: ['doc.read'] }, "[0]: must be a rule, such as { role: 'Admin' } or { policy: 'name' }"],
  ]),
)

t.test('correct uses of the can rule boot', (t) =>
  expectNone(t, byApp, [
    route({ can: 'share.read', id: { folderId: ID, userId: { principal: 'id' } } }),
    route({ can: 'doc.read', id: ID }, { can: 'doc.update', id: ID }),
    route({ can: 'doc.create', id: ID }),
    route({
      anyOf: [
        { can: 'doc.update', id: ID, changes: 'body' },
        { can: 'doc.delete', id: ID },
      ],
    }),
  ]),
)

t.test('each mistake in a list is one message', (t) =>
  expectMistakes(t, byApp, [
    [list('doc.read'), "list: must be an object such as { can: 'doc.read' } or { policy: 'readDoc', as: 'doc' }"],
    [
      list({ can: 'read' }),
      'list.can: unknown action "read"; outside an action, put its table in front, as in "folder.read" or "share.read" or "doc.read"',
    ],
    [list({ can: 'doc.raed' }), 'list.can: unknown action "doc.raed"; did you mean "doc.read"?'],
    [list({ cna: 'doc.read' }), 'list.cna: unknown key "cna"; did you mean "can"?'],
    [
      list({ policy: 'doc.read', as: 'doc' }),
      'list.policy: "doc.read" is an action, and no policy; name it with "can"',
    ],
    [list({ can: 'doc.read', as: 'doc' }), 'list.as: unknown key "as"; expected one of'],
    [list({ can: 'doc.read', response: true }), 'list.response: must be a path, or false'],
    [
      list({ can: 'doc.read', response: 'data.items' }),
      'list.response: is one key, and is not split; for a nested field write ["data","items"], or else ["data.items"]',
    ],
    [
      list({ can: 'doc.read', response: ['**'] }),
      "list.response: ends in '**', and so names no field; add the field's name, or write '*' for every member",
    ],
    [list({ can: 'doc.read', response: [] }), 'list.response: is empty; it must be a list of keys'],
    [list([]), 'list: is empty; it must be a list of one or more entries'],
    [
      list([{ can: 'doc.read' }, { can: 'folder.raed', response: 'folder' }]),
      'list[1].can: unknown action "folder.raed"; did you mean "folder.read"?',
    ],
    [
      list([{ policy: 'p', as: 'doc' }]),
      'list[0]: names a policy, which cannot be one of several entries; write list: { policy, as }, or name an action',
    ],
    [
      {
        ...rule({ hours: { from: '09:00', to: '17:00', timeZone: { field: 'ownerId' } } }),
        ...list({ can: 'doc.try', response: false }),
      },
      'list: The action "doc.try" cannot filter a list of "doc" records: it would have to run for each row, in the rule that the time is between 09:00 and 17:00 in the zone named by the field "ownerId"',
    ],
  ]),
)

t.test('correct uses of a list boot', (t) =>
  expectNone(t, byApp, [
    {
      actions: { doc: { try: [{ field: 'status', gt: { field: 'ownerId' } }] } },
      route: { list: { can: 'doc.try', response: false } },
    },
    { ...rule({ hours: { from: '09:00', to: '17:00', timeZone: { field: 'ownerId' } } }), ...list({ can: 'doc.try' }) },
  ]),
)

t.test('each mistake in the db option is one message', (t) =>
  expectMistakes(t, byApp, [
    [{ db: {} }, 'db: must be a function'],
    [
      {
        db: find,
        repositories: { edge: { findWhere: find } },
        relations: { share: { edges: { to: 'edge', on: { toId: 'folderId' } } } },
        actions: { share: { read: [{ via: 'edges' }], drop: [{ callerIs: 'userId' }] } },
        ...route({ can: 'share.drop', id: { folderId: ID, userId: ID } }),
      },
      'db: the repository "edge" would ignore the connection; make it use context.db, and give it usesDb: true',
    ],
    [
      { db: () => ({}), ...byHand({ findWhere: find }) },
      'db: the repository "folder" would ignore the connection; make it use context.db, and give it usesDb: true',
    ],
    [
      { db: () => ({}), ...byHand({ findWhere: find, usesDb: 'yes' }) },
      'db: the repository "folder" would ignore the connection; make it use context.db, and give it usesDb: true',
    ],
  ]),
)

t.test('correct uses of the db option boot', (t) => expectNone(t, byApp, [{ db: () => ({}) }]))
