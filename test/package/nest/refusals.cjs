// Prints the status that Nest answers for each kind of error that the plugin raises.
require('reflect-metadata')
const { Readable } = require('node:stream')
const { Controller, Module, Post, Req } = require('@nestjs/common')
const { NestFactory } = require('@nestjs/core')
const { FastifyAdapter, RouteConfig } = require('@nestjs/platform-fastify')
const authorize = require('fastify-authorize')

const ROUTES = {
  role: { access: [{ role: 'Admin' }] },
  record: { access: [{ load: 'docs', id: { query: 'id' }, as: 'doc' }] },
  outage: { access: [{ policy: 'broken' }] },
  otherwise: { access: [{ role: 'Admin', otherwise: { status: 402 } }] },
  requirePrincipal: { access: 'public', handle: (request) => request.requirePrincipal() },
  can: { access: 'authenticated', handle: (request) => request.can('broken') },
  brokenBody: { access: { rawBody: true, rules: [{ role: 'User' }] }, payload: {} },
  bodyLimit: { access: { rawBody: true, rules: [{ role: 'User' }] }, payload: { text: 'x'.repeat(200) } },
}

class Routes {}
for (const [name, { access, handle = () => 'ok' }] of Object.entries(ROUTES)) {
  Routes.prototype[name] = handle
  const method = [Routes.prototype, name, Object.getOwnPropertyDescriptor(Routes.prototype, name)]
  Req()(Routes.prototype, name, 0)
  Post(name)(...method)
  RouteConfig({ authorize: access })(...method)
}
Controller()(Routes)

class App {}
Module({ controllers: [Routes] })(App)

async function main() {
  const app = await NestFactory.create(App, new FastifyAdapter({ bodyLimit: 100 }), { logger: false })
  const failing = () =>
    new Readable({
      read() {
        this.destroy(new Error('The body cannot be decoded'))
      },
    })
  app
    .getHttpAdapter()
    .getInstance()
    .addHook('preParsing', async ({ url }, _reply, payload) => (url.startsWith('/brokenBody') ? failing() : payload))
  await app.register(authorize, {
    schemes: { key: authorize.apiKey({ keys: [{ key: 'k', roles: ['User'] }] }) },
    repositories: { docs: { findById: async () => undefined } },
    policies: { broken: [{ check: () => Promise.reject(new Error('The database is down')) }] },
  })
  await app.init()
  const statuses = {}
  for (const [name, { payload }] of Object.entries(ROUTES)) {
    const response = await app.inject({ method: 'POST', url: `/${name}?id=1`, headers: { 'x-api-key': 'k' }, payload })
    statuses[name] = response.statusCode
  }
  console.log(JSON.stringify(statuses))
  await app.close()
}

main()
