import { Type } from '@sinclair/typebox'
import { Value } from '@sinclair/typebox/value'
import t from 'tap'
import { apiKey, authzen, bearerJwt, bearerToken, devIdentity, oidc, providers } from '../../lib/index.js'
import { RuleSchema, webhookSignature } from '../../lib/index.js'
import { decide } from '../../lib/testing/index.js'
import { doc, MISSHAPEN, OPTIONS, UNDEFINED, WELL_SHAPED_BUT_WRONG } from './wrong-rules.js'

/** decide() runs the boot's checks without a server. */
const mistakesOf = (rules, input) =>
  decide(rules, input).then(
    () => [],
    (error) => (error.code === 'AUTH_CONFIG_INVALID' ? error.message.split('\n  - ').slice(1) : Promise.reject(error)),
  )

const hours = (given) => ({ hours: { from: '09:00', to: '18:00', ...given } })
const ask = authzen({ url: 'https://pdp.invalid' })
const question = (given) => ask({ action: 'read', resource: { type: 'doc', id: 1 }, ...given })

t.test('decide() finds the mistakes that the boot finds', async (t) => {
  for (const [rule, expected] of [...MISSHAPEN, ...WELL_SHAPED_BUT_WRONG, ...UNDEFINED]) {
    if (!expected.includes('URL parameter')) t.match(await mistakesOf([rule], OPTIONS), [expected])
  }
})

t.test('a mistake in a rule says where it is and what belongs there', async (t) => {
  for (const [rule, expected] of [
    [{ allOf: 1 }, 'allOf: must be a list of rules'],
    [{ scope: ['a'] }, 'scope: must be one scope; write a rule for each'],
    [{ permission: ['a'] }, 'permission: must be one permission; write a rule for each'],
    [{ scheme: 'other' }, 'scheme: unknown scheme "other"'],
    [{ check: () => true, early: 1 }, 'early: must be true or false'],
    [{ role: 'Admin', otherwise: 1 }, 'otherwise: must be an object'],
    [{ claim: 5, exists: true }, 'claim: must be a key or a list of keys'],
    [{ claim: [], exists: true }, 'claim: is empty; it must be a list of keys'],
    [{ claim: ['a', -1], exists: true }, 'claim[1]: must be '],
    [{ claim: 'a', equals: 1, default: {} }, 'default: must be a literal value or a list of them'],
    [{ claim: 'a', in: [] }, 'in: is empty; it must be a list of values'],
    [{ claim: 'a', in: [{}] }, 'in[0]: must be a non-empty string, a number or a boolean'],
    [{ claim: 'a', gt: true }, 'gt: cannot be compared: it is not a number'],
    [{ claim: 'a', matches: 1 }, 'matches: must be a TypeBox schema'],
    [{ claim: 'a', matches: Type.Array(Type.String({ format: 'x' })) }, 'matches: uses the format "x"'],
    ...['x5m', '5mx', '1234567890s'].map((olderThan) => [{ claim: 'a', olderThan }, 'olderThan: must be a duration']),
    [{ attribute: 'age', exists: true }, 'attribute: unknown attribute "age"'],
    [{ claim: 'a', equals: { attribute: 'age' } }, 'equals: unknown attribute "age"'],
    [hours({ from: '24:00' }), "hours.from: must be a time from '00:00' to '23:59'"],
    [hours({ to: '24:01' }), "hours.to: must be a time from '00:00' to '24:00'"],
    [hours({ to: '09:00' }), 'hours: starts and ends at the same time'],
    [hours({ days: 'mon' }), 'hours.days: must be a list of days'],
    [hours({ days: [''] }), 'hours.days[0]: must be one of mon, tue, wed, thu, fri, sat, sun'],
    [hours({ timeZone: 'Mars/Base' }), 'hours.timeZone: unknown time zone "Mars/Base"'],
    ...['x/10.0.0.0/8', '10.0.0.0/8/8', '10.0.0.0/8x', 'fe80::1%eth0', '/'].map((range) => [
      { ip: [range] },
      `ip[0]: "${range}" is no address or range`,
    ]),
    [{ load: 'docs', id: { attribute: 'age' } }, 'id: unknown attribute "age"'],
    [{ load: 'docs', id: { body: ['a', '*'] } }, 'id: '],
    [{ ...doc, where: 1 }, 'where: must be an object of fields'],
    [{ ...doc, where: { a: { attribute: 'age' } } }, 'where.a: unknown attribute "age"'],
    [{ ...doc, where: { a: { gt: { attribute: 'age' } } } }, 'where.a.gt: unknown attribute "age"'],
    [{ ...doc, where: { '1a': [1] } }, 'where["1a"]: must be one value'],
    [question({ action: 1 }), 'remote.action: must be a name, or an object: { name, properties? }'],
    [question({ resource: 1 }), 'remote.resource: must be an object: { type, id }'],
    [question({ subject: { id: -1 } }), 'remote.subject.id: must be a non-empty string, a whole number or a selector'],
    [question({ context: 1 }), 'remote.context: must be an object of values and selectors'],
    [question({ context: { a: null } }), 'remote.context.a: must be a non-empty string, a number, a boolean, a list'],
    [question({ context: { a: { attribute: 'age' } } }), 'remote.context.a: unknown attribute "age"'],
    ...['Authorization', 'Proxy-Authorization', 'Cookie'].map((header) => [
      question({ action: { name: 'a', properties: { a: { header } } } }),
      "remote.action.properties.a: would send the caller's credential",
    ]),
    [{ ...question(), remote: 1 }, 'remote: must be an object: { action, resource, subject?, context? }'],
    [{ ...question(), decisionPoint: 1 }, 'decisionPoint: must be from authzen()'],
  ]) {
    t.match(await mistakesOf([rule], OPTIONS), [`decide() at rules[0].${expected}`], expected)
  }
  t.match(await mistakesOf([{ claim: 'a' }]), ['has no operator; add one of equals, in, includes, exists'])
})

