import t from 'tap'
import { byBoth, byWorker, expectMistakes, expectNone, ID } from './action-model.js'

const MINE = { callerIs: 'ownerId' }
const action = (written) => ({ actions: { doc: { try: written } } })
const rule = (...rules) => ({ actions: { doc: { try: rules } } })
const inFolder = (actions) => ({ actions: { folder: actions } })
const up = (can) => ({ via: 'parent', can })
const route = (...rules) => ({ route: rules })
const find = () => []
const byHand = (folder) => ({ repositories: { folder } })

/** That many actions, of which each names the next. */
function chain(length, rulesFor = (can) => [{ can }]) {
  const rulesAt = (at) => (at + 1 < length ? rulesFor(`a${at + 1}`) : [MINE])
  return Object.fromEntries(Array.from({ length }, (_, at) => [`a${at}`, rulesAt(at)]))
}

t.test('each mistake in the actions option is one message', (t) =>
  expectMistakes(t, byBoth, [
    [{ actions: [] }, 'actions: must be an object of actions, by table'],
    [{ actions: { doc: [] } }, 'actions.doc: must be an object of actions, by name'],
    [{ actions: { 'doc.try': [MINE] } }, 'actions["doc.try"]: must be an object of actions, by name'],
    [
      { actions: { egde: { read: [{ field: 'toId', equals: 1 }], write: [{ can: 'read' }] } } },
      'actions.egde: unknown repository "egde"; did you mean "edge"?',
    ],
    [
      { actions: { docs: { read: [{ via: 'folder' }], write: [{ callerIs: ['folder', 'ownerId'] }] } } },
      'actions.docs: unknown repository "docs"; did you mean "doc"?',
    ],
    [
      { actions: { egde: { read: [{ field: 'toId', equals: 1 }] } }, route: [{ can: 'edge.read', id: { toId: ID } }] },
      'actions.egde: unknown repository "egde"; did you mean "edge"?',
    ],
    [{ actions: { doc: { 'a.b': [MINE] } } }, 'action "doc.a.b": needs a name without a dot, such as "read"'],
    [
      { policies: { 'doc.read': [{ authenticated: true }] } },
      'action "doc.read": is also the name of a policy; rename one of them',
    ],
    [action([]), 'is empty; it must be a list of one or more rules'],
    [action(undefined), 'is undefined; give it a value'],
    [action(MINE), 'is one rule; put it in a list: [{ callerIs }]'],
    [action('public'), 'must be a list of rules, or an object: { rules, after?, sets? }'],
    [action(true), 'must be a list of rules, or an object: { rules, after?, sets? }'],
    [action(() => true), 'must be a list of rules, or an object: { rules, after?, sets? }'],
    [action({ rule: [MINE] }), 'rule: unknown key "rule"; did you mean "rules"?'],
    [action({ rules: MINE }), 'rules: must be a list of one or more rules'],
    [action({ rules: [MINE], set: ['ownerId'] }), 'set: unknown key "set"; did you mean "sets"?'],
    [action({ rules: [MINE], sets: 'ownerId' }), 'sets: must be a list of strings'],
    [
      action({ rules: [MINE], sets: ['ownrId'] }),
      'sets[0]: in the repository "doc", unknown field "ownrId"; did you mean "ownerId"?',
    ],
    [action({ rules: [MINE], after: [] }), 'after: is empty; it must be a list of one or more rules'],
    [
      action({ rules: [MINE], after: [{ callerIs: 'ownrId' }] }),
      'after[0].callerIs: in the repository "doc", unknown field "ownrId"; did you mean "ownerId"?',
    ],
    [
      { actions: { doc: { create: { rules: [MINE], after: [MINE] } } } },
      'action "doc.create" at after: has no effect, since "rules" judge a new record as it would be; move its rules there',
    ],
    [
      { actions: { doc: { read: [{ via: 'foldr' }] } } },
      'action "doc.read" at [0].via: in the table "doc", unknown relation "foldr"; did you mean "folder"?',
    ],
    [
      { actions: { doc: { read: [{ field: 'staus', equals: 'open' }] } } },
      'action "doc.read" at [0].field: in the repository "doc", unknown field "staus"; did you mean "status"?',
    ],
    [
      { actions: { doc: { read: [{ query: 'a', equals: 'open' }] } } },
      'action "doc.read" at [0].query: reads "query"; an action means the same everywhere',
    ],
    [
      { actions: { doc: { read: [{ resource: ['org', 'a'], equals: 'open' }] } } },
      'action "doc.read" at [0].resource: an action reads only its own record and related ones: unknown record "org"; expected one of',
    ],
    [
      { actions: { doc: { read: [{ check: () => true }] } } },
      'action "doc.read" at [0]: has "check"; an action means the same everywhere',
    ],
    [
      {
        actions: { share: undefined, shaer: { read: [{ callerIs: 'userId' }] } },
        route: [{ can: 'share.read', id: { folderId: ID, userId: ID } }],
      },
      'actions.shaer: unknown repository "shaer"; did you mean "share"?',
    ],
    [
      rule({ via: 'folder', where: { status: 'OPEN' } }),
      '[0].where.status: in folder.status, unknown value "OPEN"; did you mean "open"?',
    ],
    [
      route({ can: 'doc.read', id: ID, where: { status: 'OPEN' } }),
      '[0].where.status: in the repository "doc", the field "status" never has the value as it is spelt here; write "open"',
    ],
    [
      {
        ...rule({ policy: 'p' }),
        policies: { p: [{ some: 'share', where: { userId: { principal: 'id' }, status: 'OPEN' } }] },
      },
      'policy "p" at [0].where.status: in the repository "share", the field "status" never has the value as it is spelt here; write "open"',
    ],
    [
      { ...byHand({ findById: find }), ...rule({ via: 'folder', where: { status: 'open' } }) },
      '[0].via: the repository "folder" has no findWhere method, which is needed to find records by id and status',
    ],
    [
      { ...byHand({ findById: find }), ...rule({ callerIs: ['folder', 'ownerId'] }) },
      '[0].callerIs: the repository "folder" has no findWhere method, which is needed to find records by id and ownerId',
    ],
  ]),
)

