import { Value } from '@sinclair/typebox/value'
import t from 'tap'
import { apiKey, bearerJwt, bearerToken, devIdentity, RuleSchema } from '../../lib/index.js'
import { access, bootError, guardedApp, ok } from '../support/app.js'
import { doc, MISSHAPEN, OPTIONS, UNDEFINED, WELL_SHAPED_BUT_WRONG } from './wrong-rules.js'

async function mistakesOf(t, options, declare = () => {}) {
  const app = await guardedApp(t, options)
  await declare(app)
  return (await bootError(t, app)).split('\n  - ').slice(1)
}

const onRoute = (authorize) => (app) => app.get('/r/:id', access(authorize), ok)

t.test('each mistake in a rule is reported once, with its route and place', async (t) => {
  for (const [rule, expected] of [...MISSHAPEN, ...WELL_SHAPED_BUT_WRONG, ...UNDEFINED]) {
    const mistakes = await mistakesOf(t, OPTIONS, onRoute([rule]))
    t.equal(mistakes.length, 1, expected, { mistakes })
    t.match(mistakes[0], 'GET /r/:id at config.authorize[0]')
    t.match(mistakes[0], expected)
  }
})

t.test('RuleSchema tells the same shapes apart', async (t) => {
  for (const [rule, name] of MISSHAPEN) t.notOk(Value.Check(RuleSchema, rule), name)
  for (const [rule, name] of WELL_SHAPED_BUT_WRONG) t.ok(Value.Check(RuleSchema, rule), name)
})

t.test('mistakes in a declaration', async (t) => {
  for (const [declared, expected] of [
    [undefined, 'config.authorize: is undefined'],
    ['pubic', 'did you mean "public"?'],
    [true, "must be 'public', 'authenticated', a list of rules or a block"],
    [{ role: 'Admin' }, 'is one rule; put it in a list: [{ role }]'],
    [{ scheme: 'jwt' }, 'did you mean "schemes"?'],
    [{ rules: undefined }, 'config.authorize.rules: is undefined'],
    [{ rules: [] }, 'config.authorize.rules: is empty'],
    [{ anonymous: 'yes' }, 'must be true or false'],
    [{ schemes: ['key'] }, 'config.authorize.schemes[0]: unknown scheme "key"'],
    [
      { anonymous: true, trial: [{ params: 'x', exists: true }] },
      'config.authorize.trial[0].params: unknown URL parameter',
    ],
    [{}, 'declares no access'],
    [{ rawBody: true }, 'declares no access'],
    [[{ load: 'docs' }, { anyOf: [{ resource: 'docs', exists: true }, doc] }], 'lacks "id"'],
    [[{ anyOf: [], otherwise: {} }], 'is empty'],
  ]) {
    const mistakes = await mistakesOf(t, OPTIONS, onRoute(declared))
    t.same([mistakes.length, mistakes[0].includes(expected)], [1, true], expected, { mistakes })
  }
})

t.test('one error lists the mistakes of options, policies, scopes and routes', async (t) => {
  const options = {
    timout: 1,
    schemes: { jwt: bearerJwt(), key: apiKey({ keys: [{ key: 'k' }] }) },
    policies: {
      own: [{ params: 'owner', equals: { principal: 'id' } }],
      unused: [{ load: 'gone', id: { params: 'id' } }],
    },
  }
  const mistakes = await mistakesOf(t, options, (app) => {
    app.get('/none', ok).post('/beside', { authorize: 'public' }, ok).get('/which', access('authenticated'), ok)
    app.register(async (scope) => scope.authorize('public').authorize({ schemes: ['jwt'] }))
    app.register(
      async (scope) => {
        scope.authorize({ schemes: ['jwt'], rules: [{ policy: 'own' }] })
        scope
          .get('/:owner', { config: { authorise: [{ role: 'A' }], authorized: 1, other: [] } }, ok)
          .put('/', access({ schemes: ['jwt', 'key'] }), ok)
      },
      { prefix: '/s' },
    )
  })
  t.match(mistakes, [
    'options at timout: unknown key "timout"; did you mean "timeout"?',
    "at authorize(): has 'public' and another declaration",
    'GET /none: declares no access',
    'POST /beside: has authorize beside config',
    'GET /which: names no scheme, and there are several (jwt, key)',
    'GET /s/:owner at config.authorise: unknown key "authorise"; did you mean "authorize"?',
    'PUT /s at config.authorize.schemes: widens the outer schemes (jwt) with "key"',
    'PUT /s, from the scope /s at authorize().rules[0], in policy "own" at [0].params: unknown URL parameter "owner"; there are none',
    'policy "unused": unknown repository "gone"',
  ])
  t.equal(mistakes.length, 9)
})

