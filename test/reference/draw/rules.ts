import { Type } from '@sinclair/typebox'
import fc from 'fast-check'
import { TEXT_OPERATORS } from '../interpreter/conditions.js'
import { conditionOf } from '../interpreter/load.js'
import { LITERALS, listOf, pick, shape, TOPICS, weighted, type Topic } from './values.js'

export const ROLES = ['Admin', 'Manager', 'User', 'Guest']
export const SCOPES = ['a:read', 'a:write']
export const PERMISSIONS = ['read', 'write']
export const SCHEMES = ['jwt', 'key']
export const POLICIES = ['first', 'second', 'onRecord']
export const REPOSITORIES = ['single', 'batched']
export const CHECKS = ['one', 'other']

const MEMBER_FIELDS = { targetField: 'id', userField: 'user', roleField: 'role' }

/** `User` is also a role of tokens, and must not count there. */
const MEMBER_ROLES = {
  admin: { includes: ['User'], permissions: ['write'] },
  User: { permissions: ['read'] },
  payer: {},
}

export const MEMBERSHIPS = {
  org: { repository: 'links', ...MEMBER_FIELDS, roles: MEMBER_ROLES },
  team: { repository: 'strict', ...MEMBER_FIELDS, targetField: 'parent', roles: MEMBER_ROLES },
}

/** At the start of a `resource` path: the record before the latest one. */
export const OUTER = '..'

/** The check that holds when a record is at hand, which shows what loads leave behind. */
export const SEES_RECORD = 'seesRecord'

const literal = (topic: Topic) => pick<unknown>(LITERALS[topic === 'list' ? 'id' : topic])

const ODD_SELECTORS = [
  ...['id', 'scheme', 'roles', 'scopes', 'permissions'].map((field) => ({ principal: field })),
  ...['constructor', '__proto__', 'absent'].flatMap((key) => [{ claim: key }, { body: key }, { query: key }]),
  ...[
    { body: ['items', 0, 'id'] },
    { claim: ['text', 'length'] },
    { attribute: ['plain', 'id'] },
    { header: 'X-Validated' },
    { attribute: 'plain' },
  ],
]

/** A `resource` is drawn without its name, which `bind` fills in. */
function selector(topic: Topic): fc.Arbitrary<object> {
  const usual = [
    ...[{ claim: topic }, { principal: ['claims', topic] }, { header: `X-${topic}` }, { query: topic }],
    ...[{ body: topic }, { attribute: ['fields', topic] }, { resource: [topic] }, { resource: [topic] }],
    ...[{ resource: [topic] }, { resource: [OUTER, topic] }],
    ...(topic === 'id'
      ? [{ params: 'id' }, { params: 'id' }, { header: 'X-Validated' }, { principal: 'id' }, { resource: ['parent'] }]
      : []),
  ]
  const fallback = topic === 'list' ? pick([[], [5]]) : literal(topic)
  return merged(weighted([9, pick(usual)], [1, pick(ODD_SELECTORS)]), shape({}, { default: fallback }, 5))
}

const merged = (...parts: Array<fc.Arbitrary<object>>) => fc.tuple(...parts).map((all) => Object.assign({}, ...all))
const operand = (topic: Topic) => weighted([2, literal(topic)], [1, selector(topic)])

const SCHEMAS = [Type.String(), Type.Number({ minimum: 5 }), Type.Array(Type.Integer())]
const DURATIONS = ['0s', '300s', '5m', '2h', '7d', '18y']

const now = shape({ now: pick([true, true, '+60s', '-5m', '+24h', '-7d', '-18y']) })
const oneOf = (names: string[], value: fc.Arbitrary<unknown>, optional = {}, oneIn = 4) =>
  fc.oneof(...names.map((name) => shape({ [name]: value }, optional, oneIn)))

// The boot refuses a literal date that needs a `dateOrder` and has none.
const moment = fc.oneof(pick(LITERALS.date.filter((it) => !/^\d\d[./]/.test(String(it)))), now, selector('date'))

