// Authorizers for callers who came by no request, as in a job.
import { checkShape } from '../common/check-shape.js'
import { ConfigPath } from '../common/config-path.js'
import { configError } from '../common/errors.js'
import { isRecord } from '../common/objects.js'
import type { Identity } from '../common/types.js'
import type { Environment } from '../evaluate/environment.js'
import { Evaluator } from '../evaluate/evaluator.js'
import { checkDefinitions } from '../model/definition-checks.js'
import { defineRules, RULE_OPTION_PROPERTIES, type Definitions, type RuleOptions } from '../model/definitions.js'
import type { RepositoryMap } from '../model/repositories.js'
import { callerOf, IdentitySchema, type Caller } from '../rules/caller.js'
import { noPrincipal } from '../rules/result.js'
import { UNPARSED_BODY } from '../rules/values/scalars.js'
import { CallerAuthorizer } from './authorizer.js'
import { publicAuthorizer } from './questions.js'
import { checkRowSecurity, rowSecuritySql } from './row-security/index.js'
import type { AuthorizerFactory } from './types.js'
import { whoCan } from './who-can/index.js'

export type JobLog = Pick<Environment, 'logError' | 'warnOnce'>

/** `findRepositories` is called at a caller's first question, and may throw to reject it. */
export function authorizerFactory(
  definitions: Definitions,
  findRepositories: () => RepositoryMap,
  log: JobLog,
): AuthorizerFactory {
  const environment: Environment = {
    ...log,
    request: undefined,
    hasHungUp: false,
    findDb: () => undefined,
    readBody: () => UNPARSED_BODY,
    verifyScheme: () => noPrincipal(undefined),
    onHangUp() {},
  }
  const create = (caller: Caller | null): CallerAuthorizer =>
    new CallerAuthorizer(Object.assign(new Evaluator(definitions, findRepositories(), environment), { caller }))
  return {
    for(identity) {
      const caller = identity === null ? null : readCaller(identity)
      let authorizer: CallerAuthorizer | undefined
      return publicAuthorizer(() => (authorizer ??= create(caller)))
    },
    whoCan: (action, target, options) => whoCan(create, action, target, options),
    rowSecuritySql: (options = {}) => rowSecuritySql(() => create(null).evaluator, options),
    checkRowSecurity: (options = {}) => checkRowSecurity(() => create(null).evaluator, options),
  }
}

/** `{ id: job.userId }` without that id must not pass for a caller who is signed in. */
function readCaller(identity: Identity & { scheme?: string }): Caller {
  const issues = new Set<string>()
  const path = new ConfigPath(issues, 'for()', ['identity'])
  if (!isRecord(identity) || Object.values(identity).every((value) => value === undefined)) {
    path.report('names no caller; give { id }, or null for a caller who is not signed in')
  } else checkShape(IdentitySchema, identity, path)
  if (issues.size > 0) throw configError(issues)
  return callerOf(identity, identity.scheme ?? '')
}

/**
 * Answers questions without Fastify, as in a worker. It throws the mistakes that would stop an app's boot.
 *
 * @example
 * const mayRead = await createAuthorizer(access).for({ id: job.userId }).can('doc.read', { id: job.docId })
 */
export function createAuthorizer(access: RuleOptions): AuthorizerFactory {
  const issues = new Set<string>()
  const { definitions } = defineRules(access, RULE_OPTION_PROPERTIES, undefined, issues)
  const repositories = (isRecord(access.repositories) ? access.repositories : {}) as RepositoryMap
  checkDefinitions(definitions, [repositories], issues)
  if (issues.size > 0) throw configError(issues)
  const warned = new Set<string>()
  return authorizerFactory(definitions, () => repositories, {
    // The question rejects with an error that has the cause.
    logError() {},
    warnOnce(message) {
      if (!warned.has(message)) process.emitWarning(message)
      warned.add(message)
    },
  })
}
