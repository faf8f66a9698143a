// An app that fastify-cli starts or builds, laid out as its generator does.
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { SignJWT } from 'jose'
import t from 'tap'
import { launch, until } from '../service/process.js'
import { createProject, exampleIn, run, runBin, slow } from './project.js'

t.test('under fastify-cli', slow, async (t) => {
  const folder = createProject({
    fixture: 'fastify-cli-start',
    packages: ['fastify-cli@8', 'fastify-plugin', '@fastify/autoload', '@fastify/jwt'],
  })
  t.equal(run(folder, 'node', 'helper.cjs'), '401\n200', "its test helper's options reach an autoloaded plugin")
  t.throws(
    () => runBin(folder, 'fastify', 'start', '--address', '127.0.0.1', '--port', '0', 'undeclared.cjs'),
    /GET \/forgotten: declares no access/,
    'fastify start shows the mistakes at its default log level',
  )

  rmSync(join(folder, 'plugins/authorize.cjs'))
  writeFileSync(join(folder, 'plugins/authorize.mjs'), exampleIn('tasks/frameworks.md', 'fastifyPlugin('))
  writeFileSync(join(folder, '.env'), 'JWT_SECRET=a-secret')
  t.match(runBin(folder, 'fastify-authorize', 'routes', 'app.cjs', '--env-file', '.env'), 'jwt', "the manual's example")

  // fastify-cli reads .env from the folder in which it starts.
  const command = 'node_modules/.bin/fastify start --address 127.0.0.1 --port 0 -l info app.cjs -- --custom 1'
  const server = launch(t, ['sh', '-c', `cd "$0" && exec ${command}`, folder])
  const origin = await until('fastify start to listen', () => {
    if (server.ended) throw new Error(`fastify start ended:\n${server.output}`)
    return /Server listening at (http:\/\/127\.0\.0\.1:\d+)/.exec(server.output)?.[1]
  })
  const token = await new SignJWT({ sub: 'ann' }).setProtectedHeader({ alg: 'HS256' }).sign(Buffer.from('a-secret'))
  const statusWith = async (headers = {}) => (await fetch(origin, { headers })).status
  t.strictSame(
    [await statusWith(), await statusWith({ authorization: `Bearer ${token}` })],
    [401, 200],
    "it boots and guards beside an option of the app's own",
  )
})
