import t from 'tap'
import { apiKey, bearerJwt, devIdentity } from '../../../lib/index.js'
import { access, ok } from '../../support/app.js'
import { documentedApp, documentOf } from './documented.js'

const never = () => t.fail('user code ran')
const options = {
  schemes: {
    jwt: bearerJwt(),
    key: apiKey({ query: 'k', verify: never }),
    key_query: apiKey({ header: 'X-Other', verify: never }),
    'my key': apiKey({ verify: never }),
    dev: devIdentity({}),
    basic: { authenticate: never, challenge: 'Basic realm="a"' },
  },
  defaultSchemes: ['jwt'],
  policies: { reader: [{ scope: 'read' }] },
  attributes: { plan: never },
  repositories: { todos: { findById: never } },
}

async function documentFor(t, authorize) {
  const app = await documentedApp(t, options)
  app.get('/r', access(authorize), ok)
  return documentOf(app)
}

const office = { ip: ['10.0.0.0/8'] }
const anonymous = (...rules) => ({ anonymous: true, rules })
const jwt = (...scopes) => ({ jwt: scopes })
const CASES = [
  ['a public route needs nothing', 'public', []],
  ['optional sign-in has an empty entry', { anonymous: true }, [jwt(), {}]],
  ['scopes add up, also through a policy', [{ policy: 'reader' }, { scope: 'b' }], [jwt('read', 'b')]],
  ['alternative scopes are entries', [{ anyOf: [{ scope: 'a' }, { role: 'A' }, { role: 'B' }] }], [jwt('a'), jwt()]],
  ['a scope under not is not asked for', [{ not: { scope: 'a' } }], [jwt()]],
  ['a scope under two nots is', [{ not: { anyOf: [{ not: { scope: 'a' } }, office] } }], [jwt('a')]],
  ['each place of a credential is an entry', { schemes: ['jwt', 'key'] }, [jwt(), { key: [] }, { key_query_2: [] }]],
  ['credentials needed together share an entry', [{ scheme: 'my key' }, { scope: 'a' }], [{ jwt: ['a'], my_key: [] }]],
  ['a rule that needs a caller rules out the empty entry', anonymous({ not: { role: 'A' } }), [jwt()]],
  ['so does one that reads a claim', anonymous({ query: 'a', equals: { claim: 'a' } }), [jwt()]],
  ['an alternative without a caller keeps it', anonymous({ anyOf: [{ scope: 'a' }, office] }), [jwt('a'), jwt(), {}]],
  ['a further scheme may stand alone', anonymous({ scheme: 'basic' }), [{ jwt: [], basic: [] }, { basic: [] }]],
  ['devIdentity is no way in', { schemes: ['dev', 'jwt'] }, [jwt()]],
  ['devIdentity alone does not look public', { schemes: ['dev'] }, undefined],
  [
    'no check, attribute or repository is called',
    anonymous({ check: never }, { attribute: 'plan', equals: 1 }, { load: 'todos', id: { query: 'a', default: 1 } }),
    [jwt(), {}],
  ],
]

for (const [name, authorize, security] of CASES) {
  t.test(name, async (t) => t.strictSame((await documentFor(t, authorize)).paths['/r'].get.security, security))
}

t.test('only the schemes in use are defined, each under a valid name of its own', async (t) => {
  const { components } = await documentFor(t, { schemes: ['key', 'key_query', 'my key', 'basic'] })
  t.strictSame(components.securitySchemes, {
    key: { type: 'apiKey', in: 'header', name: 'X-API-Key' },
    key_query_2: { type: 'apiKey', in: 'query', name: 'k' },
    key_query: { type: 'apiKey', in: 'header', name: 'X-Other' },
    my_key: { type: 'apiKey', in: 'header', name: 'X-API-Key' },
    basic: { type: 'http', scheme: 'basic' },
  })
})

t.test('2^40 alternatives are cut to 32, each of which is sufficient', async (t) => {
  const rules = Array.from({ length: 40 }, (_, at) => ({ anyOf: [{ scope: `a${at}` }, { scope: `b${at}` }] }))
  const { security } = (await documentFor(t, { rules, schemes: ['jwt', 'key'] })).paths['/r'].get
  t.equal(security.length, 32)
  t.strictSame([...new Set(security.flatMap(Object.keys))], ['jwt', 'key', 'key_query_2'])
  const scopeLists = security.flatMap(Object.values)
  t.ok(scopeLists.every((scopes) => rules.every(({ anyOf }) => anyOf.some(({ scope }) => scopes.includes(scope)))))
})
