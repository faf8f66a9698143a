import t from 'tap'
import { apiKey, bearerJwt } from '../../lib/index.js'
import { access, bearer, bootError, guardedApp, ok, verdictOf } from '../support/app.js'
import { openRequest } from '../support/socket.js'

// Over a real socket, because that is where Node checks a header and where a line end would split one.

const TEXTS = {
  quotes: 'a", error="forged" \\',
  'line ends': 'a\r\nSet-Cookie: forged=1\r\n\r\n{"level":60}\n',
  'Latin-1': 'Geschäftsführer\u00a0\u0085ÿ',
  'other scripts': 'администратор 管理者 مدير 😀',
  'letters whose low bytes are CR and LF': 'a\u560d\u560aSet-Cookie: forged=1',
  'a lone high surrogate': 'a\ud800',
  'a lone low surrogate': '\udc00a',
  'controls and separators': '\0\t\x1b[2J\x7f\u2028\u202e',
  placeholders: '%s %j %o % $& ${a}',
  'outer spaces': ' a ',
}

// RFC 9110, section 11.6.1, for challenges whose parameters are quoted and need no escape.
const TOKEN = "[!#$%&'*+.^_`|~\\w-]+"
const PARAMETER = `${TOKEN}="[ !#-[\\]-~]*"`
const CHALLENGE = `${TOKEN}(?: ${PARAMETER}(?:, ${PARAMETER})*)?`
const CHALLENGES = new RegExp(`^${CHALLENGE}(?:, ${CHALLENGE})*$`)
const USUAL_HEADERS = /^(:status|connection|content-length|content-type|date|keep-alive|location|www-authenticate)$/

/** UTF-8 has no lone surrogates, so a writer may escape or replace them. */
const inUtf8 = (text) => Buffer.from(text).toString()

/** `send` also checks what holds for every answer: no stray header, a sound challenge, a line per log entry. */
async function serve(t, routes, options = {}) {
  const written = []
  const logger = { level: 'info', stream: { write: (line) => written.push(inUtf8(line)) } }
  const app = await guardedApp(t, options, { server: { logger } })
  for (const [name, rules] of Object.entries(routes)) app.get(`/${name}`, access(rules), ok)
  const send = async (name, headers = bearer(app)) => {
    const response = await (await openRequest(app, { path: `/${name}`, headers })).response
    const challenge = response.headers['www-authenticate']
    const lines = written.splice(0)
    const flaws = [
      ...Object.keys(response.headers).filter((header) => !USUAL_HEADERS.test(header)),
      ...lines.filter((line) => !/^[ -\uffff]+\n$/.test(line)),
      ...(challenge === undefined || CHALLENGES.test(challenge) ? [] : [challenge]),
    ]
    t.same(flaws, [], `${name}: the headers and the log are sound`)
    const logged = lines.map((line) => JSON.parse(line))
    const decision = logged.find((line) => line.authorization)?.authorization
    return { ...response, verdict: verdictOf(response), challenge, logged, decision }
  }
  return { app, send }
}

