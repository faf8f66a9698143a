import t from 'tap'
import { typeErrors } from '../docs/type-check.js'

const route = (access: string) => `app.get('/', { config: { authorize: ${access} } }, async () => '')`
const handler = (body: string) => `app.get('/', async (request) => { ${body} })`
const options = (given: string) =>
  `import authorize, { apiKey, oidc } from 'fastify-authorize'\napp.register(authorize, ${given})`

const accepted = {
  'the two words': route(`'public'`) + '\n' + route(`'authenticated'`),
  'every kind of rule': route(`[
    { authenticated: true }, { role: 'a' }, { anyRole: ['a'] }, { scope: 'a' }, { permission: 'a' }, { scheme: 'a' },
    { hours: { from: '09:00', to: '18:00', days: ['mon'] } }, { ip: ['::1'] }, { policy: 'a' },
    { load: 'a', id: { params: 'id' }, where: { owner: { principal: 'id' }, total: { lte: 5 }, open: true } },
    { load: 'a', ids: { body: ['items', '*', 'id'] } },
    { check: ({ principal, request }) => principal?.id === request.ip },
    { anyOf: [{ not: { claim: 'a', equals: true, default: false } }, { allOf: [{ body: 'a', olderThan: '18y' }] }] },
    { role: 'a', otherwise: { status: 404 } },
  ]`),
  'a block': route(
    `{ rules: [{ role: 'a' }], anonymous: true, onDenied: (denial, _, reply) => reply.send(denial.code) }`,
  ),
  'a block of settings': route(`{ rawBody: true }`),
  'rules kept in a constant': `const rules = [{ role: 'a' }, { claim: ['a', 0], in: [1] }] as const\n${route('rules')}`,
  'a scope': `app.authorize([{ role: 'a' }]).authorize({ schemes: ['a'] })`,
  'the principal': handler(`const id: string | undefined = request.principal?.id; return id`),
  'a required principal': handler(`const id: string = request.requirePrincipal().id; return id`),
  'an Access or a Rule in a route, and back out': `import type { Access, Rule } from 'fastify-authorize'
    declare const access: Access
    declare const rule: Rule
    ${route('access')}
    ${route('[rule, { not: rule }]')}
    app.authorize(access).addHook('onRoute', ({ config }) => {
      const read: Access | undefined = config?.authorize
      const own = config?.authorize
      if (own === undefined) return void read
      if (typeof own === 'string') return void { public: 1, authenticated: 2 }[own]
      const rules = 'length' in own ? own : (own.rules ?? [])
      for (const it of rules) if ('role' in it) it.role.toUpperCase()
    })`,
  'schemas of other libraries': `import Type from 'typebox'\nimport { z } from 'zod'
    ${route(`[{ claim: 'a', matches: z.string() }, { claim: 'a', matches: Type.String() }]`)}`,
  'any names of actions, without Register': `import authorize, { createAuthorizer, defineAccess } from 'fastify-authorize'
    import type { Access, ActionDefinition, ActionFilter, ActionRule, DefinedAccess, Relation } from 'fastify-authorize'
    const b: Relation = { to: 'b', on: { id: 'bId' }, where: { kind: 'b' } }
    const isOwner = { callerIs: ['b', 'c'] } as const satisfies ActionRule
    const read: ActionDefinition = [isOwner, { via: 'b', can: 'c', rules: [{ field: 'd', equals: { field: 'e' } }] }]
    app.register(authorize, { relations: { a: { b } }, actions: { a: { read, edit: { rules: [{ can: 'read' }], sets: ['f'] } } } })
    const access: DefinedAccess = defineAccess({ a: { findById: () => ({ id: 1 }) } }, { actions: { a: { read: [{ callerIs: 'id' }] } } })
    createAuthorizer(access).for(null).actions('x', ['y'], { ids: [1] })
    ${route(`{ rules: [{ can: 'x.y', id: { params: 'id' }, changes: ['body', { z: 1 }] }], list: [{ can: 'x.y' }] }`)}
    ${handler(`const filter: ActionFilter<'x'> = await request.accessFilter('x.y')
      return [request.changes.x?.z, (await request.authorizer.require('x.y', { id: 1 })).z]`)}`,
  'the policy of a list, read back': `declare const access: Extract<import('fastify-authorize').Access, { list?: unknown }>
    const names: (string | undefined)[] = [access.list?.policy, access.list?.as]`,
  // Each of these took the compiler several seconds while `Rule` had a member for each source and operator.
  'rules in variables, mixed with written ones': `import type { Rule } from 'fastify-authorize'
    declare const rules: Rule[]
    declare const rule: Rule
    ${route(`[...rules, { role: 'a' }, { anyOf: [...rules, rule, { scope: 'a' }] }]`)}
    ${route(`[{ role: 'a' }, ...rules, { not: { claim: 'a', equals: 1 } }]`)}
    ${route(`rules.length > 0 ? rules : [{ role: 'a' }, { anyOf: [{ claim: 'a', equals: 1 }] }]`)}`,
  'the raw body': handler(`const bytes: Buffer | undefined = request.rawBody; return bytes`),
  'the options': options(`{ schemes: { a: apiKey({ verify: async () => ({ id: 1 }) }) }, fallback: 'deny' }`),
}

