// Memberships with `where`, `separator` and `grants`. Each case is asked on a route, of an action and of SQL.
import t from 'tap'
import { createAuthorizer, toSql } from '../../lib/index.js'
import { NOW, onBoth } from '../query/support.js'
import { access, bearer, guardedApp, ok, verdictOf } from '../support/app.js'
import { memoryTable } from '../support/library.js'

const ORG = {
  repository: 'member',
  targetField: 'orgId',
  userField: 'userId',
  roleField: 'role',
  roles: { admin: { includes: ['member'], permissions: ['delete'] }, member: {} },
}
const GRANTS = { repository: 'grant', on: { orgId: 'orgId', role: 'role' }, permissionField: 'permission' }
const COLUMNS = {
  org: { id: 'integer' },
  member: { orgId: 'integer', userId: 'text', role: 'text', status: 'text', expiresAt: 'timestamp' },
  grant: { orgId: 'integer', role: 'text', permission: 'text' },
}
const mapValues = (object, change) => Object.fromEntries(Object.entries(object).map(([key, it]) => [key, change(it)]))
const tables = mapValues(COLUMNS, (types) => ({ columns: mapValues(types, (type) => ({ type })) }))
const inHours = (hours) => new Date(NOW + hours * 3_600_000).toISOString()

/**
 * Each case is one organization: Ann's membership records in it, the outcome, and the organization's grants.
 * Under `not`, the rule allows only where it is denied.
 */
const MODELS = {
  where: {
    membership: { where: { status: 'active' } },
    rule: { role: 'member' },
    cases: [
      [[{ role: 'admin', status: 'active' }], 'allowed'],
      [[{ role: 'admin', status: 'invited' }], 'denied'],
      [[{ role: 'admin', status: null }], 'undecided'],
      [
        [
          { role: 'guest', status: 'active' },
          { role: 'admin', status: 'invited' },
        ],
        'denied',
      ],
      [
        [
          { role: 'member', status: 'active' },
          { role: 'admin', status: null },
        ],
        'allowed',
      ],
      [[], 'denied'],
    ],
  },
  'an expiry': {
    membership: { where: { expiresAt: { after: { now: true } } } },
    rule: { permission: 'delete' },
    cases: [
      [[{ role: 'admin', expiresAt: inHours(1) }], 'allowed'],
      [[{ role: 'admin', expiresAt: inHours(0) }], 'denied'],
      [[{ role: 'admin', expiresAt: null }], 'undecided'],
    ],
  },
  'an expiry that may be NULL': {
    membership: { where: { expiresAt: { inFuture: true, default: '9999-01-01T00:00:00Z' } } },
    rule: { role: 'admin' },
    cases: [
      [[{ role: 'admin', expiresAt: null }], 'allowed'],
      [[{ role: 'admin', expiresAt: inHours(-1) }], 'denied'],
    ],
  },
  separator: {
    membership: { separator: ',' },
    rule: { anyRole: ['member'] },
    cases: [
      ...['member', 'admin,x', 'x,member', 'x,admin,y'].map((role) => [[{ role }], 'allowed']),
      ...['members', 'nonmember,x', 'x,members', 'x,Admin'].map((role) => [[{ role }], 'denied']),
      // Nothing is trimmed, but a denial would let `not` allow.
      [[{ role: 'x, member' }], 'undecided'],
      [[{ role: null }], 'undecided'],
    ],
  },
  grants: {
    membership: { grants: GRANTS, where: { status: 'active' } },
    rule: { permission: 'delete' },
    cases: [
      [[{ role: 'admin' }], 'allowed'],
      [[{ role: 'janitor' }], 'allowed', [['janitor', 'delete']]],
      [[{ role: 'janitor' }], 'denied'],
      [
        [{ role: 'janitor' }],
        'denied',
        [
          ['janitor', 'read'],
          ['other', 'delete'],
        ],
      ],
      [[{ role: 'janitor', status: 'invited' }], 'denied', [['janitor', 'delete']]],
      [[{ role: 'janitor', userId: 'bob' }], 'denied', [['janitor', 'delete']]],
      [[{ role: 'janitor' }], 'undecided', [['janitor', null]]],
    ],
  },
  'grants, which give no role': {
    membership: { grants: GRANTS },
    rule: { role: 'admin' },
    cases: [[[{ role: 'janitor' }], 'denied', [['janitor', 'admin']]]],
  },
  'grants with a separator': {
    membership: { grants: GRANTS, separator: ',' },
    rule: { permission: 'export' },
    cases: [
      [[{ role: 'x,clerk' }], 'allowed', [['clerk', 'export']]],
      [[{ role: 'x,clerks' }], 'denied', [['clerk', 'export']]],
      [[{ role: 'x,clerk,y' }], 'allowed', [['clerk', 'export']]],
      [[{ role: 'admin,clerk' }], 'denied'],
    ],
  },
  'grants for all organizations, with a separator': {
    membership: { grants: { ...GRANTS, on: { role: 'role' } }, separator: ' ' },
    rule: { permission: 'export' },
    cases: [
      [[{ role: 'x' }], 'denied', [['clerk', 'export']]],
      [[{ role: 'x clerk' }], 'allowed'],
    ],
  },
}