t.test('mistakes in options and schemes, none of which quotes a secret', async (t) => {
  const scheme = (value) => ({ schemes: { s: value } })
  for (const [options, expected] of [
    [{ timeout: 0 }, 'options at timeout: must be a positive number'],
    [{ now: 5 }, 'options at now: must be a function'],
    [{ fallback: 'allow' }, 'options at fallback: unknown access'],
    [{ fallback: { rawBody: true } }, 'declares nothing'],
    [{ defaultSchemes: ['key'] }, 'options at defaultSchemes[0]: unknown scheme'],
    [{ defaultSchemes: 'jwt' }, 'must be a list of names'],
    [{ schemes: {} }, 'options at schemes: is empty'],
    [{ policies: [] }, 'must be an object of lists of rules'],
    [{ policies: { a: { role: 'A' } } }, 'policy "a": must be a list of one or more rules'],
    [{ attributes: { a: 'DE' } }, 'options at attributes.a: must be a function'],
    [{ roles: { A: { includes: 'B' }, B: {} } }, 'roles.A.includes: must be a list'],
    [
      { roles: { A: { includes: ['Usr'] }, User: {} } },
      'roles.A.includes[0]: unknown role "Usr"; did you mean "User"?',
    ],
    [
      { roles: { X: { includes: ['A'] }, A: { includes: ['B'] }, B: { includes: ['A'] } } },
      'roles form a cycle: A -> B -> A',
    ],
    [scheme(bearerJwt), 'scheme "s": is a function; call it'],
    ...[null, {}].map((value) => [scheme(value), 'must be a scheme']),
    [scheme({ authenticate: () => 'missing', challenge: 'a\r\nb' }), 'at challenge: must be a header value'],
    [scheme(bearerJwt({ issuer: undefined })), 'scheme "s" at issuer: is undefined'],
    [scheme(bearerJwt({ audience: '' })), 'at audience: must be a non-empty string'],
    [scheme(bearerJwt({ claims: { role: 'x' } })), 'did you mean "roles"?'],
    [scheme(bearerJwt({ cache: { ttl: 5 } })), 'at cache.ttl: must be a duration'],
    [scheme(apiKey()), 'scheme "s": is undefined'],
    [scheme(apiKey({})), 'needs "keys" or "verify"'],
    [scheme(apiKey({ header: 'API key', verify: () => null })), 'at header: must be a header'],
    [scheme(apiKey({ keys: ['hunter2'] })), 'at keys[0]: must be an object: { key, ...identity }'],
    ...['', 'hunter2\n', 5].map((key) => [
      scheme(bearerToken({ keys: [{ key }] })),
      'at keys[0].key: must be a non-empty string',
    ]),
    [scheme(bearerToken({ keys: [{ key: undefined }] })), 'at keys[0].key: is undefined'],
    [scheme(bearerToken({ keys: [{ key: 'hunter2' }, { key: 'hunter2' }] })), 'at keys[1]: repeats an earlier key'],
    [scheme(devIdentity({ roles: 'Admin' })), 'at roles: must be a list'],
  ]) {
    const mistakes = await mistakesOf(t, options, onRoute('authenticated'))
    t.same([mistakes.length, mistakes[0].includes(expected)], [1, true], expected, { mistakes })
    t.notMatch(mistakes[0], 'hunter2')
  }
  const app = await guardedApp(t, { repositories: {} }, { before: (app) => app.decorate('repositories', {}) })
  t.match(await bootError(t, app), 'keep either the option or the decorator')
})

t.test('what is right boots', async (t) => {
  const policies = { byHandler: [{ load: 'inner', id: { resource: ['given', 'id'] } }] }
  const app = await guardedApp(t, {
    ...OPTIONS,
    policies,
    timeout: undefined,
    fallback: undefined,
    prefix: '',
    logLevel: 'info',
  })
  const reads = { resource: ['docs', 'a'], exists: true }
  app.get('/twice/:id', access([doc, { ...doc, id: { params: ['id'] }, where: { a: 1 } }, reads]), ok)
  app.get('/either/:id', access([{ anyOf: [doc, { ...doc, id: { query: 'id' } }] }, reads]), ok)
  app.get('/files/*', access([{ params: '*', exists: true }]), ok)
  app.register(async (scope) => {
    scope.decorate('repositories', { inner: OPTIONS.repositories.docs }).authorize([doc])
    scope.get('/scoped/:id', access({ rules: [reads], trial: [reads] }), ok)
  })
  await t.resolves(app.ready())
})

t.test('depth and size are bounded, however a rule is put together', async (t) => {
  const nest = (levels, wrap) => Array.from({ length: levels }).reduce(wrap, { role: 'A' })
  const chain = (length, refer) =>
    Object.fromEntries(
      Array.from({ length }, (_, index) => [
        `p${index}`,
        index + 1 < length ? refer({ policy: `p${index + 1}` }) : [{ role: 'A' }],
      ]),
    )
  const itself = { anyOf: [] }
  itself.anyOf.push(itself, itself)
  for (const [rule, policies, expected] of [
    [nest(33, (not) => ({ not })), {}, 'nested more than 32 deep'],
    [nest(100_000, (not) => ({ not })), {}, 'nested more than 32 deep'],
    [{ not: { policy: 'p0' } }, chain(32, (next) => [next]), 'nested more than 32 deep'],
    [{ policy: 'p0' }, chain(5000, (next) => [next]), 'nested more than 32 deep'],
    [itself, {}, 'contains itself'],
    [nest(30, (part) => ({ allOf: [part, part] })), {}, 'more than 10000 rules'],
    [{ policy: 'p0' }, chain(30, (next) => [next, { ...next }]), 'more than 10000 rules'],
    [{ policy: 'a' }, { x: [{ policy: 'a' }], a: [{ not: { policy: 'a' } }] }, 'policies form a cycle: a -> a'],
  ]) {
    t.match((await mistakesOf(t, { policies }, onRoute([rule])))[0], expected)
  }
  const app = await guardedApp(t, { policies: chain(32, (next) => [next]) })
  app.get('/a', access([nest(32, (not) => ({ not })), { policy: 'p0' }]), ok)
  app.get('/b', access(Array.from({ length: 10_000 }, () => ({ role: 'A' }))), ok)
  await t.resolves(app.ready())
})

t.test('an operator that is undefined does not fit the schema', async (t) => {
  t.notOk(Value.Check(RuleSchema, { claim: 'a', equals: undefined }))
  t.ok(Value.Check(RuleSchema, { claim: 'a', equals: 1 }))
})
