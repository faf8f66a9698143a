import t from 'tap'
import { showRule } from '../support/parse.js'
import { decide } from '../../lib/testing/index.js'

t.test('a refusal has a status, a code, a message and its rule', async (t) => {
  const body = { nothing: null, object: {}, endless: Infinity, word: 'x', list: [1], day: '1/2/2026' }
  const input = { principal: { id: 'u1' }, body, ip: '::1', now: () => 0, repositories: { docs: { findById() {} } } }
  const unreadable = (field, operators, cause, subject = field) => [
    { body: field, ...operators },
    `403 AUTH_VALUE_UNREADABLE The body field "${subject}" cannot be read: ${cause}`,
  ]
  const noId = (what) =>
    `400 AUTH_REFERENCE_INVALID Expected ${what} in the body field "object"; an id is a non-empty string or an integer`
  for (const [rule, expected] of [
    [{ role: 'A' }, '403 AUTH_ROLE_REQUIRED The role "A" is required'],
    [{ anyRole: ['A', 'B'] }, '403 AUTH_ROLE_REQUIRED One of the roles "A", "B" is required'],
    [{ scope: 'a' }, '403 AUTH_SCOPE_REQUIRED The scope "a" is required'],
    [{ permission: 'a' }, '403 AUTH_PERMISSION_REQUIRED The permission "a" is required'],
    [{ not: { authenticated: true } }, '403 AUTH_FORBIDDEN The request meets a condition that rules it out'],
    [{ check: () => false }, '403 AUTH_FORBIDDEN Access was refused by a custom check'],
    [{ hours: { from: '09:00', to: '18:00' } }, '403 AUTH_OUTSIDE_HOURS This is not available at this time'],
    [{ ip: ['::2'] }, '403 AUTH_ADDRESS_DENIED This is not available from your address'],
    [{ load: 'docs', id: { body: 'word' } }, '404 AUTH_RESOURCE_NOT_FOUND The resource "docs" was not found'],
    [{ load: 'docs', id: { body: 'object' } }, noId('an id')],
    [{ load: 'docs', ids: { body: 'object' } }, noId('a list of at most 1000 ids')],
    [{ body: 'word', equals: 'y' }, '403 AUTH_CONDITION_FAILED The body field "word" does not meet the requirement'],
    [{ body: 'word', equals: { body: 'nothing' } }, '403 AUTH_CONDITION_FAILED The body field "nothing" is missing'],
    unreadable('object', { equals: 1 }, 'it is an object where one value belongs'),
    unreadable('endless', { equals: 1 }, 'it is not a finite number'),
    unreadable('word', { equals: true }, 'it is not true or false'),
    unreadable('word', { inFuture: true }, 'it is not a date'),
    unreadable('list', { inFuture: true }, 'it is a list where one value belongs'),
    unreadable('list', { equals: { body: 'word' } }, 'it is a list where one value belongs'),
    unreadable('word', { includes: { body: 'list' } }, 'it is a list where one value belongs', 'list'),
    unreadable(
      'day',
      { inFuture: true },
      "its day and month could be either way round; set dateOrder to 'mdy' or 'dmy'",
    ),
  ]) {
    const { statusCode, code, message, rule: shown } = await decide([rule], input)
    t.equal(`${statusCode} ${code} ${message}`, expected)
    t.strictSame(shown, showRule(rule))
  }
  t.hasStrict(await decide('authenticated'), {
    code: 'AUTH_CREDENTIALS_MISSING',
    message: 'Authentication is required',
  })
})

t.test('an evaluation error names what failed, and its cause says how', async (t) => {
  const down = () => Promise.reject(new Error('down'))
  const input = {
    principal: { id: 'u1' },
    body: { id: 1, ids: [1] },
    attributes: { geo: down, lazy: () => Object.defineProperty({}, 'a', { get: () => JSON.parse('{') }) },
    repositories: { docs: { findById: () => 1, findByIds: () => [{}] } },
    timeout: 1,
  }
  for (const [rule, what, cause] of [
    [{ check: down, name: 'owns' }, 'the check "owns"', 'down'],
    [{ check: () => 1 }, 'a custom check', 'must give true or false, but it gave a value of type number'],
    [{ check: () => new Promise(() => {}) }, 'a custom check', 'No answer within 1 ms'],
    [{ attribute: 'geo', exists: true }, 'the attribute "geo"', 'down'],
    [{ attribute: ['lazy', 'a'], exists: true }, 'reading a value', 'JSON'],
    [{ load: 'docs', id: { body: 'id' } }, 'the repository "docs"', 'findById must give one record'],
    [{ load: 'docs', ids: { body: 'ids' } }, 'the repository "docs"', 'findByIds'],
  ]) {
    const { message, trace } = await decide([rule], input)
    t.equal(message, `Access could not be checked: ${what} failed`)
    t.match(trace[0].cause.message, cause)
  }
})