t.test('correct uses of the actions option boot', (t) =>
  expectNone(t, byBoth, [
    { actions: { edge: undefined } },
    action({ rules: [MINE], sets: [] }),
    action({ rules: [MINE], after: [{ can: 'try' }] }),
  ]),
)

t.test('each mistake in a policy that an action names is one message', (t) =>
  expectMistakes(t, byWorker, [
    [
      { ...rule({ policy: 'p' }), policies: { p: [{ query: 'a', equals: 1 }] } },
      '[0], in policy "p" at [0].query: reads "query"; an action means the same everywhere',
    ],
    [
      { ...rule({ policy: 'p' }), policies: { p: [MINE] } },
      `policy "p" at [0].callerIs: works only inside an action; elsewhere write { resource: [record, field], equals: { principal: 'id' } }`,
    ],
    [
      { ...rule({ policy: 'p' }), policies: { p: [{ field: 'status', equals: 'open' }] } },
      'policy "p" at [0].field: works only inside an action; elsewhere write { resource: [record, "status"] }',
    ],
    [
      { ...rule({ policy: 'p' }), policies: { p: [{ can: 'read' }] } },
      'policy "p" at [0].can: unknown action "read"; outside an action, put its table in front, as in "folder.read" or "share.read" or "doc.read"',
    ],
    [
      { ...rule({ policy: 'p' }), policies: { p: [{ can: 'doc.try', of: 'doc' }] } },
      '[0], in policy "p" at [0]: is a "can" rule of a route, which an action cannot use; write { can } in the action itself',
    ],
    [
      { ...rule({ policy: 'p' }), policies: { p: [{ resource: ['doc', 'status'], equals: 'opne' }] } },
      '[0], in policy "p" at [0]: in doc.status, unknown value "opne"; did you mean "open"?',
    ],
    [
      { ...rule({ policy: 'p' }), policies: { p: [{ resource: ['doc', 'staus'], equals: 'open' }] } },
      '[0], in policy "p" at [0].resource: in the repository "doc", unknown field "staus"; did you mean "status"?',
    ],
    [
      { ...rule({ policy: 'p' }), policies: { p: [{ resource: ['todo', 'status'], equals: 'open' }] } },
      '[0], in policy "p" at [0].resource: an action reads only its own record and related ones: unknown record "todo"; expected one of',
    ],
    [
      {
        ...rule({ policy: 'p' }),
        policies: { p: [{ some: 'share', where: { userId: { principal: 'id' }, status: 'opne' } }] },
      },
      '[0], in policy "p" at [0].where.status: in share.status, unknown value "opne"; did you mean "open"?',
    ],
    [
      {
        ...rule({ policy: 'p' }),
        policies: {
          p: [
            {
              some: 'share',
              where: { userId: { principal: 'id' } },
              rules: [{ resource: ['share', 'staus'], equals: 'open' }],
            },
          ],
        },
      },
      'policy "p": in the repository "share", unknown field "staus"; did you mean "status"?',
    ],
  ]),
)

