import type { FastifyBaseLogger, FastifyInstance } from 'fastify'
import type { Plan } from './plan.js'
import { hasCors } from './route.js'

const LEVELS_THAT_SHOW_WARNINGS: readonly unknown[] = ['trace', 'debug', 'info', 'warn']

const MIDDLEWARE =
  'Middleware from app.use() runs before the rules of fastify-authorize, so whatever it answers is not guarded. ' +
  "Let it answer nothing private, or move it into the route's own preHandler"

const LATE_CORS =
  '@fastify/cors runs in a hook after onRequest, so refusals of fastify-authorize may lack CORS headers, and the ' +
  'preflight of a guarded route may be refused. Remove its hook option'

/** Emits a process warning where the logger would drop the message, as it does by default. */
export function warn(log: FastifyBaseLogger, message: string): void {
  if (LEVELS_THAT_SHOW_WARNINGS.includes(log.level)) log.warn(message)
  else process.emitWarning(message)
}

/**
 * Warns of plugins whose hooks run in the wrong order for the rules. Only `printRoutes()` shows that order.
 * Its text is read for these warnings alone, never to allow or refuse. Returns whether it warned of middleware.
 */
export function warnOfOtherHooks(
  app: FastifyInstance,
  routes: readonly { scope: FastifyInstance; plan: Plan | undefined }[],
): boolean {
  const guarded = routes.filter(({ plan }) => plan?.access.level !== 'public')
  const scopes = [...new Set(guarded.map(({ scope }) => scope))]
  const shows = (hook: RegExp, method?: 'OPTIONS'): boolean =>
    hook.test(app.printRoutes({ includeHooks: true, method }))

  if (scopes.some(hasCors) && shows(/\(pre\w+\) .*handleCors/, 'OPTIONS')) warn(app.log, LATE_CORS)

  if (!scopes.some((scope) => scope.hasDecorator('use'))) return false
  const hasLateRules = guarded.some(({ scope, plan }) => plan?.secondStep !== undefined && scope.hasDecorator('use'))
  const isEarly = hasLateRules || !shows(/\((preValidation|preHandler)\) .*run(Middie|Connect)/)
  if (isEarly) warn(app.log, MIDDLEWARE)
  return isEarly
}

/** `logged` has the boot's own warnings too, which have been logged by the time that a question is asked. */
export function warnOnce(log: FastifyBaseLogger, message: string, logged: Set<string>): void {
  if (!logged.has(message)) warn(log, message)
  logged.add(message)
}
