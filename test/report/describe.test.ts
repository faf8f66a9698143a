import t from 'tap'
import { describeRules } from '../../lib/evaluate/old-describe.js'

const [a, b, c] = ['A', 'B', 'C'].map((role) => ({ role }))
const policies = new Map([['staff', [{ anyOf: [a, b] }]]])
const short = (rules) => describeRules(rules, policies).replace(/the caller has the role "(\w)"/g, '$1')

t.test('"and" and "or" never meet outside brackets', async (t) => {
  t.equal(short([a, { anyOf: [b, c] }]), 'A and (B or C)')
  t.equal(short([{ anyOf: [{ allOf: [a, b] }, c] }]), '(A and B) or C')
  t.equal(short([a, { allOf: [b, { anyOf: [c] }] }]), 'A and B and C')
  t.equal(short([{ not: a }, b]), 'not (A) and B')
  t.equal(short([{ not: { allOf: [a, b] } }]), 'not (A and B)')
})

t.test("a rule's own parts stay together", async (t) => {
  t.equal(
    short([{ anyOf: [a, { body: 'n', gt: 1, lt: 5 }] }]),
    'A or (the body field "n" is more than 1 and is less than 5)',
  )
  t.equal(short([a, { ip: ['::1', '10.0.0.0/8'] }]), "A and (the caller's address is in ::1 or 10.0.0.0/8)")
})

t.test('a policy is named and written out', async (t) => {
  t.equal(short([{ policy: 'staff' }, c]), 'the policy "staff" holds (A or B) and C')
})

t.test('no rules make no clause', async (t) => t.equal(short([]), ''))
