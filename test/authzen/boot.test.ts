import { inspect } from 'node:util'
import { Value } from '@sinclair/typebox/value'
import t from 'tap'
import { authzen, RuleSchema } from '../../lib/index.js'
import { access, bootError, guardedApp, ok } from '../support/app.js'
import { READ } from './mock.js'

// No request is sent in this file.
const url = 'https://pdp.example'
const SECRET = 'only-for-the-point'

async function appWith(t, rule) {
  const app = await guardedApp(t)
  app.get('/todos/:id', access([rule]), ok)
  return app
}

t.test('a mistake in the options stops the boot, and quotes no secret', async (t) => {
  const mistakes: any[] = [
    [undefined, 'in authzen(): is undefined'],
    [url, 'must be an object: { url, headers? }'],
    [{ url: undefined }, 'in authzen() at url: is undefined'],
    [{}, 'needs either "url" or "endpoint"'],
    [{ url, endpoint: url }, 'needs either "url" or "endpoint"'],
    [{ endpoint: 'http://pdp.example/ask' }, 'at endpoint: must use https'],
    [{ url, header: {} }, 'did you mean "headers"'],
    [{ url: `pdp/${SECRET}` }, 'must be an absolute URL'],
    [{ url: 'ftp://pdp.example', allowInsecureHttp: true }, 'must use https'],
    [{ url: 'http://pdp.example' }, 'set allowInsecureHttp'],
    [{ url: `https://me:${SECRET}@pdp.example` }, 'no user name or password'],
    [{ url: `${url}/access/v1/evaluations` }, 'the endpoint for batches'],
    [{ url, headers: { authorization: undefined } }, 'headers.authorization: is undefined'],
    [{ url, headers: { authorization: `${SECRET}\n` } }, 'no line end'],
    [{ url, headers: { authorization: `${SECRET}語` } }, 'printable ASCII'],
    [{ url, headers: { [`Authorization: ${SECRET}`]: 'x' } }, 'no header name'],
    [{ url, headers: { 'Content-Type': 'text/plain' } }, 'is set by the plugin'],
    [{ url, headers: new Headers({ authorization: SECRET }) }, 'must be a plain object'],
  ]
  for (const [options, expected] of mistakes) {
    const message = await bootError(t, await appWith(t, authzen(options)(READ)))
    t.match(message, expected)
    t.notMatch(message, SECRET)
  }
})

t.test('plain HTTP beyond loopback boots once it is asked for', async (t) => {
  const app = await appWith(t, authzen({ url: 'http://pdp.example', allowInsecureHttp: true })(READ))
  await t.resolves(app.ready())
})

t.test('a mistake in a question stops the boot, with its place', async (t) => {
  const withId = (id) => ({ ...READ, resource: { type: 'todo', id } })
  const mistakes: any[] = [
    [undefined, 'lacks "action"'],
    [{ ...READ, resource: { type: 'todo' } }, 'remote.resource: lacks "id"'],
    [{ ...READ, subjct: {} }, 'did you mean "subject"'],
    [{ ...READ, subject: { id: undefined } }, 'remote.subject.id: is undefined'],
    [withId({ param: 'id' }), 'did you mean "params"'],
    [withId({ params: 'todoId' }), 'remote.resource.id: unknown URL parameter "todoId"'],
    [withId({ resource: ['todo', 'id'] }), 'the resource "todo" is not loaded'],
    [{ ...READ, context: { a: { attribute: 'country' } } }, 'remote.context.a: unknown attribute'],
    [{ ...READ, context: { a: [2 ** 53] } }, 'remote.context.a: cannot be sent'],
    [
      { ...READ, subject: { properties: { token: { header: 'Authorization' } } } },
      "would send the caller's credential",
    ],
    [{ ...READ, subject: { id: { header: 'cookie' } } }, "would send the caller's credential"],
  ]
  for (const [question, expected] of mistakes) {
    t.match(await bootError(t, await appWith(t, authzen({ url })(question))), expected)
  }
})

t.test('a report shows the question, and neither the address nor a secret', async (t) => {
  const rule = authzen({ url, headers: { authorization: SECRET } })({
    action: 'update',
    resource: { type: 'todo', id: { params: 'id' } },
    context: { tenant: { header: 'x-tenant', default: 'hidden' } },
  })
  t.ok(Value.Check(RuleSchema, rule))
  t.notMatch(inspect(rule, { depth: null, showHidden: true }), SECRET)
  const app = await appWith(t, rule)
  await app.ready()
  const [{ rules, description }] = app.authorization.routes()
  const remote = {
    subject: { type: 'user', id: { principal: 'id' } },
    action: { name: 'update' },
    resource: { type: 'todo', id: { params: 'id' } },
    context: { tenant: { header: 'x-tenant', default: '***' } },
  }
  t.strictSame(rules, [{ remote, decisionPoint: '[authzen]' }])
  t.match(
    description,
    `the decision point allows "update" on the "todo" named by :id for the "user" named by the caller's id`,
  )
})
