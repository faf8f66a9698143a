// One field hidden in 1,000 rows by a field rule, beside a handler that does it with `map`.
import type { FieldRule } from 'fastify-authorize'
import { comparisons } from './compare.js'

const rows = Array.from({ length: 1000 }, (_, index) => ({
  id: `u${index}`,
  name: `Employee ${index}`,
  team: `Team ${index % 20}`,
  age: 20 + (index % 40),
  salary: 50_000 + index,
}))
type Row = (typeof rows)[number]

const [text, integer] = [{ type: 'string' }, { type: 'integer' }]
const items = { type: 'object', properties: { id: text, name: text, team: text, age: integer, salary: integer } }
const SCHEMAS = { 'no response schema': {}, 'with a response schema': { response: { 200: { type: 'array', items } } } }

const withoutSalary = ({ salary: _salary, ...rest }: Row): object => rest
const isSelf = { resource: ['employee', 'id'], equals: { principal: 'id' } } as const

const CASES: Record<string, [field: FieldRule, byHand: (callerId: unknown) => object[]]> = {
  'By role': [{ response: ['*', 'salary'], rules: [{ role: 'HR' }] }, () => rows.map(withoutSalary)],
  'Row by row': [
    { response: ['*', 'salary'], as: 'employee', rules: [{ anyOf: [{ role: 'HR' }, isSelf] }] },
    (callerId) => rows.map((row) => (row.id === callerId ? row : withoutSalary(row))),
  ],
}

export const fields = comparisons('fields', async function* () {
  for (const [title, [field, hide]] of Object.entries(CASES)) {
    for (const [serializer, schema] of Object.entries(SCHEMAS)) {
      yield {
        title: `${title}, ${serializer}`,
        schema,
        byHand: [async ({ id, roles }) => (roles.includes('HR') ? rows : hide(id))],
        withRules: () => ({ config: { authorize: { fields: [field] } }, handler: async () => rows }),
      }
    }
  }
})
