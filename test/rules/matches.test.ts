import t from 'tap'
import Type from 'typebox'
import { z } from 'zod'
import * as mini from 'zod/mini'
import { showRule } from '../support/parse.js'
import { access, bootError, guardedApp, ok } from '../support/app.js'
import { judgeRows } from '../support/conditions.js'

/** A function, as ArkType's schemas are. */
const standard = (validate) => Object.assign(() => {}, { '~standard': { version: 1, vendor: 'own', validate } })

t.test('matches takes a Standard Schema, and an async one never allows', (t) =>
  judgeRows(t, [
    ['ab', { matches: z.string().startsWith('a') }, true],
    ['ba', { matches: z.string().startsWith('a') }, false],
    [5, { matches: mini.string() }, false],
    [new Date(0), { matches: z.date() }, true],
    [undefined, { matches: z.string().optional() }, 'missing'],
    ['a', { matches: standard((value) => ({ value })) }, true],
    ['a', { matches: z.string().refine(async () => true) }, 'error'],
    ['a', { matches: z.string().refine(async () => false) }, 'error'],
    ['a', { matches: standard(() => Promise.reject(new Error('down'))) }, 'error'],
    ['a', { matches: standard(() => undefined) }, 'error'],
  ]),
)

t.test('matches takes a schema of typebox 1', async (t) => {
  const Tree = Type.Cyclic({ Tree: Type.Object({ children: Type.Array(Type.Ref('Tree')) }) }, 'Tree')
  await judgeRows(t, [
    ['a@example.com', { matches: Type.String({ format: 'email' }) }, true],
    ['a', { matches: Type.String({ format: 'email' }) }, false],
    ['5', { matches: Type.Unsafe({ type: 'number' }) }, false],
    [3, { matches: Type.Refine(Type.Number(), (value) => value % 2 === 0) }, false],
    [{ children: [{ children: [] }] }, { matches: Tree }, true],
  ])
  const app = await guardedApp(t)
  const schemas = [Type.String({ format: 'emial' }), Type.Array(Type.Ref('Elsewhere')), () => true]
  app.get('/', access(schemas.map((matches) => ({ claim: 'a', matches }))), ok)
  const message = await bootError(t, app)
  t.match(message, '[0].matches: uses the format "emial", which TypeBox does not know; add it with Format.Set')
  t.match(message, '[1].matches: refers to the schema "Elsewhere"')
  t.match(message, '[2].matches: must be a TypeBox schema')
})

t.test('reports show such a schema as JSON, and mask it where it may hold a secret', async (t) => {
  const shown = (matches, source = 'claim') => showRule({ [source]: 'a', matches }).matches
  t.strictSame(shown(z.number().max(5)), { type: 'number', maximum: 5 })
  t.strictSame(shown(z.object({})), { type: 'object', properties: {} })
  t.strictSame(shown(z.string().transform(Number)), { type: 'string' })
  t.match(shown(z.string().transform(Number).pipe(z.number().max(5))), { type: 'string', output: { maximum: 5 } })
  t.strictSame(shown(Type.String({ pattern: /^a/i })), { type: 'string', pattern: '/^a/i' })
  t.equal(shown(mini.literal('a')), '[zod schema]')
  t.strictSame(shown(z.string().max(5), 'header'), { type: 'string', maxLength: 5 })

  const app = await guardedApp(t, { repositories: { docs: { findById: () => null } } })
  const secrets = [
    z.literal('hunter2'),
    z.string().pipe(z.enum(['hunter2'])),
    mini.literal('hunter2'),
    Type.Literal('hunter2'),
  ]
  const load = { load: 'docs', id: { claim: 'doc' }, where: { state: { matches: z.enum(['open']) } } }
  app.get('/', access([...secrets.map((matches) => ({ header: 'x-key', matches })), load]), ok)
  await app.ready()
  const [route] = app.authorization.routes()
  t.strictSame(JSON.parse(JSON.stringify(route.rules)), route.rules)
  t.notMatch(JSON.stringify(route), 'hunter2')
  t.strictSame(route.rules[4].where, { state: { matches: { type: 'string', enum: ['open'] } } })
})
