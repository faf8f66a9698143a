import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import authorize, { apiKey } from '../../lib/index.js'
import { access, ok } from '../support/app.js'
import { launchChromium, skip } from '../support/chromium.js'
import { library } from '../support/library.js'
import { declare, KEY_SCHEME, printed, reportOf, reportOfApp } from './support.js'

t.setTimeout(300_000)

const MARKUP = `</script></style><img src=x onerror="document.title='run'">&amp;é`

const report = await reportOf(
  t,
  {
    'GET /health': 'public',
    'GET /posts': { anonymous: true },
    'GET /profile': 'authenticated',
    'DELETE /users': [{ role: 'Admin' }],
    'POST /pay': [{ policy: 'payer' }, { scope: 'pay' }],
    'POST /closed': undefined,
  },
  {
    roles: { Admin: { includes: ['User'] }, User: { permissions: ['read'] } },
    policies: { payer: [{ anyOf: [{ role: 'Admin' }, { body: 'amount', lte: 100 }] }] },
    fallback: 'deny',
  },
)
const html = await printed(report, 'html')

const withMarkup = await printed(
  await reportOfApp(t, async (app) => {
    declare(app, { [`PUT /early${MARKUP}`]: 'public' })
    const policies = { [MARKUP]: [{ role: MARKUP }, { claim: MARKUP, equals: MARKUP }] }
    await app.register(authorize, { schemes: { [MARKUP]: apiKey({ keys: [{ key: 'k' }] }) }, policies })
    app.post(`/${MARKUP}`, access([{ policy: MARKUP }], { constraints: { host: MARKUP } }), ok)
  }),
  'html',
)

const manyRoles = Object.fromEntries(Array.from({ length: 40 }, (_, index) => [`Role ${index}`, {}]))
const manyRoutes = Array.from({ length: 1000 }, (_, n) => [`POST /r${n}`, [{ role: `Role ${n % 40}` }, { scope: 's' }]])
const large = await printed(await reportOf(t, Object.fromEntries(manyRoutes), { roles: manyRoles }), 'html')

t.test('the page allows only its own style and script', async (t) => {
  const policy = /Content-Security-Policy" content="(.*?)"/.exec(html)[1].replaceAll('&#39;', "'")
  t.match(policy, /^default-src 'none'; style-src 'sha256-\S+'; script-src 'sha256-\S+'; base-uri 'none'/)
  t.notMatch(withMarkup, '<img')
  t.equal(await printed(report, 'html'), html, 'and is the same each time')
})

const combining = await printed(
  await reportOf(t, {
    'POST /both': [{ role: 'A' }, { role: 'B' }],
    'POST /either': [{ anyOf: [{ role: 'C' }, { allOf: [{ role: 'A' }, { role: 'B' }] }] }],
    'POST /except': [{ not: { role: 'A' } }],
    'POST /local': { anonymous: true, rules: [{ anyOf: [{ ip: ['::1'] }, { authenticated: true }] }] },
    'POST /me': 'authenticated',
    'POST /open': 'public',
  }),
  'html',
)

const id = { params: 'id' }
const readers = Array.from({ length: 7 }, (_, n) => [`POST /docs/:id/r${n}`, [{ can: 'doc.read', id }]])
const withActions = await printed(
  await reportOfApp(t, async (app) => {
    const { options } = library({
      actions: { doc: { [MARKUP.replace('.', '')]: [{ field: 'title', equals: MARKUP }] } },
    })
    await app.register(authorize, { ...KEY_SCHEME, ...options, policies: { staff: [{ role: 'Staff' }] } })
    declare(app, {
      ...Object.fromEntries(readers),
      'POST /staff': [{ some: 'share', where: { id: 1 }, rules: [{ policy: 'staff' }] }],
    })
    const fields = [{ body: 'title', rules: [{ role: 'Staff' }] }]
    const update = { rules: [{ can: 'doc.update', id, changes: 'body' }], fields }
    app.patch('/docs/:id', access(update, { constraints: { version: '1.0.0' } }), ok)
  }),
  'html',
)