const refused = {
  'a misspelt word': route(`'publik'`),
  'a number': route('5'),
  'a boolean': route('true'),
  'a rule outside a list': route(`{ role: 'a' }`),
  'a misspelt block field': route(`{ anonymus: true }`),
  'a misspelt rule in a block': route(`{ rules: [{ rol: 'a' }] }`),
  'a day that is none': route(`[{ hours: { from: '09:00', to: '18:00', days: ['monday'] } }]`),
  'a load with id and ids': route(`[{ load: 'a', id: { body: 'a' }, ids: { body: 'b' } }]`),
  'a check that gives no boolean': route(`[{ check: () => 'yes' }]`),
  'a field that the principal lacks': route(`[{ principal: 'name', equals: 'a' }]`),
  'a surplus key in a scope': `app.authorize([{ role: 'a', otherwize: { status: 404 } }])`,
  'a surplus key under satisfies': `import type { Access } from 'fastify-authorize'
    ${route(`[{ role: 'a', otherwize: { status: 404 } }] satisfies Access`)}`,
  'a principal that may be null': handler('return request.principal.id'),
  'a resource of unknown type': handler('return request.resources.invoice.total'),
  'an unknown option': options(`{ policy: {} }`),
  'oidc with no audience': options(`{ schemes: { a: oidc({ issuer: 'https://id.example.com' }) } }`),
}

/** A mistake in an inline access, and what the compiler must say of it. */
const explained = [
  [`[{ rol: 'Admin' }]`, `'rol' does not exist`],
  [
    `[{ role: ['A', 'B'] }]`,
    /property 'role' are incompatible.\s+Type 'string\[\]' is not assignable to type 'string'/,
  ],
  [`{ role: 'a' } satisfies Access`, `'role' does not exist`],
  [`{ anonymus: true } satisfies Access`, `'anonymus' does not exist`],
  [`{ rules: [{ rol: 'a' }] } satisfies Access`, `'rol' does not exist`],
  [`[{ claim: 'a', equal: 1 }]`, `'equal' does not exist`],
  [`[{ claim: 'a', olderThan: '18' }]`, `property 'olderThan' are incompatible`],
  [`[{ claim: 'a', equals: { param: 'id' } }]`, `'param' does not exist`],
  [`[{ load: 'a', id: { param: 'id' } }]`, `property 'param' are incompatible`],
  [`[{ load: 'a' }]`, `Property 'id' is missing`],
  [`[{ role: 'a', where: { b: 1 } }]`, /property 'where' are incompatible.\s+.*OnlyInAnotherKindOfRule/],
  [`[{ anyOf: [{ scope: 'a', on: { org: { params: 'id' } } }] }]`, `property 'on' are incompatible`],
  [`[{ anyOf: [{ not: { rol: 'a' } }] }]`, `'rol' does not exist`],
  [`[{ role: 'a', otherwize: {} }]`, `Did you mean to write 'otherwise'?`],
] as const

const NAMES = `declare module 'fastify-authorize' {
  interface Policies { staff: true }
  interface Schemes { key: true }
  interface Attributes { country: true }
  interface Repositories { invoices: { findById(id: string): { total: number } | null } }
  interface Resources { invoice: { total: number } }
}`

// One program holds them all, so each wrong use is marked, and a mark on a line without an error is an error.
const wrong = (code: string) => `// @ts-expect-error\n${code}`

