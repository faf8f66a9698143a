import t from 'tap'
import { copyOf, withEntry } from '../../lib/common/objects.js'

const nested = (depth, core) =>
  Array.from({ length: depth }).reduce((inner, _, i) => (i % 2 ? [inner] : { inner }), core)
const coreOf = (value) => {
  while (Array.isArray(value) || 'inner' in value) value = value.inner ?? value[0]
  return value
}

for (const depth of [1, 31, 32, 33, 34, 50_000]) {
  t.test(`a copy shares no plain data ${depth} deep, and shares class instances`, async (t) => {
    const instance = new (class Model {})()
    const core = { ...JSON.parse('{"__proto__":{"a":1}}'), list: [1, null], date: new Date(0), instance }
    const copy = coreOf(copyOf(nested(depth, core)))
    t.strictSame(Object.entries(copy), Object.entries(core))
    for (const key of ['__proto__', 'list', 'date']) t.not(copy[key], core[key], key)
    t.equal(Object.getPrototypeOf(copy), Object.prototype)
    t.equal(copy.instance, instance)
  })
}

t.test('a cycle is copied', async (t) => {
  const original = { name: 'a' }
  original.self = original
  let copy = copyOf(original)
  for (let step = 0; step < 100; step++) copy = copy.self
  t.not(copy, original)
  t.equal(copy.name, 'a')
})

t.test('a copy with one more entry keeps __proto__ as a plain key', async (t) => {
  const first = withEntry(undefined, '__proto__', { isAdmin: true })
  const second = withEntry(first, 'doc', 1)
  t.strictSame([Object.keys(first), Object.keys(second)], [['__proto__'], ['__proto__', 'doc']])
  t.equal(second.isAdmin, undefined)
})