for (const [title, text] of Object.entries(TEXTS)) {
  t.test(`${title} in what a rule names`, async (t) => {
    const rows = {
      role: [{ role: text }, '403 AUTH_ROLE_REQUIRED', { roles: [text] }],
      anyRole: [{ anyRole: ['A', text] }, '403 AUTH_ROLE_REQUIRED', { roles: text }],
      scope: [{ scope: text }, '403 AUTH_SCOPE_REQUIRED', { scp: [text] }],
      permission: [{ permission: text }, '403 AUTH_PERMISSION_REQUIRED', { permissions: [text] }],
      claim: [{ claim: text, equals: text }, '403 AUTH_CONDITION_FAILED', { [text]: text }],
      policy: [{ policy: text }, '403 AUTH_ROLE_REQUIRED', { roles: [text] }],
      check: [{ check: ({ principal }) => principal.id === text, name: text }, '403 AUTH_FORBIDDEN', { sub: text }],
      load: [{ load: text, id: { claim: 'sub' } }, '404 AUTH_RESOURCE_NOT_FOUND', { sub: text }],
      message: [{ role: 'A', otherwise: { message: text } }, '403 AUTH_ROLE_REQUIRED', { roles: ['A'] }],
    }
    const { app, send } = await serve(
      t,
      Object.fromEntries(Object.entries(rows).map(([name, [rule]]) => [name, [rule]])),
      {
        policies: { [text]: [{ role: text }] },
        repositories: { [text]: { findById: (id) => (id === text ? {} : null) } },
      },
    )
    for (const [name, [, verdict, claims]] of Object.entries(rows)) {
      const refused = await send(name)
      t.equal(refused.verdict, verdict)
      const { message } = refused.json()
      t.ok(message.includes(text), 'the message has the text as it is')
      t.equal(inUtf8(refused.decision.message), inUtf8(message))
      t.equal((await send(name, bearer(app, claims))).verdict, '200', 'and the text matches itself')
    }
  })

  t.test(`${title} in what a caller sends`, async (t) => {
    const { app, send } = await serve(t, {
      scope: [{ scope: 'a:read' }],
      number: [{ claim: 'age', gte: 18 }],
      query: [{ query: 'q', equals: { claim: 'sub' } }],
    })
    const headers = bearer(app, { sub: text, scope: text, roles: [text], age: text })
    const lacking = await send('scope', headers)
    t.equal(lacking.challenge, 'Bearer error="insufficient_scope", scope="a:read"')
    t.equal(inUtf8(lacking.decision.principalId), inUtf8(text))
    t.equal((await send('number', headers)).verdict, '403 AUTH_VALUE_UNREADABLE')
    const query = `query?q=${encodeURIComponent(inUtf8(text))}!`
    t.equal((await send(query, headers)).verdict, '403 AUTH_CONDITION_FAILED')

    // A token's own words about itself must not come back in the challenge.
    const part = Buffer.from(JSON.stringify({ alg: text, kid: text, iss: text })).toString('base64url')
    const invalid = await send('scope', { authorization: `Bearer ${part}.${part}.${part}` })
    t.equal(invalid.challenge, 'Bearer error="invalid_token", error_description="The token is invalid"')
  })

  t.test(`${title} in a redirect, a reworded 401 and a 503`, async (t) => {
    const { send } = await serve(t, {
      redirect: [{ role: 'A', otherwise: { redirect: `/to/${text}` } }],
      reworded: [{ scope: text, otherwise: { status: 401, code: text, message: text } }],
      unavailable: [{ check: () => Promise.reject(new Error(text)), name: text }],
    })
    const { statusCode, headers } = await send('redirect')
    t.equal(statusCode, 302)
    t.match(headers.location, /^[!-~]+$/)
    t.equal(decodeURIComponent(headers.location.replace(/%(?![\dA-F]{2})/g, '%25')), inUtf8(`/to/${text}`))

    const reworded = await send('reworded')
    t.equal(reworded.challenge, 'Bearer')
    t.same(reworded.json(), { statusCode: 401, error: 'Unauthorized', code: text, message: text })

    const unavailable = await send('unavailable')
    t.equal(unavailable.verdict, '503 AUTH_UNAVAILABLE')
    const { msg, err } = unavailable.logged.find(({ level }) => level === 50)
    t.same(
      [msg, err.message].map(inUtf8),
      [`Access could not be checked: the check "${text}" failed`, text].map(inUtf8),
    )
  })

  t.test(`${title} in a scheme's name or query parameter`, async (t) => {
    const schemes = { [text]: { authenticate: () => 'invalid' }, key: apiKey({ query: text, keys: [{ key: 'k' }] }) }
    const { send } = await serve(t, { both: { schemes: [text, 'key'] } }, { schemes })
    const { verdict, challenge } = await send('both')
    t.equal(verdict, '401 AUTH_CREDENTIALS_INVALID')
    t.match(challenge, /^[^\s,]+, ApiKey header="X-API-Key"$/)
  })

  t.test(`${title} in a header's or cookie's name stops the boot`, async (t) => {
    const schemes = { key: apiKey({ header: text, keys: [{ key: 'k' }] }), jwt: bearerJwt({ cookie: text }) }
    const mistakes = await bootError(t, await guardedApp(t, { schemes }))
    t.match(mistakes, 'at header: must be a header or cookie name')
    t.match(mistakes, 'at cookie: must be a header or cookie name')
  })
}

t.test('a challenge of your own arrives as written, or stops the boot', async (t) => {
  const appWith = (challenge) => guardedApp(t, { schemes: { own: { authenticate: () => 'missing', challenge } } })
  for (const challenge of ['Basic realm="a \\"b\\" \\\\", charset="UTF-8"', 'Negotiate', 'A realm="%s, %j"']) {
    const app = (await appWith(challenge)).get('/', access('authenticated'), ok)
    const { statusCode, headers } = await (await openRequest(app, {})).response
    t.same([statusCode, headers['www-authenticate']], [401, challenge])
  }
  // HTTP/2 forbids a space at either end of a value, and a client drops the header or the response.
  for (const challenge of ['A\r\nB: c', 'A\n', 'A realm="ü"', 'A realm="管"', 'A \ud800', 'A\0', ' A', 'A ', '']) {
    t.match(await bootError(t, await appWith(challenge)), 'at challenge: must be', JSON.stringify(challenge))
  }
})

t.test('every character that a header name or a scope may have is sound in a challenge', async (t) => {
  const header = "X!#$%&'*+-.^_`|~9"
  const byKey = await serve(t, { key: 'authenticated' }, { schemes: { key: apiKey({ header, keys: [{ key: 'k' }] }) } })
  t.equal((await byKey.send('key', {})).challenge, `ApiKey header="${header}"`)
  t.equal((await byKey.send('key', { [header]: 'ÿ"' })).json().message, `${header} is invalid`)
  t.equal((await byKey.send('key', { [header]: 'k' })).verdict, '200')

  const scope = "https://example.com/a?b=c,d;e#!$%&'()*+<>@[]^_`{|}~"
  const { send } = await serve(t, { scope: [{ scope }] })
  t.equal((await send('scope')).challenge, `Bearer error="insufficient_scope", scope="${scope}"`)
})
