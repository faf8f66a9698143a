import { gzipSync } from 'node:zlib'
import t from 'tap'
import { fetchJson, isSecureUrl } from '../../lib/common/fetch-json.js'
import { LIMITS } from '../../lib/common/limits.js'
import { serve } from '../schemes/oidc/issuer.js'

async function ask(t, listener, init = {}) {
  const { origin } = await serve(t, listener)
  return fetchJson(new URL(`${origin}/path?key=secret`), { signal: new AbortController().signal, ...init })
}

const failure = (text) => ({ message: new RegExp(`^http://127\\.0\\.0\\.1:\\d+/path answered ${text}$`) })

t.test('only https, and http on loopback, are secure', async (t) => {
  for (const url of ['https://a.invalid', 'http://localhost:1', 'http://127.0.0.1', 'http://127.1', 'http://[::1]']) {
    t.ok(isSecureUrl(new URL(url)), url)
  }
  for (const url of [
    'http://a.invalid',
    'http://localhost.invalid',
    'http://127.0.0.1.invalid',
    'http://localhost@a.invalid',
    'ftp://localhost',
  ]) {
    t.notOk(isSecureUrl(new URL(url)), url)
  }
})

t.test('gives the JSON and the headers, also with a byte order mark and a character split over chunks', async (t) => {
  const bytes = Buffer.from('\ufeff"é"')
  const listener = (request, response) => {
    response
      .writeHead(200, { 'x-method': request.method })
      .write(bytes.subarray(0, 5), () => response.end(bytes.subarray(5)))
  }
  const { json, headers } = await ask(t, listener, { method: 'POST' })
  t.strictSame([json, headers.get('x-method')], ['é', 'POST'])
})

t.test('any status but 200 fails, and no redirect is followed', async (t) => {
  for (const status of [201, 204, 302, 404, 500]) {
    let requests = 0
    const listener = (_, response) => response.writeHead(status, { location: `/${++requests}` }).end('{}')
    await t.rejects(ask(t, listener), failure(status))
    t.equal(requests, 1)
  }
})

t.test('what is not JSON fails without being quoted', async (t) => {
  for (const body of ['', '<html>secret']) {
    await t.rejects(
      ask(t, (_, response) => response.end(body)),
      failure('something that is not JSON'),
    )
  }
})

t.test('the size is bounded after decompression, without waiting for the end', async (t) => {
  const largest = '1'.padEnd(LIMITS.responseBytes)
  const tooLarge = failure(`more than ${LIMITS.responseBytes} bytes`)
  t.equal((await ask(t, (_, response) => response.end(largest))).json, 1)
  await t.rejects(
    ask(t, (_, response) => response.write(`${largest} `)),
    tooLarge,
  )
  const zipped = (_, response) => response.setHeader('content-encoding', 'gzip').end(gzipSync(`${largest} `))
  await t.rejects(ask(t, zipped), tooLarge)
})

t.test('the signal ends an answer that stalls', async (t) => {
  const controller = new AbortController()
  const stall = (_, response) => response.write('{', () => controller.abort(new Error('too slow')))
  await t.rejects(ask(t, stall, { signal: controller.signal }), { message: 'too slow' })
})