function operator(topic: Topic): fc.Arbitrary<object> {
  const ignoreCase = { ignoreCase: fc.boolean() }
  const equality = [
    shape({ equals: operand(topic) }, ignoreCase),
    shape({ in: weighted([2, listOf(literal(topic), 4)], [1, selector('list')]) }, ignoreCase),
  ]
  const dated = (required: object) => shape(required, { dateOrder: pick(['mdy', 'dmy']) }, 2)
  const suited = {
    amount: ['gt', 'gte', 'lt', 'lte'].map((name) => shape({ [name]: operand(topic) })),
    date: [
      { inFuture: pick([true]) },
      { olderThan: pick(DURATIONS) },
      { newerThan: pick(DURATIONS) },
      { before: moment },
      { after: moment },
    ].map(dated),
    text: [...equality, ...Array(2).fill(oneOf(TEXT_OPERATORS, operand('text'), ignoreCase))],
    list: [shape({ includes: operand('id') }, ignoreCase)],
  }
  const general = [shape({ exists: pick([true, true, false]) }), shape({ matches: pick(SCHEMAS) })]
  return weighted([5, fc.oneof(...(suited[topic] ?? equality))], [1, fc.oneof(...general)])
}

const anyOperator = fc.oneof(...TOPICS.map(operator))

const comparison = (topic: Topic) =>
  weighted([8, operator(topic)], [1, merged(operator(topic), operator(topic))], [1, anyOperator])

const condition = weighted(
  [14, fc.oneof(...TOPICS.map((topic) => merged(selector(topic), comparison(topic))))],
  [1, merged(now, oneOf(['before', 'after'], moment))],
)

const whereField = fc.oneof(
  ...TOPICS.map((topic) => {
    const operators = merged(comparison(topic), shape({}, { default: literal(topic) }, 6))
    return shape({ [topic]: topic in LITERALS ? fc.oneof(operand(topic), operators) : operators })
  }),
)

const where = weighted([4, whereField], [1, merged(whereField, whereField)])
const idList = fc.oneof(selector('list'), pick([{ body: ['items', '*', 'id'] }, { claim: ['items', '*', 'id'] }]))
const loadable = pick([...REPOSITORIES, ...REPOSITORIES, 'numbered'])
const load = weighted(
  [3, shape({ load: loadable, id: selector('id') }, { where }, 2)],
  [1, shape({ load: loadable, ids: idList }, { where }, 2)],
)

const setting = (name: string) =>
  pick([{ claim: name }, { body: name }, { query: name }, { attribute: ['fields', name] }, { resource: [name] }])

const hours = shape(
  { from: pick(['00:00', '09:00', '12:00', '22:00']), to: pick(['06:00', '12:01', '18:00', '24:00']) },
  {
    days: fc.subarray(['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun'], { minLength: 3 }),
    timeZone: weighted([1, pick(['America/New_York', 'Asia/Kathmandu', 'Pacific/Auckland'])], [2, setting('zone')]),
  },
  2,
)

const RANGES = [
  '10.0.0.0/8',
  '10.1.2.3',
  '127.0.0.0/8',
  '0.0.0.0/0',
  '::1',
  '2001:db8::/32',
  '::ffff:10.0.0.0/104',
  '::/0',
]

const target = weighted(
  [1, selector('id')],
  [2, pick([{ params: 'id' }, { principal: 'id' }, { resource: ['id'] }, { resource: ['parent'] }])],
)
const memberRoles = Object.keys(MEMBER_ROLES)
const membership = merged(
  fc.oneof(
    shape({ role: pick(memberRoles) }),
    shape({ anyRole: fc.subarray(memberRoles, { minLength: 1 }) }),
    shape({ permission: pick(PERMISSIONS) }),
  ),
  shape({ on: oneOf(Object.keys(MEMBERSHIPS), target) }),
)

