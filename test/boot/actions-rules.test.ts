import { Type } from '@sinclair/typebox'
import t from 'tap'
import { byWorker, expectMistakes, expectNone, ID, IN_ORG } from './action-model.js'

const MINE = { callerIs: 'ownerId' }
const rule = (...rules) => ({ actions: { doc: { try: rules } } })

t.test('each mistake in the rules of an action is one message', (t) =>
  expectMistakes(t, byWorker, [
    [rule({ feild: 'status', equals: 'open' }), '[0]: unknown key "feild"; did you mean "field"?'],
    [
      rule({ field: 'status' }),
      '[0]: has no operator; add one of equals, in, includes, exists, gt, gte, lt, lte, matches, inFuture, olderThan, newerThan, startsWith, endsWith, contains, prefixOf, suffixOf, partOf, before, after',
    ],
    [rule({ field: 'status', equal: 'open' }), '[0].equal: unknown key "equal"; did you mean "equals"?'],
    [rule({ field: 'status', equals: 'opne' }), '[0]: in doc.status, unknown value "opne"; did you mean "open"?'],
    [
      rule({ field: 'status', in: ['open', 'closd'] }),
      '[0]: in doc.status, unknown value "closd"; did you mean "closed"?',
    ],
    [
      rule({ field: 'deletedAt', equals: null }),
      '[0].equals: is null; to ask for a missing value or NULL, write exists: false',
    ],
    [
      rule({ field: ['folder', 'ownerId'], equals: 'a' }),
      "[0].field: must be one field's name; for a field of a related record, use via",
    ],
    [
      rule({ field: 'folder.ownerId', equals: 'a' }),
      `[0].field: in the table "doc", "folder" is a relation, and no field; write { via: 'folder', rules }, or { callerIs: ['folder', field] }`,
    ],
    [
      rule({ field: 'folder', exists: true }),
      `[0].field: in the table "doc", "folder" is a relation, and no field; write { via: 'folder', rules }, or { callerIs: ['folder', field] }`,
    ],
    [
      rule({ field: 'deletedAt', gt: 5 }),
      '[0]: "gt" does not fit doc.deletedAt, which has the type timestamp; use "before" or "after"',
    ],
    [
      rule({ field: 'deletedAt', equals: 'a' }),
      '[0]: "equals" does not fit doc.deletedAt, which has the type timestamp; use "before" or "after"',
    ],
    [rule({ field: 'isPublic', equals: 'yes' }), '[0]: doc.isPublic, which has the type boolean, can never be "yes"'],
    [
      rule({ field: 'isPublic', before: { now: true } }),
      '[0]: "before" does not fit doc.isPublic, which has the type boolean',
    ],
    [rule({ field: 'folderId', equals: 'a' }), '[0]: doc.folderId, which has the type integer, can never be "a"'],
    [rule({ field: 'orgId', equals: 'a' }), '[0]: doc.orgId, which has the type uuid, can never be "a"'],
    [
      rule({ field: 'tags', equals: 'a' }),
      '[0]: "equals" does not fit doc.tags, which is a list of the type text; use "includes"',
    ],
    [
      rule({ field: 'isPublic', equals: { field: 'ownerId' } }),
      '[0]: doc.isPublic, which has the type boolean, can never equal doc.ownerId, which has the type text',
    ],
    [
      rule({ field: 'ownerId', equals: { field: 'ownrId' } }),
      '[0].equals: in the repository "doc", unknown field "ownrId"; did you mean "ownerId"?',
    ],
    [
      rule({ claim: 'org', equals: { field: 'tags' } }),
      '[0]: "equals" does not fit doc.tags, which is a list of the type text; use "in"',
    ],
    [
      rule({ callerIs: 'owner' }),
      '[0].callerIs: in the repository "doc", unknown field "owner"; did you mean "ownerId"?',
    ],
    [rule({ callerIs: 'isPublic' }), "[0]: doc.isPublic, which has the type boolean, can never be the caller's id"],
    [
      rule({ callerIs: 'tags' }),
      "[0].callerIs: needs a field with one id, and this one is a list; write { field: 'tags', includes: { principal: 'id' } }",
    ],
    [
      rule({ callerIs: 'folder' }),
      `[0].callerIs: in the table "doc", "folder" is a relation, and no field; write { via: 'folder', rules }, or { callerIs: ['folder', field] }`,
    ],
    [
      rule({ callerIs: 'folder.ownerId' }),
      `[0].callerIs: in the table "doc", "folder" is a relation, and no field; write { via: 'folder', rules }, or { callerIs: ['folder', field] }`,
    ],
    [rule({ callerIs: [] }), '[0].callerIs: is empty; it must be a list of names'],
    [
      rule({ callerIs: ['ownerId', 'folderId'] }),
      '[0].callerIs: in the table "doc", unknown relation "ownerId"; expected one of',
    ],
    [
      rule({ callerIs: ['folder', 'ownrId'] }),
      '[0].callerIs: in the repository "folder", unknown field "ownrId"; did you mean "ownerId"?',
    ],
    [
      rule({ callerIs: ['folder', 'shares'] }),
      `[0].callerIs: in the table "folder", "shares" is a relation, and no field; write { via: 'shares', rules }, or { callerIs: ['shares', field] }`,
    ],
    [
      rule({ callerIs: ['folder', 'share', 'userId'] }),
      '[0].callerIs: in the table "folder", unknown relation "share"; did you mean "shares"?',
    ],
    [
      rule({ callerIs: ['folder', 'shares', 'usrId'] }),
      '[0].callerIs: in the repository "share", unknown field "usrId"; did you mean "userId"?',
    ],
    [rule({ can: 'raed' }), '[0].can: in the table "doc", unknown action "raed"; did you mean "read"?'],
    [rule({ can: 'doc.raed' }), '[0].can: in the table "doc", unknown action "doc.raed"; did you mean "doc.read"?'],
    [
      rule({ can: 'folder.read' }),
      '[0].can: in the table "doc", there is no "folder.read"; to ask it of a related record, write { via, can } with a relation to that table',
    ],
    [rule({ can: ['read', 'update'] }), '[0].can: must be a non-empty string'],
    [rule({ can: 'read', id: ID }), '[0].id: works only on a route; inside an action, write { can } or { via, can }'],
    [rule({ can: 'read', vai: 'folder' }), '[0].vai: unknown key "vai"; did you mean "via"?'],
    [rule({ policy: 'read' }), '[0].policy: unknown policy "read"; there are none'],
    [
      rule({ via: 'folder', can: 'raed' }),
      '[0].can: in the table "folder", unknown action "raed"; did you mean "read"?',
    ],
    [
      rule({ via: 'folder', can: 'update' }),
      '[0].can: in the table "folder", unknown action "update"; expected one of',
    ],
    [
      rule({ via: 'folder', can: 'doc.read' }),
      '[0].can: in the table "folder", there is no "doc.read"; to ask it of a related record, write { via, can } with a relation to that table',
    ],
    [rule({ via: ['folder', 'parent'] }), '[0].via: must be a non-empty string'],
    [
      rule({ via: 'folder.parent' }),
      `[0].via: in the table "doc", a dot is part of a relation's name; to go further, put another "via" in its "rules"`,
    ],
    [
      rule({ via: 'folder', callerIs: 'ownerId' }),
      '[0]: has "via" and "callerIs"; put a rule about the related record in the "rules" of "via"',
    ],
    [
      rule({ via: 'folder', field: 'status', equals: 'open' }),
      '[0]: has "via" and "field"; put a rule about the related record in the "rules" of "via"',
    ],
    [rule({ via: 'folder', rules: [] }), '[0].rules: is empty; it must be a list of rules'],
    [
      rule({ via: 'folder', rules: [{ callerIs: 'ownrId' }] }),
      '[0].rules[0].callerIs: in the repository "folder", unknown field "ownrId"; did you mean "ownerId"?',
    ],
    [
      rule({ via: 'folder', rules: [{ field: 'status', equals: 'opne' }] }),
      '[0].rules[0]: in folder.status, unknown value "opne"; did you mean "open"?',
    ],
    [
      rule({ via: 'folder', where: { staus: 'open' } }),
      '[0].where.staus: in the repository "folder", unknown field "staus"; did you mean "status"?',
    ],
    [
      rule({ via: 'folder', where: { status: 'opne' } }),
      '[0].where.status: in folder.status, unknown value "opne"; did you mean "open"?',
    ],
    [
      rule({ via: 'folder', where: { ownerId: { field: 'ownrId' } } }),
      '[0].where.ownerId: in the repository "doc", unknown field "ownrId"; did you mean "ownerId"?',
    ],
    [
      rule({ via: 'folder', where: { parentId: { field: 'orgId' } } }),
      '[0].where.parentId: folder.parentId, which has the type integer, can never equal doc.orgId, which has the type uuid',
    ],
    [
      rule({ via: 'folder', where: { ownerId: { params: 'id' } } }),
      '[0].where.ownerId: reads "params"; an action means the same everywhere',
    ],
    [
      rule({ via: 'folder', where: { ownerId: { matches: Type.String() } } }),
      '[0]: has "matches"; an action means the same everywhere',
    ],
    [
      rule({ via: 'folder', rules: [{ field: 'ownerId', equals: { resource: ['docs', 'ownerId'] } }] }),
      '[0].rules[0].equals: an action reads only its own record and related ones: unknown record "docs"; did you mean "doc"?',
    ],
    [
      rule({ via: 'folder', rules: [{ field: 'ownerId', equals: { resource: ['doc', 'ownrId'] } }] }),
      '[0].rules[0].equals: in the repository "doc", unknown field "ownrId"; did you mean "ownerId"?',
    ],
    [
      rule({ via: 'folder', as: 'f' }, { resource: ['f', 'ownerId'], equals: 'a' }),
      '[1].resource: the record "f" exists only inside the "rules" of its lookup; move this rule there',
    ],
    [
      rule({ resource: ['folder', 'ownerId'], equals: 'a' }),
      '[0].resource: an action reads only its own record and related ones: unknown record "folder"; expected one of',
    ],
    [rule({ via: 'folder', atLeast: 0 }), '[0].atLeast: must be a whole number from 1 to 1000'],
    [
      rule({ every: 'folder' }),
      '[0]: asks nothing of the records that it selects, so it always holds; add "rules" or "can"',
    ],
    [
      rule({ every: 'folder', where: { status: 'open' } }),
      '[0]: asks nothing of the records that it selects, so it always holds; add "rules" or "can"',
    ],
    [rule({ every: 'folder', can: 'read', atLeast: 2 }), '[0].atLeast: unknown key "atLeast"; expected one of'],
    [rule({ every: 'folder', via: 'folder' }), '[0]: has "every" and "via"; write one rule for each'],
    [rule({ some: 'folder', can: 'read' }), '[0]: has "some" and "can"; write one rule for each'],
    [
      rule({ some: 'foldr', where: { id: { field: 'folderId' } } }),
      '[0].some: unknown repository "foldr"; did you mean "folder"?',
    ],
    [
      rule({ some: 'folder', where: { id: { field: 'orgId' } } }),
      '[0].where.id: folder.id, which has the type integer, can never equal doc.orgId, which has the type uuid',
    ],
    [
      rule({ ...MINE, otherwise: { status: 404 } }),
      "[0].otherwise: has no effect inside an action; put it on the route's { can } rule",
    ],
    [rule({ body: 'a', equals: 1 }), '[0].body: reads "body"; an action means the same everywhere'],
    [rule({ header: 'a', equals: 1 }), '[0].header: reads "header"; an action means the same everywhere'],
    [rule({ ip: ['10.0.0.0/8'] }), '[0]: has "ip"; an action means the same everywhere'],
    [rule({ scheme: 'jwt' }), '[0]: has "scheme"; an action means the same everywhere'],
    [
      rule({ load: 'folder', id: { field: 'folderId' } }),
      '[0]: has "load"; inside an action, write { via } or { some }',
    ],
    [rule({ field: 'ownerId', matches: Type.String() }), '[0]: has "matches"; an action means the same everywhere'],
    [
      rule({ role: 'admin', on: { org: { field: 'orgID' } } }),
      '[0].on.org: in the repository "doc", unknown field "orgID"; did you mean "orgId"?',
    ],
    [
      rule({ role: 'admin', on: { org: { field: 'folderId' } } }),
      '[0].on: member.orgId, which has the type uuid, can never equal doc.folderId, which has the type integer',
    ],
    [rule({ role: 'admin', on: { org: 'orgId' } }), "[0].on.org: must be a selector, such as { params: 'id' }"],
    [rule({ role: 'admn', on: IN_ORG }), '[0].role: unknown org role "admn"; did you mean "admin"?'],
    [rule({ role: 'admin', on: { org: ID } }), '[0].on.org: reads "params"; an action means the same everywhere'],
  ]),
)

t.test('correct uses of the rules of an action boot', (t) =>
  expectNone(t, byWorker, [
    rule({ field: 'status', equals: 'OPEN', ignoreCase: true }),
    rule({ field: 'tags', includes: 'a' }, { principal: 'id', in: { field: 'tags' } }),
    rule({ can: 'doc.read' }),
    rule({ hours: { from: '09:00', to: '17:00', timeZone: { field: 'ownerId' } } }),
    rule(
      { field: 'folderId', in: [1, '2', true] },
      { field: 'isPublic', equals: true },
      { field: 'status', equals: 'none', default: 'none' },
    ),
  ]),
)
