import Fastify, { type FastifyInstance } from 'fastify'
import authorization from './plugins/authorization.js'
import { loadConfig, type Environment } from './plugins/config.js'
import database from './plugins/database/index.js'
import deletions from './plugins/deletions.js'
import drain from './plugins/drain.js'
import type { Cost } from './plugins/hashing.js'
import { loggerOptions, notFound, type LogStream } from './plugins/logging.js'
import openapi from './plugins/openapi.js'
import signIn from './plugins/sign-in.js'
import store from './plugins/store.js'
import routes from './routes/index.js'

export interface AppOptions {
  /** The settings. Default: `process.env`. */
  env?: Environment
  /** The clock of the time rules, the login limit and the scheduled deletions. */
  now?: () => number
  /** Where the log goes. Default: standard output. */
  logStream?: LogStream
  /** A lower cost of password hashes, to keep tests fast. */
  passwordCost?: Cost
}

/** Builds the reference service. It neither listens nor opens the database, so tools can load it to read its rules. */
export default async function buildApp(options: AppOptions = {}): Promise<FastifyInstance> {
  const { env = process.env, now = Date.now, logStream, passwordCost } = options
  const config = { ...loadConfig(env), ...(passwordCost && { passwordCost }) }
  const app = Fastify({
    logger: loggerOptions(config.logLevel, logStream),
    trustProxy: config.trustedProxies.length > 0 && config.trustedProxies,
    // By default Ajv turns '1e400' into Infinity and then skips `minimum` and `maximum` for it.
    ajv: { customOptions: { strictNumbers: false } },
  })
  for (const warning of config.warnings) app.log.warn(warning)
  app.decorate('config', config)
  app.setNotFoundHandler(notFound)

  await app.register(drain)
  await app.register(database)
  await app.register(store)
  await app.register(authorization, { now })
  await app.register(signIn, { now })
  await app.register(deletions, { now })
  await app.register(openapi)
  await app.register(routes)
  return app
}
