import t from 'tap'
import { decide } from '../../lib/testing/index.js'
import { access, bearer, guardedApp, ok, verdictOf } from '../support/app.js'

t.test('hours', async (t) => {
  const windows = {
    day: { from: '09:00', to: '18:00', days: ['mon', 'wed'] },
    night: { from: '22:00', to: '06:00', days: ['sun'] },
    whole: { from: '00:00', to: '24:00', days: ['sat'] },
    kolkata: { from: '09:00', to: '09:30', timeZone: 'Asia/Kolkata' },
  }
  let now
  const app = await guardedApp(t, { now: () => Date.parse(now) })
  for (const [name, hours] of Object.entries(windows)) app.get(`/${name}`, access([{ hours }]), ok)
  for (const [name, time, open] of [
    ['day', '11T08:59:59', false],
    ['day', '11T09:00:00', true],
    ['day', '11T17:59:59', true],
    ['day', '11T18:00:00', false],
    ['day', '10T12:00:00', false],
    ['night', '15T21:59:00', false],
    ['night', '15T22:00:00', true],
    ['night', '16T00:00:00', true],
    ['night', '16T05:59:00', true],
    ['night', '16T06:00:00', false],
    ['night', '16T23:00:00', false],
    ['night', '15T02:00:00', false],
    ['whole', '14T00:00:00', true],
    ['whole', '14T23:59:59', true],
    ['whole', '15T00:00:00', false],
    ['kolkata', '11T03:30:00', true],
    ['kolkata', '11T09:00:00', false],
  ]) {
    now = `2026-03-${time}Z`
    const response = await app.inject({ url: `/${name}`, headers: bearer(app) })
    t.equal(verdictOf(response), open ? '200' : '403 AUTH_OUTSIDE_HOURS', `${name} at ${time}`)
  }
})

t.test('addresses', async (t) => {
  const app = await guardedApp(t, {}, { server: { trustProxy: true } })
  const rows = [
    ['10.0.0.0/8', '10.255.0.1', true],
    ['10.0.0.0/8', '11.0.0.1', false],
    ['10.0.0.0/8', '::ffff:a01:203', true],
    ['10.1.2.3', '10.1.2.3', true],
    ['10.1.2.3', '10.1.2.2', false],
    ['0.0.0.0/0', '2001:db8::1', false],
    ['::/0', '2001:db8::1', true],
    ['::/0', '10.1.2.3', false],
    ['::/0', '::ffff:10.1.2.3', false],
    ['::1', '0:0:0:0:0:0:0:1', true],
    ['::1', '::2', false],
    ['2001:db8::/32', '2001:DB8:1::5', true],
    ['fe80::/10', 'fe80::1%eth0', true],
    ['::ffff:10.0.0.0/104', '10.1.2.3', true],
    ['::ffff:0:0/96', '10.1.2.3', true],
    ['::ffff:0:0/80', '10.1.2.3', false],
    ['10.0.0.0/8', 'unknown', undefined],
    ['10.0.0.0/8', '10.0.0.1%eth0', undefined],
  ]
  rows.forEach(([range], index) => {
    app.get(`/${index}`, access({ anonymous: true, rules: [{ ip: [range] }] }), ok)
    app.get(`/${index}/not`, access({ anonymous: true, rules: [{ not: { ip: [range] } }] }), ok)
  })
  for (const [index, [range, address, inside]] of rows.entries()) {
    const headers = { 'x-forwarded-for': address }
    const plain = await app.inject({ url: `/${index}`, headers })
    t.equal(verdictOf(plain), inside ? '200' : '403 AUTH_ADDRESS_DENIED', `${address} in ${range}`)
    t.equal((await app.inject({ url: `/${index}/not`, headers })).statusCode, inside === false ? 200 : 403)
  }
})

t.test('a request with no address is in no range and outside none', async (t) => {
  const app = await guardedApp(t)
  app.addHook('onRequest', async (request) => void Object.defineProperty(request, 'ip', { value: undefined }))
  app.get('/', access({ anonymous: true, rules: [{ not: { ip: ['10.0.0.0/8'] } }] }), ok)
  t.equal(verdictOf(await app.inject('/')), '403 AUTH_ADDRESS_DENIED')
})

const NOW = Date.parse('2028-02-29T12:00:00Z')

async function outcomeOf(rule, body, input = {}) {
  const { trace } = await decide([rule], { principal: { id: 'u1' }, body, now: () => NOW, ...input })
  return trace[0].outcome
}

t.test('address ranges and a time zone from a selector', async (t) => {
  const inRanges = (ranges) => outcomeOf({ ip: { body: 'ranges' } }, { ranges }, { ip: '10.1.2.3' })
  t.equal(await inRanges(['::1', '10.0.0.0/8']), 'allowed')
  t.equal(await inRanges('10.1.2.3'), 'allowed')
  t.equal(await inRanges([]), 'denied')
  t.equal(await inRanges(['11.0.0.0/8']), 'denied')
  for (const ranges of [undefined, '', 5, ['11.0.0.0/8', 'office']]) t.equal(await inRanges(ranges), 'undecided')
  t.equal(await inRanges(Array(1000).fill('10.0.0.0/8')), 'allowed')
  t.equal(await inRanges(Array(1001).fill('10.0.0.0/8')), 'undecided')

  const inZone = (zone) => outcomeOf({ hours: { from: '09:00', to: '17:00', timeZone: { body: 'zone' } } }, { zone })
  t.equal(await inZone('europe/berlin'), 'allowed')
  t.equal(await inZone('Asia/Tokyo'), 'denied')
  for (const zone of [undefined, '', 'Mars/Olympus', ['UTC']]) t.equal(await inZone(zone), 'undecided')
})

t.test('an address from a proxy may have a port', async (t) => {
  const app = await guardedApp(t, {}, { server: { trustProxy: true } })
  const ip = ['203.0.113.0/24', '2001:db8::/32']
  app.get('/in', access([{ ip }]), ok)
  app.get('/out', access([{ not: { ip } }]), ok)
  const statuses = async (address) => {
    const headers = { ...bearer(app), 'x-forwarded-for': address }
    return [
      (await app.inject({ url: '/in', headers })).statusCode,
      (await app.inject({ url: '/out', headers })).statusCode,
    ]
  }
  for (const address of ['203.0.113.7:51234', '[2001:db8::1]:443', '[2001:db8::1]', '2001:db8::1:443']) {
    t.strictSame(await statuses(address), [200, 403], address)
  }
  t.strictSame(await statuses('203.0.114.7:80'), [403, 200])
  for (const address of ['203.0.113.7:', '203.0.113.7:x', '[]:80']) t.strictSame(await statuses(address), [403, 403])
})
