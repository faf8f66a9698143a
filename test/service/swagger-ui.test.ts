import t from 'tap'
import { launchChromium, skip } from '../support/chromium.js'
import { login, loginOf, service } from './harness.js'

t.test('in Swagger UI, a pasted token makes a guarded call succeed', { skip }, async (t) => {
  const app = await service(t)
  const origin = await app.listen({ host: '127.0.0.1', port: 0 })
  const browser = await launchChromium(t)
  const page = await browser.newPage()
  page.setDefaultTimeout(90_000)
  const elsewhere: string[] = []
  await page.route(
    (url) => url.origin !== origin,
    (route) => {
      elsewhere.push(route.request().url())
      return route.abort()
    },
  )

  await page.goto(`${origin}/docs`)
  const operation = page.locator('.opblock', { has: page.locator('[data-path="/api/product/admin-only"]') })
  await operation.locator('.opblock-summary-control').click()
  await operation.getByRole('button', { name: 'Try it out' }).click()
  async function execute() {
    const answered = page.waitForResponse(`${origin}/api/product/admin-only`)
    await operation.getByRole('button', { name: 'Execute' }).click()
    return (await answered).status()
  }
  t.equal(await execute(), 401, 'without a token')

  await page.locator('.auth-wrapper').getByRole('button', { name: 'Authorize' }).click()
  const form = page.locator('.auth-container', { has: page.locator('h4 code', { hasText: /^jwt$/ }) })
  await form.getByRole('textbox').fill((await login(app, loginOf('alice'))).json().token)
  await form.getByRole('button', { name: 'Apply credentials' }).click()
  await form.getByRole('button', { name: 'Close' }).click()

  t.equal(await execute(), 200, 'with the token')
  await t.resolves(operation.locator('.live-responses-table').getByText('You are an administrator.').waitFor())

  const entity = page.locator('.opblock', { has: page.locator('[data-path="/api/entities/{id}"]') })
  await entity.locator('.opblock-summary-control').click()
  const definition = page.locator('li', { has: page.locator('[name=policy-readentity]') })
  t.notOk(await definition.isVisible(), 'the access rules start folded')
  await entity.getByRole('link', { name: 'policy "readEntity"' }).click()
  await definition.waitFor()
  t.match(await definition.innerText(), /one of these holds:\s+the caller has the role "Admin"/, 'a link opens them')
  t.strictSame(elsewhere, [], 'the page asks no other host for anything')
})