const augmented = {
  'a misspelt field in where is an error': [
    `import type { Repository, Rule } from 'fastify-authorize'
    declare module 'fastify-authorize' {
      interface Repositories {
        docs: Repository<{ id: number; ownerId: string }>
        shares: { findWhere(): Promise<{ docId: number }[]> }
      }
    }
    const own = (load: 'docs' | 'shares', field: string): Rule => ({ load, id: { params: 'id' }, where: { [field]: 1 } })`,
    route(`[{ load: 'docs', id: { params: 'id' }, where: { ownerId: 1 } }, { some: 'shares', where: { docId: 1 } }]`),
    wrong(route(`[{ load: 'docs', id: { params: 'id' }, where: { ownerID: 1 } }]`)),
    wrong(`const rule: Rule = { some: 'shares', where: { docId: 1, ownerID: 1 } }`),
  ],
  'declared names are the only ones': [
    NAMES,
    route(`[{ policy: 'staff' }, { scheme: 'key' }, { attribute: 'country', equals: 'DE' }]`),
    route(`{ schemes: ['key'], rules: [{ load: 'invoices', id: { params: 'id' } }] }`),
    handler(`const total: number = request.resources.invoice.total; return total + Number(await request.can('staff'))`),
    `const total: number | undefined = app.repositories.invoices.findById('1')?.total`,
    wrong(route(`[{ policy: 'stuff' }]`)),
    wrong(route(`[{ scheme: 'kye' }]`)),
    wrong(route(`{ schemes: ['kye'] }`)),
    wrong(route(`[{ attribute: 'county', equals: 'DE' }]`)),
    wrong(route(`[{ load: 'invoice', id: { params: 'id' } }]`)),
    wrong(handler(`return request.resources.invoices`)),
    wrong(handler(`return request.can('stuff')`)),
    wrong(`app.repositories.users`),
  ],
  'the jwt option has the types of @fastify/jwt': [
    `import authorize from 'fastify-authorize'`,
    `app.register(authorize, { jwt: [{ secret: 'a', namespace: 'a', trusted: (request) => request.method === 'GET' }] })`,
    `const token: string = app.jwt.sign({ sub: 'ann' })`,
    wrong(`app.register(authorize, { jwt: { secret: undefined } })`),
    wrong(`app.register(authorize, { jwt: { secret: 'a', trusted: (request) => request.nothing } })`),
  ],
  'an app may declare its own authorizer and changes': [
    `declare module 'fastify' { interface FastifyRequest { changes: string[] | null; authorizer?: { name: string } } }`,
    `app.decorateRequest('changes', null)`,
    handler(`return request.changes?.join(request.authorizer?.name)`),
  ],
  'other plugins may declare rawBody, user, requirePrincipal and repositories': [
    `import '@fastify/jwt'`,
    `import 'fastify-raw-body'`,
    `declare module 'fastify' { interface FastifyRequest { requirePrincipal(): { name: string } } }`,
    handler(`return request.requirePrincipal().name`),
    `declare module 'fastify' { interface FastifyInstance { repositories: { count: number } } }`,
    `declare module '@fastify/jwt' { interface FastifyJWT { user: { name: string } } }`,
    handler(`const raw: string | Buffer | undefined = request.rawBody; return request.user.name + raw`),
    `const count: number = app.repositories.count`,
  ],
}

const mistakes = Object.fromEntries(
  explained.map(([access]) => [access, `import type { Access } from 'fastify-authorize'\n${route(access)}`]),
)
const examples = [accepted, refused, augmented, mistakes].map((group) =>
  Object.entries(group).map(([page, code]) => ({ page, code: [code].flat().join('\n'), line: 1, language: 'ts' })),
)
const errors = typeErrors(examples.flat())
const [good = [], bad = [], narrowed = [], mistaken = []] = examples

t.test('right uses compile', async (t) => {
  for (const example of good) t.same(errors.get(example), [], example.page)
})

t.test('wrong uses do not', async (t) => {
  for (const example of bad) t.not(errors.get(example)?.length, 0, example.page)
})

t.test('module augmentation', async (t) => {
  for (const example of narrowed) t.same(errors.get(example), [], example.page)
})

t.test('the message names the mistake', async (t) => {
  for (const [index, [access, expected]] of explained.entries()) {
    const message = errors.get(mistaken[index]!)?.join()
    t.match(message, expected, access)
    t.notMatch(message, "Property 'trial'")
  }
})
