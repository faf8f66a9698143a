import swagger from '@fastify/swagger'
import { guardedApp } from '../../support/app.js'

/** An app whose @fastify/swagger document goes through `app.authorization.openapi()`. */
export async function documentedApp(t, options = {}, swaggerOptions = {}) {
  const app = await guardedApp(t, options)
  const transformObject = ({ openapiObject }) => app.authorization.openapi(openapiObject)
  await app.register(swagger, { openapi: {}, transformObject, ...swaggerOptions })
  return app
}

export async function documentOf(app) {
  await app.ready()
  return app.swagger()
}