const singleKey = weighted([1, literal('id')], [3, target], [1, shape({ equals: target })])
const idKey = weighted([3, singleKey], [1, shape({ in: fc.oneof(listOf(literal('id'), 3), selector('list'), target) })])
const follow = pick([{ id: 'parent' }, { id: 'parent' }, { id: 'parent' }, { id: 'parent' }, { id: 'list' }])
const notId = whereField.filter((field) => !('id' in field))
const judging = weighted([2, pick([{}])], [1, notId])

/** Where the repository has no `findWhere`, a second operator keeps a field from being a key. */
const judgingOnly = judging.map((fields) => {
  const entries = Object.entries(fields).map(([name, test]) => [name, { ...conditionOf(test), exists: true }])
  return Object.fromEntries(entries)
})

const withId = (key: fc.Arbitrary<unknown>, rest: fc.Arbitrary<object>) => merged(shape({ id: key }), rest)
const linked = pick(['links', 'strict'])

// The repositories are in stage.ts.
const lookup = weighted(
  [2, shape({ some: pick(REPOSITORIES), where: withId(idKey, judgingOnly) })],
  [2, shape({ some: pick([...REPOSITORIES, 'links', 'strict']), where: withId(idKey, judging), follow })],
  [1, shape({ some: pick(['flaky']), where: withId(singleKey, judging), follow })],
  [3, shape({ some: linked, where: merged(fc.oneof(shape({ id: idKey }), shape({ parent: idKey })), judging) })],
  [1, shape({ some: linked, where: shape({ parent: idKey }), follow: pick([{ parent: 'id' }]) })],
  [
    1,
    shape(
      { some: linked, where: shape({ id: idKey, user: idKey }) },
      { follow: pick([{ id: 'parent', user: 'user' }]) },
      2,
    ),
  ],
)

/** A `some` without its `rules`. */
const relation = merged(lookup, weighted([4, pick([{}])], [1, pick([{ byId: true }])]))

const leaf = weighted(
  [1, shape({ authenticated: pick([true]) })],
  [4, shape({ role: pick(ROLES) })],
  [2, shape({ anyRole: fc.subarray(ROLES, { minLength: 1 }) })],
  [1, shape({ scope: pick(SCOPES) })],
  [2, shape({ permission: pick(PERMISSIONS) })],
  [1, shape({ stepUp: pick([{ acr: ['mfa'] }, { maxAge: '5m' }, { acr: ['pwd', 'mfa'], maxAge: '7d' }]) })],
  [1, shape({ scheme: pick(SCHEMES) })],
  [2, shape({ hours })],
  [2, shape({ ip: fc.oneof(listOf(pick(RANGES), 3), setting('ranges')) })],
  [3, membership],
  [2, relation],
  [2, shape({ check: pick([true]), name: pick(CHECKS) }, { early: fc.boolean() }, 2)],
  [1, shape({ check: pick([true]), name: pick([SEES_RECORD]) })],
  [2, shape({ policy: pick(POLICIES) })],
  [5, load],
  [13, condition],
)

const otherwise = pick([{ status: 404 }, { status: 401, code: 'MINE' }, { message: 'No' }, { redirect: '/elsewhere' }])

function tree(depth: number): fc.Arbitrary<object> {
  const reworded = shape({}, { otherwise }, 8)
  if (depth === 0) return merged(leaf, reworded)
  const part = tree(depth - 1)
  const rule = weighted(
    [5, leaf],
    [4, shape({ anyOf: listOf(part, 3) })],
    [1, shape({ allOf: listOf(part, 2) })],
    [1, shape({ allOf: fc.tuple(load, part) })],
    [3, shape({ not: part })],
    [3, merged(relation, shape({ rules: listOf(part, 1) }, { as: pick(['near', 'near', 'single']) }, 2))],
  )
  return merged(rule, reworded)
}

const rule = tree(3)

/** A list of rules as drawn: `bind` makes it one that boots. */
export const rules = weighted([4, listOf(rule, 1)], [1, listOf(rule, 3)])
