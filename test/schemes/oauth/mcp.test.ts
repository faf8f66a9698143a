import { Client } from '@modelcontextprotocol/sdk/client/index.js'
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js'
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js'
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js'
import t from 'tap'
import { runExample } from '../../docs/run.js'
import { serve } from '../oidc/issuer.js'
import { bareApp } from '../../support/app.js'
import { startProvider } from './provider.js'

const CALLBACK = 'http://127.0.0.1/callback'

/** Follows the provider's redirects as a browser does, and gives the code that the last one carries. */
async function signIn(start: URL) {
  const cookies = new Map()
  let url = start
  while (url.origin === start.origin) {
    const response = await fetch(url, { redirect: 'manual', headers: { cookie: [...cookies.values()].join('; ') } })
    for (const line of response.headers.getSetCookie()) cookies.set(line.split('=')[0], line.split(';')[0])
    if (!response.headers.has('location')) throw new Error(await response.text())
    url = new URL(response.headers.get('location'), url)
  }
  return url.searchParams.get('code')
}

t.test("the SDK's client finds the provider, signs in, calls a tool, and steps up for another", async (t) => {
  const issuer = await startProvider(t, {
    format: 'jwt',
    scope: 'notes:read notes:write',
    scopes: ['openid', 'notes:read', 'notes:write'],
    findAccount: (_context, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    features: { registration: { enabled: true } },
    // The client registers with its first scope only, and asks for more later.
    extraClientMetadata: {
      properties: ['any'],
      validator: (_context, _key, _value, client) => void delete client.scope,
    },
  })
  const app = bareApp(t, { http2: false })
  const { origin } = await serve(t, (request, response) => app.routing(request, response))
  const resource = `${origin}/mcp`
  const calls = []
  const handleMcp = async (request, reply) => {
    const server = new McpServer({ name: 'notes', version: '1' })
    for (const name of ['list_notes', 'delete_note']) {
      server.registerTool(name, {}, () => (calls.push(`${request.principal.id} ${name}`), { content: [] }))
    }
    const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined, enableJsonResponse: true })
    await server.connect(transport)
    await transport.handleRequest(request.raw, reply.hijack().raw, request.body)
  }
  await runExample('docs/tasks/oauth.md', 'handleMcp', [], { app, issuer, resource, handleMcp })
  await app.ready()

  const kept = {}
  const asked = []
  const authProvider = {
    redirectUrl: CALLBACK,
    clientMetadata: { redirect_uris: [CALLBACK], token_endpoint_auth_method: 'none' },
    clientInformation: () => kept.client,
    saveClientInformation: (client) => void (kept.client = client),
    tokens: () => kept.tokens,
    saveTokens: (tokens) => void (kept.tokens = tokens),
    codeVerifier: () => kept.verifier,
    saveCodeVerifier: (verifier) => void (kept.verifier = verifier),
    redirectToAuthorization: (url) => void asked.push(url),
  }
  const newTransport = () => new StreamableHTTPClientTransport(new URL(resource), { authProvider })
  const client = new Client({ name: 'test', version: '1' })
  t.teardown(() => client.close())

  const first = newTransport()
  await t.rejects(client.connect(first), { message: 'Unauthorized' })
  await first.finishAuth(await signIn(asked[0]))
  const transport = newTransport()
  await client.connect(transport)
  await client.callTool({ name: 'list_notes' })

  const remove = { jsonrpc: '2.0', id: 1, method: 'tools/call', params: { name: 'delete_note' } }
  const headers = { authorization: `Bearer ${kept.tokens.access_token}`, accept: 'application/json, text/event-stream' }
  t.equal((await app.inject({ method: 'POST', url: '/mcp', headers, body: [remove] })).statusCode, 403, 'a batch')
  await t.rejects(client.callTool({ name: 'delete_note' }), { message: 'Unauthorized' })
  t.strictSame(calls, ['ann list_notes'])

  await transport.finishAuth(await signIn(asked[1]))
  await client.callTool({ name: 'delete_note' })
  await client.callTool({ name: 'list_notes' })
  t.strictSame(calls, ['ann list_notes', 'ann delete_note', 'ann list_notes'])
  t.strictSame(
    asked.map(({ origin, searchParams }) => [origin, searchParams.get('resource'), searchParams.get('scope')]),
    [
      [issuer, resource, 'notes:read'],
      [issuer, resource, 'notes:read notes:write'],
    ],
  )
})