t.test('correct uses of a policy that an action names boot', (t) =>
  expectNone(t, byWorker, [{ ...rule({ policy: 'p' }), policies: { p: [{ role: 'A', otherwise: { status: 404 } }] } }]),
)

t.test('each mistake in recursion is one message', (t) =>
  expectMistakes(t, byWorker, [
    [
      inFolder({ a: [up('b')], b: [up('a')] }),
      'action "folder.a": "folder.a" and "folder.b" name each other in every alternative, so no chain of records could end; put the step in an "anyOf", beside a rule that allows',
    ],
    [inFolder(chain(33)), 'action "folder.a0": names actions that name others, more than 32 deep'],
    [
      inFolder(chain(14, (can) => [{ can }, up(can)])),
      'action "folder.a1": comes to more than 10000 rules with its actions written out',
    ],
    [
      inFolder({ a: [{ can: 'a' }] }),
      'action "folder.a": names itself for the same record, which would never end; a cycle of actions needs a "via"',
    ],
    [
      inFolder({ a: [{ can: 'b' }], b: [{ anyOf: [MINE, { can: 'a' }] }] }),
      'action "folder.a": "folder.a" and "folder.b" name each other for the same record, which would never end; a cycle of actions needs a "via"',
    ],
    [
      inFolder({ a: [{ not: up('a') }] }),
      'action "folder.a": names itself through "not"; only "via", "anyOf" and "allOf" may lead round a cycle',
    ],
    [
      inFolder({ a: [{ every: 'parent', can: 'a' }] }),
      'action "folder.a": names itself through "every"; only "via", "anyOf" and "allOf" may lead round a cycle',
    ],
    [
      inFolder({ a: [{ anyOf: [MINE, { via: 'parent', can: 'a', atLeast: 2 }] }] }),
      'action "folder.a": names itself through "atLeast"; only "via", "anyOf" and "allOf" may lead round a cycle',
    ],
    [
      inFolder({
        a: [{ anyOf: [MINE, { some: 'folder', where: { id: { field: 'parentId' } }, rules: [{ can: 'a' }] }] }],
      }),
      'action "folder.a": names itself through "some"; only "via", "anyOf" and "allOf" may lead round a cycle',
    ],
    [
      inFolder({ a: [{ anyOf: [MINE, { allOf: [up('a'), up('a')] }] }] }),
      'action "folder.a": names itself in two rules that must both hold, which no exact SQL can say; keep one of them, or join them with "anyOf"',
    ],
    [
      inFolder({ a: [{ anyOf: [MINE, up('a'), up('b')] }], b: [{ anyOf: [MINE, up('a'), up('b')] }] }),
      'action "folder.a": "folder.a" and "folder.b" name each other in several cycles that have no action in common, which no exact SQL can say; merge those actions into one',
    ],
    [
      inFolder({ a: [MINE, up('a')] }),
      'action "folder.a": names itself in every alternative, so no chain of records could end; put the step in an "anyOf", beside a rule that allows',
    ],
    [
      inFolder({ a: [up('a')] }),
      'action "folder.a": names itself in every alternative, so no chain of records could end; put the step in an "anyOf", beside a rule that allows',
    ],
    [
      inFolder({ a: [{ anyOf: [MINE, { allOf: [up('a'), { field: 'staus', equals: 'open' }] }] }] }),
      'action "folder.a" at [0].anyOf[1].allOf[1].field: in the repository "folder", unknown field "staus"; did you mean "status"?',
    ],
    [
      inFolder({
        a: [{ anyOf: [MINE, { via: 'parent', rules: [{ can: 'a' }, { field: 'staus', equals: 'open' }] }] }],
      }),
      'action "folder.a" at [0].anyOf[1].rules[1].field: in the repository "folder", unknown field "staus"; did you mean "status"?',
    ],
    [
      inFolder({
        a: [
          {
            anyOf: [
              MINE,
              { via: 'parent', can: 'a', rules: [{ field: 'ownerId', equals: { resource: ['folder', 'ownerId'] } }] },
            ],
          },
        ],
      }),
      'action "folder.a" at [0].anyOf[1].rules[0].equals: two records are called "folder" here; for the related one write { field }, and for the enclosing one give the lookup another "as"',
    ],
  ]),
)

t.test('correct uses of recursion boot', (t) =>
  expectNone(t, byWorker, [
    inFolder(chain(32)),
    inFolder({ a: [{ anyOf: [MINE, up('b')] }], b: [up('a')], c: [{ not: { can: 'a' } }] }),
    inFolder({ a: [{ anyOf: [{ not: { every: 'docs', rules: [MINE] } }, up('a')] }] }),
  ]),
)