t.test('two loads share a name only if they load the same thing', async (t) => {
  const byQuery = (given) => ({ load: 'docs', id: { query: 'id', ...given } })
  for (const other of [byQuery({ query: 'other' }), byQuery({ default: 2 }), { load: 'docs', ids: { query: 'id' } }]) {
    t.match(await mistakesOf([byQuery(), other], OPTIONS), ['already bound to another load'])
  }
})

t.test('what only looks like a mistake passes the checks and RuleSchema', async (t) => {
  for (const rule of [
    hours({ to: '24:00', days: ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun'] }),
    { claim: 'a', inFuture: true, dateOrder: 'mdy' },
    { claim: 'a', olderThan: '999999999s', dateOrder: 'dmy' },
    { claim: 'a', matches: Type.Object({ format: Type.Null({ default: null, format: 'x' }) }) },
    { claim: 'a', matches: Type.String({ query: 'a keyword, not a selector' }) },
    { policy: 'staff', otherwise: { status: 499 } },
    { ip: ['10.0.0.1/32', '::1/128'] },
    question({ context: { a: { query: 'cookie' } } }),
  ]) {
    t.strictSame(await mistakesOf([rule], OPTIONS), [])
    t.ok(Value.Check(RuleSchema, rule))
  }
})

t.test("a mistake in a scheme's options says where it is and what belongs there", async (t) => {
  const keys = [{ key: 'k' }]
  const own = (given) => ({ authenticate: () => 'missing', ...given })
  const sso = (given) => oidc({ issuer: 'https://id.invalid', audience: 'api', ...given })
  const hook = (secret) => webhookSignature({ format: 'standard', secret })
  for (const [scheme, expected] of [
    [apiKey({ keys: [] }), 'at keys: is empty; it must be a list of keys'],
    [apiKey({ keys: [5] }), 'at keys[0]: must be an object: { key, ...identity }'],
    [apiKey({ keys: [{ key: ' k' }] }), 'at keys[0].key: must be a non-empty string with no space around it'],
    [apiKey({ keys: [...keys, ...keys] }), 'at keys[1]: repeats an earlier key'],
    [apiKey({ keys, header: 'a b' }), 'at header: must be a header or cookie name'],
    [apiKey({ verify: 1 }), 'at verify: must be a function'],
    [bearerToken({}), 'needs "keys" or "verify"'],
    [bearerToken(), 'is undefined'],
    [bearerJwt, 'is a function; call it'],
    [bearerJwt(null), 'must be an object'],
    [bearerJwt({ issuer: 1 }), 'at issuer: must be a non-empty string or a list of them'],
    [bearerJwt({ claims: 1 }), 'at claims: must be a claim mapping'],
    [bearerJwt({ claims: { id: 1 } }), 'at claims.id: must be a key, a list of keys or a function'],
    [bearerJwt({ cache: 1 }), 'at cache: must be true, false or { maxEntries, maxBytes, ttl }'],
    [bearerJwt({ cache: { maxEntries: 1 } }), 'at cache.maxEntries: must be a whole number, 2 or more'],
    [bearerJwt({ claims: providers.auth0({}) }), 'at claims, in providers.auth0(): lacks "namespace"'],
    [sso({ claims: providers.keycloak({ clientId: 1 }) }), 'at claims, in providers.keycloak() at clientId: must be'],
    [sso({ claims: providers.zitadel({ projectId: 1 }) }), 'at claims, in providers.zitadel() at projectId: must be'],
    [sso({ issuer: 'https://id.invalid#a' }), 'at issuer: must have no query or fragment'],
    [sso({ jwksUri: 'https://user@id.invalid' }), 'at jwksUri: must hold no user name or password'],
    [devIdentity(1), 'must be an identity'],
    [devIdentity({ id: 1.5 }), 'at id: must be a non-empty string or an integer'],
    [devIdentity({ scopes: 'a' }), 'at scopes: must be a list of strings'],
    [devIdentity({ claims: 1 }), 'at claims: must be an object'],
    [own({ challenge: ' Basic' }), 'at challenge: must be a header value'],
    [own({ openapi: 1 }), 'at openapi: must be an OpenAPI security scheme'],
    [null, 'must be a scheme'],
    [webhookSignature({ format: 'x', secret: 's' }), 'at format: must be one of github, stripe, slack, standard'],
    ...['!abc', 'abc!', 'abwhsec_cd', 'ab=cd', 'a'].map((secret) => [hook(secret), 'at secret: must be base64']),
    [hook(['abcd', ' abcd']), 'at secret[1]: has a space or line end around it'],
  ]) {
    t.match(await mistakesOf('authenticated', { schemes: { s: scheme } }), [expected], expected)
  }
  const schemes = { a: hook('YQ=='), b: sso({ issuer: ['https://id.invalid'], jwksUri: 'https://id.invalid/keys' }) }
  t.strictSame(await mistakesOf({ schemes: ['a'] }, { schemes }), [])
})

t.test('RuleSchema refuses a stray key, and a condition with no operator', async (t) => {
  for (const rule of [{ role: 'A', extra: 1 }, { claim: 'a' }]) t.notOk(Value.Check(RuleSchema, rule))
})

t.test('each key that is lacking is named', async (t) => {
  t.match(await mistakesOf([{ hours: {} }]), ['hours: lacks "from"', 'hours: lacks "to"'])
})
