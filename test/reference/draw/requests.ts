import fc from 'fast-check'
import type { Credential } from '../interpreter/facts.js'
import { CHECKS, MEMBERSHIPS, PERMISSIONS, REPOSITORIES, ROLES, SCOPES } from './rules.js'
import { jsonFields, listOf, NOW, pick, shape, storedFields, UUID, weighted } from './values.js'

/** How a repository, attribute or check behaves. The first two give their value. */
export type Manner = 'returns' | 'resolves' | 'throws' | 'rejects' | 'hangs' | 'babbles'

export interface Helper<T> {
  manner: Manner
  value: T
}

/** A request, and the state of the world when it arrives. */
export interface DrawnRequest {
  /** The payload of a valid token, or what is wrong with the token. */
  token: Record<string, unknown> | 'missing' | 'forged' | 'expired'
  key: Credential
  id: string
  headers: Record<string, string>
  query: Record<string, string | string[]>
  body?: object
  ip: string
  now: number
  attributes: Record<string, Helper<unknown>>
  checks: Record<string, Helper<boolean>>
  repositories: Record<string, Helper<any[]>>
  /** Whether `findWhere` adds a record that it was not asked for. */
  isSloppy: boolean
}

function helper(value: fc.Arbitrary<unknown>, failures: Manner[] = ['throws', 'rejects', 'babbles']) {
  // A hanging call costs a real time-out, so it is the rarest.
  const manner = weighted([180, pick(['returns', 'resolves'])], [19, pick(failures)], [1, pick(['hangs'])])
  return shape({ manner, value })
}

const each = (names: string[], value: fc.Arbitrary<unknown>) =>
  shape(Object.fromEntries(names.map((name) => [name, value])))

const roles = fc.subarray([...ROLES, 'admin'])
const scopes = fc.subarray(SCOPES)
const permissions = fc.subarray(PERMISSIONS)

const grants = weighted(
  [3, shape({ roles, scope: scopes.map((list) => list.join(' ')) }, { permissions }, 2)],
  [1, shape({ role: pick(ROLES), scp: scopes })],
  [1, shape({}, { 'http://schemas.microsoft.com/ws/2008/06/identity/claims/role': roles }, 2)],
)
const subject = pick([{ sub: '5' }, { sub: '7' }, { sub: 'a', nameid: '5' }, { nameid: '5' }, {}])
const signInTimes = [NOW / 1000, NOW / 1000 - 300, NOW / 1000 - 301, NOW, String(NOW / 1000)]
const signIn = shape({}, { acr: pick(['mfa', 'pwd', 'otp', '', ['mfa']]), auth_time: pick(signInTimes) }, 2)
const payload = fc.tuple(subject, signIn, grants, jsonFields).map((parts) => Object.assign({}, ...parts))
const identity = shape({ id: pick(['5', 'k', undefined]), roles, scopes, permissions, claims: storedFields })

const isText = (value: unknown) => value !== null && typeof value !== 'object'

/** As a query string carries them: text, and a list only where a key is repeated. */
const query = jsonFields.map((fields) => {
  const texts = Object.entries(fields).map(([key, value]) => [key, [value].flat().filter(isText).map(String)] as const)
  return Object.fromEntries(texts.flatMap(([key, list]) => (list.length ? [[key, list[1] ? list : list[0]]] : [])))
})

const headers = fc.tuple(query, shape({}, { validated: pick(['5', '05', '7']) }, 2)).map((parts) => {
  const entries = Object.entries(Object.assign({}, ...parts))
  return Object.fromEntries(entries.map(([key, value]) => [`x-${key}`, [value].flat().join(', ')]))
})

/** As an ORM gives it: the fields are getters of the class. */
function model(fields: object): object {
  const getters = Object.entries(fields).map(([key, value]) => [key, { get: () => value }])
  return Object.assign(Object.create(Object.create(Object.prototype, Object.fromEntries(getters))), { stored: fields })
}

// So few ids make cycles common.
const parent = weighted(
  [12, pick([5, '5', 7, '7', 7, 'a', null, null, null])],
  [2, pick(['', undefined, '07', 8, UUID, [7, 'a'], [5, null], {}])],
)

const record = (ids: unknown[], more = {}) =>
  fc.tuple(storedFields, shape({ id: pick(ids), parent, ...more }), fc.boolean()).map(([fields, own, isModel]) => {
    return isModel ? model({ ...fields, ...own }) : { ...fields, ...own }
  })

const link = record([5, '5', 5n, 7, '7', 7, 'a', UUID, null], {
  user: pick(['5', 5, '5', 7, 'k', null]),
  role: weighted(
    [6, pick(Object.keys(MEMBERSHIPS.org.roles))],
    [2, pick(['ADMIN', 5, null, '', undefined, ['admin'], ['guest', 'member'], [], [null], '["admin"]'])],
    [1, pick(['guest,member', 'guest admin', 'guest,other', '"admin"'])],
  ),
})

const table = fc.tuple(record([5, '5', 5n]), listOf(record([7, '7']), 1, 0), listOf(record(['a']), 1, 0))

const DAY = 86_400_000
const CLOCKS = [NOW, NOW, NOW - 1, NOW + 60_000, Date.parse('2026-03-01T00:00:00Z'), Date.parse('2026-02-28T23:59:59Z')]

export const requests: fc.Arbitrary<DrawnRequest> = shape({
  token: weighted([16, payload], [3, pick(['missing'])], [1, pick(['forged', 'expired'])]),
  key: weighted([9, identity], [10, pick(['missing'])], [1, pick(['invalid'])]),
  id: pick(['5', '5', '5', '7', '05', 'a', '8']),
  headers,
  query,
  body: weighted([12, jsonFields], [1, pick([undefined, []])]),
  ip: pick(['10.1.2.3', '10.9.9.9', '::ffff:10.1.2.3', '127.0.0.1', '192.0.2.1', '::1', '2001:db8::5']),
  now: weighted([1, pick(CLOCKS)], [1, fc.integer({ min: NOW - 7 * DAY, max: NOW + 7 * DAY })]),
  attributes: shape({
    fields: helper(storedFields, ['throws', 'rejects']),
    plain: helper(pick([5, 'a', true, undefined, null]), ['throws', 'rejects']),
  }),
  checks: each(CHECKS, helper(pick([true, true, false]))),
  repositories: shape({
    ...Object.fromEntries(REPOSITORIES.map((name) => [name, helper(table.map((records) => records.flat()))])),
    links: helper(listOf(link, 5, 1)),
  }),
  isSloppy: weighted([11, pick([false])], [1, pick([true])]),
})
