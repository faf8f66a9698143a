import { Validator } from '@seriousme/openapi-schema-validator'
import t from 'tap'
import { ACCESS_TABLE } from './access-table.js'
import { service } from './harness.js'
import { launch } from './process.js'

t.test("the service's OpenAPI document", async (t) => {
  const app = await service(t)
  const document = (await app.inject('/docs/json')).json()

  t.test('the OpenAPI document is valid', async (t) => {
    t.strictSame(await new Validator().validate(structuredClone(document)), { valid: true })
  })

  t.test("each operation's security comes from its rules", async (t) => {
    const schemesOf = (path: string, method = 'get') => document.paths[path][method].security.flatMap(Object.keys)
    const definitionsOf = (path: string, method?: string) =>
      schemesOf(path, method).map((name: string) => document.components.securitySchemes[name])

    t.strictSame(document.paths['/api/auth/login'].post.security, [])
    t.strictSame(schemesOf('/api/premium/secure-data'), ['jwt'])
    t.match(definitionsOf('/api/entities/{id}'), [{ type: 'http', scheme: 'bearer' }])
    t.match(definitionsOf('/api/newsletters'), [
      { in: 'header', name: 'X-API-Key' },
      { in: 'query', name: 'api_key' },
    ])
    t.match(definitionsOf('/api/webhooks/github', 'post'), [{ in: 'header', name: /^x-hub-signature-256$/i }])
    t.hasOwnProps(document.paths['/api/product/admin-only'].get.responses, ['200', '401', '403'])
  })

  t.test('no route needs more than 80 words, in the report or in the document', async (t) => {
    const operations = Object.values(document.paths).flatMap(Object.values)
    const paragraphs = operations.map(({ description }) => description.split('**Access:**')[1].replace(/<.*?>/g, ''))
    const texts = [...app.authorization.routes().map(({ description }) => description), ...paragraphs]
    t.strictSame(
      texts.filter((text) => text.trim().split(/\s+/).length > 80),
      [],
    )
    t.ok(paragraphs.length > 50)
  })

  t.test('neither the document nor the access report holds a key', async (t) => {
    t.notMatch(JSON.stringify([document, app.authorization.routes()]), /IAmValid|valid-token|demo-api-key/)
  })

  t.test('the access table of these tests leaves no route out but those that orgs.ts and actions.ts try', async (t) => {
    const declared = app.authorization.routes().filter(({ url }) => !/^\/(docs\/|api\/orgs)/.test(url))
    t.strictSame(
      [...new Set(declared.map(({ url }) => url))].sort(),
      [...new Set(ACCESS_TABLE.map(({ route }) => route))].sort(),
    )
  })

  t.test('`npm run check:access` passes, and fails for a changed rule', async (t) => {
    const unchanged = launch(t, ['npm', 'run', 'check:access'])
    t.equal(await unchanged.exitCode, 0, 'access.json is up to date', { output: unchanged.output })

    const changed = launch(t, ['npm', 'run', 'check:access'], { SUPPORT_HOURS: '00:00-24:00' })
    t.equal(await changed.exitCode, 1)
    t.match(changed.output, '/api/demo/support-ticket')
  })
})