function build({ membership, rule, cases }) {
  const usual = { userId: 'ann', role: null, status: 'active', expiresAt: null }
  const rows = {
    org: cases.map((_case, id) => ({ id })),
    member: cases.flatMap(([members], orgId) => members.map((it) => ({ orgId, ...usual, ...it }))),
    grant: cases.flatMap(([, , grants = []], orgId) =>
      grants.map(([role, permission]) => ({ orgId, role, permission })),
    ),
  }
  const on = (org) => ({ ...rule, on: { org } })
  const [inAction, inPolicy] = [on({ field: 'id' }), on({ resource: ['org', 'id'] })]
  const options = {
    repositories: Object.fromEntries(Object.entries(rows).map(([name, own]) => [name, memoryTable(name, own)])),
    memberships: { org: { ...ORG, ...membership } },
    actions: { org: { allowed: [inAction], denied: [{ not: inAction }] } },
    policies: { allowed: [inPolicy], denied: [{ not: inPolicy }] },
    now: () => NOW,
  }
  const idsWith = (outcome) => cases.flatMap(([, expected], id) => (expected === outcome ? id : []))
  return { rows, options, onRoute: on({ params: 'id' }), idsWith, ann: createAuthorizer(options).for({ id: 'ann' }) }
}

async function store(db, rows) {
  const types = { integer: 'integer', text: 'text', timestamp: db.dialect === 'sqlite' ? 'text' : 'timestamptz' }
  for (const [table, columns] of Object.entries(COLUMNS)) {
    const fields = Object.keys(columns)
    await db.query(`DROP TABLE IF EXISTS "${table}"`)
    await db.query(`CREATE TABLE "${table}" (${fields.map((field) => `"${field}" ${types[columns[field]]}`)})`)
    const places = fields.map((_field, index) => (db.dialect === 'sqlite' ? '?' : `$${index + 1}`))
    for (const row of rows[table]) {
      await db.query(
        `INSERT INTO "${table}" VALUES (${places})`,
        fields.map((field) => row[field]),
      )
    }
  }
}

for (const [name, model] of Object.entries(MODELS)) {
  t.test(`a membership with ${name}, on a route and in an action`, async (t) => {
    const { options, onRoute, ann } = build(model)
    const app = await guardedApp(t, options)
    app.get('/allowed/:id', access([onRoute]), ok)
    app.get('/denied/:id', access([{ not: onRoute }]), ok)
    for (const [id, [members, outcome]] of model.cases.entries()) {
      const expected = { allowed: outcome === 'allowed', denied: outcome === 'denied' }
      const passes = async (url) => verdictOf(await app.inject({ url, headers: bearer(app, { sub: 'ann' }) })) === '200'
      const title = `${JSON.stringify(members)} is ${outcome}`
      t.same({ allowed: await passes(`/allowed/${id}`), denied: await passes(`/denied/${id}`) }, expected, title)
      t.same(await ann.actions('org', ['allowed', 'denied'], { ids: [id] }), [expected], title)
    }
  })
}

await onBoth(t, 'the filters of policies and actions select the same organizations', async (t, db) => {
  for (const [name, model] of Object.entries(MODELS)) {
    const { rows, ann, idsWith } = build(model)
    await store(db, rows)
    for (const outcome of ['allowed', 'denied']) {
      for (const filter of [await ann.accessFilter(outcome, 'org'), await ann.accessFilter(`org.${outcome}`)]) {
        const { text, values } = toSql(filter, { dialect: db.dialect, ...tables.org, table: 'org', tables })
        const found = await db.query(`SELECT id FROM org WHERE ${text} ORDER BY id`, values)
        t.same(
          found.map(({ id }) => Number(id)),
          idsWith(outcome),
          `${name}: ${outcome}`,
        )
      }
    }
  }
})

t.test("a copy of a policy's filter is refused if it joins grants through a separator", async (t) => {
  const sqlOfCopy = async (name) => {
    const filter = await build(MODELS[name]).ann.accessFilter('allowed', 'org')
    const options = { dialect: 'sqlite', ...tables.org, table: 'org', tables }
    return [toSql(structuredClone(filter), options), toSql(filter, options)]
  }
  for (const name of ['where', 'separator', 'grants']) t.same(...(await sqlOfCopy(name)), name)
  await t.rejects(sqlOfCopy('grants with a separator'), { code: 'AUTH_CONFIG_INVALID', message: /separator/ })
})

t.test('a failing table of grants is an outage, unless a role of the membership has the permission', async (t) => {
  const { options } = build(MODELS.grants)
  options.repositories.grant.findWhere = () => Promise.reject(new Error('down'))
  const ann = createAuthorizer(options).for({ id: 'ann' })
  t.equal(await ann.can('org.allowed', { id: 0 }), true)
  for (const action of ['org.allowed', 'org.denied']) await t.rejects(ann.can(action, { id: 1 }), { statusCode: 503 })
})
