import t from 'tap'
import { LIMITS } from '../../../lib/common/limits.js'
import { introspection, oidc } from '../../../lib/index.js'
import { appWith, AUDIENCE, serve, startIssuer, UNAVAILABLE } from './issuer.js'

const OPENID = '/.well-known/openid-configuration'
const RFC_8414 = '/.well-known/oauth-authorization-server'

/** A server with RFC 8414 metadata only. `answerUnknown` answers every path that it does not know. */
async function setUp(t, answerUnknown) {
  const keys = await startIssuer(t)
  const asked = []
  const { origin } = await serve(t, ({ url }, response) => {
    asked.push(url)
    const metadata = { issuer: origin, jwks_uri: keys.discovery.jwks_uri, introspection_endpoint: `${origin}/ask` }
    const document = { [RFC_8414]: metadata, '/ask': { active: true, aud: AUDIENCE } }[url]
    if (document === undefined) answerUnknown(response)
    else response.end(JSON.stringify(document))
  })
  const options = { issuer: origin, audience: AUDIENCE }
  const token = await keys.sign({ iss: origin })
  const verdicts = []
  for (const sso of [oidc(options), introspection({ ...options, clientId: 'api', clientSecret: 'secret' })])
    verdicts.push(await (await appWith(t, { sso })).verdict(token))
  return { verdicts, asked }
}

const withStatus = (status) => (response) => response.writeHead(status, { location: '/login' }).end()

t.test('RFC 8414 metadata is found, however the server answers a path that it does not know', async (t) => {
  const answers = {
    ...Object.fromEntries([204, 301, 302, 303, 307, 400, 401, 403, 404, 500, 501].map((it) => [it, withStatus(it)])),
    'a login page': (response) => response.end('<!doctype html><title>Sign in</title>'),
    'a large page': (response) => response.end('<!doctype html>'.padEnd(LIMITS.responseBytes + 1)),
    'an empty page': (response) => response.end(),
    'an error in JSON': (response) => response.end('{"error":"not_found"}'),
  }
  for (const [name, answer] of Object.entries(answers)) {
    const { verdicts, asked } = await setUp(t, answer)
    t.strictSame(verdicts, ['200', '200'], name)
    t.strictSame(asked, [OPENID, RFC_8414, OPENID, RFC_8414, '/ask'], 'no redirect is followed')
  }
})

t.test("an outage, or another issuer's metadata, ends the search", async (t) => {
  for (const answer of [withStatus(503), (response) => response.end('{"issuer":"https://other.invalid"}')]) {
    t.strictSame(await setUp(t, answer), { verdicts: [UNAVAILABLE, UNAVAILABLE], asked: [OPENID, OPENID] })
  }
})
