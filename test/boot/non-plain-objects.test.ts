import t from 'tap'
import authorize from '../../lib/index.js'
import { access, bareApp, bootError, guardedApp, ok } from '../support/app.js'

t.test('access that is a promise or a collection stops the boot', async (t) => {
  const rules = [{ role: 'A' }]
  for (const [given, message] of [
    [Promise.resolve(rules), 'is a promise; await it'],
    [{ then() {} }, 'is a promise; await it'],
    [new Set(rules), 'a list of rules or a block'],
    [new Map([['rules', rules]]), 'a list of rules or a block'],
  ]) {
    const app = await guardedApp(t)
    app.authorize('authenticated').get('/', access(given), ok)
    t.match(await bootError(t, app), message)
  }
})

t.test('a promise or a collection deeper in the configuration is named as that', async (t) => {
  const promise = Promise.resolve({})
  for (const [rule, message] of [
    [promise, '[0]: is a promise; await it'],
    [{ role: 'A', otherwise: promise }, '[0].otherwise: is a promise; await it'],
    [{ body: 'at', before: new Date() }, '[0].before: is a Date; it must be one value'],
    [{ body: 'name', startsWith: /a/ }, '[0].startsWith: is a RegExp; it must be one value'],
    [{ body: 'id', in: new Set([1]) }, '[0].in: is a Set; it must be a list of values'],
    [{ load: 'docs', id: { body: 'id' }, where: new Map([['a', 1]]) }, '[0].where: is a Map; it must be an object'],
  ]) {
    const app = await guardedApp(t, { repositories: { docs: { findById: () => null } } })
    app.post('/', access([rule]), ok)
    t.match(await bootError(t, app), message)
  }
})

t.test('a subclass of Map may give options by getters', async (t) => {
  class Options extends Map {
    get fallback() {
      return 'public'
    }
  }
  const app = await bareApp(t).register(authorize, new Options())
  t.equal((await app.get('/', ok).inject('/')).statusCode, 200)
})
