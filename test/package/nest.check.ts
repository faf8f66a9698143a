// NestJS registers @fastify/cors under a name of its own, and answers errors with a handler of its own.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { transformSync } from 'esbuild'
import t from 'tap'
import { createProject, exampleIn, run, slow } from './project.js'

const REFUSALS = {
  role: 403,
  record: 404,
  outage: 503,
  otherwise: 402,
  requirePrincipal: 401,
  can: 503,
  brokenBody: 400,
  bodyLimit: 413,
}

for (const major of [11, 12]) {
  t.test(`an app on NestJS ${major} boots, answers preflights and is guarded`, slow, async (t) => {
    const nest = ['core', 'common', 'platform-fastify'].map((name) => `@nestjs/${name}@${major}`)
    const folder = createProject({ fixture: 'nest', packages: [...nest, 'reflect-metadata', 'rxjs', '@fastify/jwt'] })
    const expected = [204, 401, 200].map((status) => [status, 'https://app.example'])
    for (const order of ['before', 'after']) {
      t.same(JSON.parse(run(folder, 'node', 'app.cjs', order)), expected, `enableCors() ${order} the plugin`)
    }
    t.strictSame(JSON.parse(run(folder, 'node', 'refusals.cjs')), REFUSALS, 'each kind of refusal keeps its status')

    const example = `process.env.JWT_SECRET = 'a secret'
    ${exampleIn('tasks/frameworks.md', '@RouteConfig')}
    await app.init()
    const fastify = app.getHttpAdapter().getInstance()
    const statusFor = async (role) => {
      const headers = role ? { authorization: 'Bearer ' + fastify.jwt.sign({ role }) } : {}
      return (await app.inject({ url: '/reports', headers })).statusCode
    }
    console.log(await statusFor() + ' ' + await statusFor('Guest') + ' ' + await statusFor('Admin'))
    await app.close()`
    const tsconfigRaw = { compilerOptions: { experimentalDecorators: true } }
    writeFileSync(join(folder, 'example.mjs'), transformSync(example, { loader: 'ts', tsconfigRaw }).code)
    t.match(run(folder, 'node', 'example.mjs'), /401 403 200$/, "the manual's example")
  })
}
