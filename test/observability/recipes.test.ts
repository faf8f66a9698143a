import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics'
import { transformSync } from 'esbuild'
import t from 'tap'
import { readPage } from '../docs/markdown.js'
import { access, bearer, guardedApp, ok } from '../support/app.js'

const { blocks } = readPage(readFileSync(new URL('../../docs/tasks/observability.md', import.meta.url), 'utf8'))

/** The function of that name, from the page itself. */
function recipe(name) {
  const { code } = blocks.find((block) => block.code.includes(`export function ${name}(`))
  const module = { exports: {} }
  const compiled = transformSync(code, { loader: 'ts', format: 'cjs' }).code
  new Function('module', 'require', compiled)(module, createRequire(import.meta.url))
  return module.exports[name]
}

async function appWithTraffic(t, options) {
  const app = await guardedApp(t, options)
  app.get('/todos/:id', access({ rules: [{ role: 'User' }], trial: [{ scope: 'read' }] }), ok)
  await app.inject({ url: '/todos/1?secret=1', headers: bearer(app, { sub: 'u1', roles: ['User'] }) })
  await app.inject('/todos/2')
  await app.inject('/todos/3')
  return app
}

t.test('the audit log has one entry for each enforced decision', async (t) => {
  const entries = []
  await appWithTraffic(t, { onDecision: recipe('auditTo')(async (entry) => entries.push(entry)) })
  t.equal(entries.length, 3)
  t.match(entries, [
    { at: /^\d{4}-/, requestId: 'req-1', ip: '127.0.0.1', allowed: true, principalId: 'u1' },
    { allowed: false, code: 'AUTH_CREDENTIALS_MISSING', route: { url: '/todos/:id' } },
  ])
  t.notMatch(JSON.stringify(entries), /secret|eyJ/)
})

t.test('an audit store that is down is logged', async (t) => {
  const app = await appWithTraffic(t, { onDecision: recipe('auditTo')(() => Promise.reject(new Error('down'))) })
  t.equal(app.logged.filter(({ msg, err }) => msg === 'onDecision failed' && err.message === 'down').length, 3)
})

t.test('the metric counts decisions by route pattern and result, until it is stopped', async (t) => {
  class OnDemand extends MetricReader {
    async onForceFlush() {}
    async onShutdown() {}
  }
  const reader = new OnDemand()
  const provider = new MeterProvider({ readers: [reader] })
  t.teardown(() => provider.shutdown())
  const stop = recipe('countDecisions')(provider.getMeter('test'))
  const app = await appWithTraffic(t)
  stop()
  await app.inject('/todos/4')
  const [{ descriptor, dataPoints }] = (await reader.collect()).resourceMetrics.scopeMetrics[0].metrics
  t.equal(descriptor.name, 'authorization.decisions')
  t.strictSame(
    dataPoints.map(({ attributes, value }) => [...Object.values(attributes), value]),
    [
      ['GET', '/todos/:id', 'allowed', false, 1],
      ['GET', '/todos/:id', 'AUTH_SCOPE_REQUIRED', true, 1],
      ['GET', '/todos/:id', 'AUTH_CREDENTIALS_MISSING', false, 2],
    ],
  )
})