t.test('a page has only the views that would show something', async (t) => {
  const views = (page) => page.match(/(?<=href="#by-)\w+/g)
  t.strictSame([combining, html, withActions].map(views), [null, ['route', 'name'], ['route', 'table', 'name']])
  t.strictSame(views(await printed(await reportOf(t, {}, library().options), 'html')), ['route', 'table'])
})

t.test('a row says so where its cells do not tell all', async (t) => {
  t.strictSame(combining.match(/(?<=<em>).*?(?=<\/em>)/g), [
    'No single role gets in.',
    'Several roles together get another answer.',
  ])
  t.match(html, '<p class="caveat">No one: the route declares no access.</p>')
})

t.test('the glossary leaves out a column that is empty', async (t) => {
  t.match(html, '>Includes<')
  t.notMatch(combining, '>Includes<')
})

t.test('in Chromium', { skip }, async (t) => {
  const browser = await launchChromium(t)

  async function open(t, source, options = {}) {
    const url = pathToFileURL(join(t.testdir({ 'access.html': source }), 'access.html')).href
    const page = await browser.newPage({ viewport: { width: 1280, height: 800 }, ...options })
    t.teardown(() => page.close())
    page.on('console', (message) => t.fail(`the console says: ${message.text()}`))
    page.on('pageerror', (error) => t.fail(error.message))
    page.on('request', (request) => request.url() === url || t.fail(`the page asks for ${request.url()}`))
    await page.goto(url)
    return page
  }
  const urlsOn = (page) => page.locator('#matrix tr:not([hidden]) summary code').allTextContents()
  const rowOf = (page, text) => page.locator('#matrix tbody tr', { hasText: text })

  t.test('each cell is yes, no or a condition in English, also without scripts', async (t) => {
    const page = await open(t, html, { javaScriptEnabled: false })
    const cellsOf = (url) => rowOf(page, url).locator('.yes, .no, .if').allTextContents()
    t.strictSame(await page.locator('.caller').allTextContents(), ['Not signed in', 'No role', 'Admin', 'User'])
    t.strictSame(await cellsOf('/users'), ['no', 'no', 'yes', 'no'])
    t.strictSame(await cellsOf('/pay'), ['no', 'if 1', 'if 2', 'if 1'])
    t.strictSame(await rowOf(page, '/pay').locator('.conditions p').allTextContents(), [
      'if 1 the policy "payer" holds and the caller has the scope "pay"',
      'if 2 the caller has the scope "pay"',
    ])
    t.strictSame(await page.locator('.sign-in strong').allTextContents(), ['denied', 'public', 'anonymous'])
    const roles = page.locator('.glossary').first().locator('tbody :is(th, td)')
    t.strictSame(await roles.allTextContents(), ['Admin', 'User', '', '4', '1', 'User', '', 'read', '3', '1'])
  })

  t.test('a route links to its action in the view by table, and back, also without scripts', async (t) => {
    const page = await open(t, withActions, { javaScriptEnabled: false })
    const shown = () => Promise.all(['#by-route', '#by-table', '#by-name'].map((it) => page.locator(it).isVisible()))
    const isInView = async (selector) => {
      const { y } = await page.locator(selector).boundingBox()
      return y >= 0 && y < 800
    }
    t.strictSame(await shown(), [true, false, false])
    await rowOf(page, 'PATCH').getByRole('link', { name: 'doc.update' }).click()
    t.strictSame(await shown(), [false, true, false])
    t.ok(await isInView('#action-doc-update'))
    t.strictSame(await page.locator('#by-table h2').allTextContents(), [
      'doc 4 actions, 1 relation',
      'folder 2 actions, 2 relations',
    ])
    const usersOf = (anchor) => page.locator(`#${anchor} .users`).innerText()
    t.match(await usersOf('action-doc-update'), /^PATCH\s+\/docs\/:id version "1.0.0"$/)
    t.match(await usersOf('action-doc-read'), /^7 routes\s+1 route through other rules$/)
    t.equal(await usersOf('relation-folder-shares'), '8 routes through actions')
    t.match(await usersOf('action-doc-create'), 'No route uses it')

    await page.locator('#action-doc-update .users a').click()
    t.ok(await isInView('tr:target'))
    await rowOf(page, 'PATCH').getByRole('link', { name: 'body "title"' }).click()
    t.strictSame(await shown(), [false, false, true])
    t.match([await usersOf('body-title'), await usersOf('policy-staff')], [/^PATCH/, /^POST\s+\/staff$/])
    await page.goBack()
    t.strictSame(await shown(), [true, false, false])
  })

  t.test('the view by table fits a phone, keeps text as text, and leads to a route that a filter hid', async (t) => {
    const page = await open(t, withActions, { viewport: { width: 360, height: 700 } })
    await page.getByRole('searchbox').fill('staff POST')
    await page.getByRole('link', { name: 'By table' }).click()
    t.match(await page.locator('#by-table article').first().textContent(), MARKUP.replace('.', ''))
    t.equal(await page.locator('img').count(), 0)
    t.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360)
    await page.locator('#action-doc-update .users a').click()
    await page.locator('tr:target').waitFor()
    t.equal((await urlsOn(page)).length, 9)
    await page.getByRole('link', { name: 'By table' }).click()
    await page.keyboard.type('/r3')
    t.strictSame(await urlsOn(page), ['/docs/:id/r3'])
  })

  t.test('search and the filters narrow the routes together', async (t) => {
    const page = await open(t, html)
    await page.getByRole('searchbox').fill('ADMIN delete')
    t.strictSame(await urlsOn(page), ['/users'])
    t.equal(await page.locator('#count').textContent(), '1 of 6 routes')
    await page.getByLabel('Reachable by').selectOption({ label: 'User' })
    t.ok(await page.getByText('No route matches.').isVisible())
    await page.getByRole('searchbox').fill('')
    t.strictSame(await urlsOn(page), ['/health', '/pay', '/posts', '/profile'])
    await page.getByRole('radio', { name: 'Public' }).check()
    t.strictSame(await urlsOn(page), ['/health'])
  })

  t.test('the keyboard alone searches, opens a route and clears', async (t) => {
    const page = await open(t, html)
    await page.keyboard.type('//p')
    t.strictSame(await urlsOn(page), ['/pay', '/posts', '/profile'])
    for (const key of ['ArrowDown', 'ArrowDown', 'ArrowUp', 'Enter']) await page.keyboard.press(key)
    t.match(await page.locator('details[open]').innerText(), /\/pay.*the policy "payer" holds.*\{"scope":"pay"\}/s)
    await page.keyboard.press('Escape')
    t.equal((await urlsOn(page)).length, 6)
  })

  t.test('it follows the system into the dark, and the button brings it back', async (t) => {
    const page = await open(t, html, { colorScheme: 'dark' })
    const background = () => page.locator('body').evaluate((body) => getComputedStyle(body).backgroundColor)
    t.equal(await background(), 'rgb(17, 21, 28)')
    await page.getByRole('button', { name: 'Dark', pressed: true }).click()
    t.equal(await background(), 'rgb(255, 255, 255)')
  })

  t.test('markup in names and URLs stays text, and fits a phone', async (t) => {
    const page = await open(t, withMarkup, { viewport: { width: 360, height: 700 } })
    const places = ['summary code', 'summary small', '.caller', 'option', '.sign-in', '.conditions', '.warning li']
    for (const place of [...places, '.glossary tbody th'])
      t.match(await page.locator(place).last().textContent(), MARKUP, place)
    t.equal(await page.locator('td.if').getAttribute('data-who'), MARKUP)
    t.equal(await page.locator('img').count(), 0)
    t.equal(await page.title(), 'Access report: app.js')
    t.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360)
  })

  t.test('on a phone, a route names only the roles that make a difference', async (t) => {
    const page = await open(t, combining, { viewport: { width: 360, height: 1400 } })
    const chips = await page
      .locator('td:is(.yes, .if, .no):visible')
      .evaluateAll((cells) => cells.map((it) => `${it.dataset.who}: ${it.textContent}`))
    t.strictSame(chips, [
      'C: yes',
      'Anyone else signed in: yes',
      'A: no',
      'Not signed in: if …',
      'Anyone signed in: yes',
      'Anyone signed in: yes',
      'Anyone: yes',
    ])
  })

  t.test('with 1,000 routes and 40 roles, a route and its condition stay in view', async (t) => {
    const page = await open(t, large)
    t.match(await page.locator('#more').textContent(), /^Scroll right for \d+ more$/)
    await page.locator('#caller').selectOption({ label: 'Role 9' })
    t.equal(await page.locator('#count').textContent(), '25 of 1000 routes')
    const row = page.locator('#matrix tbody tr:not([hidden])').first()
    const [route, cell, condition] = await Promise.all(
      ['.route', '.if', '.conditions'].map((it) => row.locator(it).boundingBox()),
    )
    t.ok(route.x === 0 && route.width <= cell.x && cell.x < condition.x && condition.x + condition.width <= 1281)
  })
})
