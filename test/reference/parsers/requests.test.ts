import assert from 'node:assert/strict'
import { isIP } from 'node:net'
import { fastifyCookie } from '@fastify/cookie'
import fc from 'fast-check'
import Fastify from 'fastify'
import t from 'tap'
import { parseUrlPattern } from '../../../lib/fastify/boot/url-pattern.js'
import { bearerTokenIn, cookieIn } from '../../../lib/schemes/credentials.js'
import { decide } from '../../../lib/testing/index.js'
import { listOf, pick } from '../draw/values.js'
import { withinRanges } from '../interpreter/surroundings.js'
import { isRange, withHeaders } from './long-inputs.js'
import { damaged, forAll, noise } from './property.js'

const addresses = fc.oneof(
  fc.ipV4(),
  fc.ipV6(),
  fc.ipV4().map((address) => `::ffff:${address}`),
)
const rangeAround = (address: string) => fc.nat(isIP(address) === 4 ? 32 : 128).map((bits) => `${address}/${bits}`)

t.test('text is a range exactly when it is an address with a prefix that fits', async (t) => {
  const ranges = addresses.chain(rangeAround)
  const input = fc.oneof(addresses, ranges, damaged(ranges), noise('10', '.', '::', '1', '/', '33', '%', 'eth0', ' '))
  await forAll(t, input, [true, false], (text) => {
    const [address, bits = '0', ...rest] = text.split('/')
    const fits = /^\d{1,3}$/.test(bits) && Number(bits) <= (isIP(address) === 4 ? 32 : 128)
    assert.equal(isRange(text), isIP(address) !== 0 && !address.includes('%') && fits && rest.length === 0)
    return isRange(text)
  })
})

t.test('an address is in a range exactly when their leading bits are the same', async (t) => {
  const input = addresses.chain((address) =>
    fc.tuple(
      rangeAround(address),
      fc.oneof(addresses, damaged(pick([address])), pick([`::ffff:${address}`, `${address}%eth0`])),
    ),
  )
  const outcomes = { allow: 'allowed', deny: 'denied', undecided: 'undecided' }
  await forAll(t, input, Object.values(outcomes), async ([range, ip]) => {
    const { trace, statusCode } = await decide([{ ip: [range] }], { principal: {}, ip })
    assert.equal(trace[0].outcome, outcomes[withinRanges([range], ip)])
    assert.notEqual(statusCode, 503)
    return trace[0].outcome
  })
})

t.test('the bearer token is what follows a first word of "bearer" in any case', async (t) => {
  const rest = noise('Bearer', 'Basic', ' ', '\t', 'a.b.c', ',', '=')
  const input = fc
    .tuple(pick(['', ' ', 'Bearer', 'Bearer ', 'bearer ', ' BEARER\t']), rest)
    .map((parts) => parts.join(''))
  await forAll(t, input, ['string', 'undefined'], (authorization) => {
    const [word, ...others] = authorization.trim().split(/(\s)/)
    const token = bearerTokenIn(withHeaders({ authorization }))
    assert.equal(token, word.toLowerCase() === 'bearer' ? others.join('').trim() : undefined)
    return typeof token
  })
})

t.test('a well-formed Cookie header is read as @fastify/cookie reads it', async (t) => {
  const app = await Fastify().register(fastifyCookie)
  const pair = fc.tuple(pick(['token', 'Token', 'xtoken', 'token2', 'a']), fc.stringMatching(/^(token=)?[\w.=-]{0,6}$/))
  const input = fc.tuple(listOf(pair, 5, 0), pick(['; ', ';', ' ;  ']))
  await forAll(t, input, ['string', 'undefined'], ([pairs, separator]) => {
    const cookie = pairs.map((parts) => parts.join('=')).join(separator)
    const token = cookieIn(withHeaders({ cookie }), 'token')
    assert.equal(token, app.parseCookie(cookie).token || undefined)
    return typeof token
  })
})

t.test('any Cookie header gives no token, or a piece of that one cookie', async (t) => {
  await forAll(t, noise('token=', 'token=', 'a', '=', ';', ' ', '"', '%', ','), ['string', 'undefined'], (cookie) => {
    const token = cookieIn(withHeaders({ cookie }), 'token')
    if (token === undefined) return typeof token
    assert.ok(token !== '' && !token.includes(';'))
    assert.ok(cookie.split(';').some((pair) => /^ *token *=/.test(pair) && pair.includes(token)))
    return typeof token
  })
})

t.test('a URL pattern has the parameters that the router finds in it', async (t) => {
  const segment = pick([
    'a',
    'a.b',
    'a::b',
    ':@',
    'x:@',
    ':@-:@',
    ':@.:@',
    ':@.png',
    ':@(\\d+)',
    ':@(^(?:7|\\))$)',
    ':@(\\d)h:@(\\d)m',
  ])
  const input = fc.tuple(listOf(segment, 3), pick(['', '', '/', '/*', '/:@?']))
  const holds = ([segments, end]) => {
    let count = 0
    const url = `/${segments.join('/')}${end}`.replaceAll('@', () => `p${count++}`)
    const parts = parseUrlPattern(url)
    const path = parts.map((part) => (typeof part === 'string' ? part : '7')).join('')
    const found = Fastify()
      .get(url, () => '')
      .findRoute({ method: 'GET', url: path })
    const names = parts.flatMap((part) => (typeof part === 'string' ? [] : part.name))
    assert.deepEqual({ ...found.params }, Object.fromEntries(names.map((name) => [name, '7'])))
    return names.length > 0
  }
  await forAll(t, input, [true, false], holds, 300)
})

t.test('any text splits into parts of a URL pattern, and text with no parameter stays whole', async (t) => {
  await forAll(t, noise('/', ':', 'a', '(', ')', '\\', '*', '?', '-', '.'), [true, false], (url) => {
    const parts = parseUrlPattern(url)
    const isFixed = !/[:*]/.test(url.replaceAll('::', ''))
    if (isFixed) assert.equal(parts.join(''), url.replaceAll('::', ':'))
    else assert.ok(parts.some((part) => typeof part !== 'string' && url.includes(part.name)))
    return isFixed
  })
})
