import type { FastifyContextConfig } from 'fastify'
import type { Authorizer, AuthorizerFactory, RequestQuestions } from './authorizer/types.js'
import type { Repositories } from './common/names.js'
import type { RequestChanges, RequestResources } from './common/register.js'
import type { Principal } from './common/types.js'
import type { InlineAccess } from './fastify/inline-types.js'
import type { RouteEntry } from './inspect/report/access-report.js'

/** Shows who may reach what, and answers for any caller. Its methods need the app to be ready. */
export interface Authorization extends AuthorizerFactory {
  /** One JSON-safe entry per route and method. */
  routes(): RouteEntry[]
  /**
   * The OpenAPI 3 document with each operation's security, its refusals and its rules in English.
   * Given the `transform` of `@fastify/swagger`, or `null` for none, it need not guess where a route went.
   */
  openapi<Document extends object>(
    document: Document,
    swagger?: { transform: ((route: never) => unknown) | null },
  ): Document
}

// An app or another plugin may declare these members too. TypeScript allows that only if they are inherited.

export interface SharedInstanceMembers {
  /** The `repositories` option. */
  repositories: Repositories
}

export interface SharedRequestMembers {
  /** The exact request bytes, on a route with `rawBody: true` or a signature scheme. */
  rawBody?: RawBody
  /**
   * The caller, with an `id`. Throws the 401 if there is no caller, or if the credential names no one.
   *
   * @example
   * app.post('/todos', { config: { authorize: 'authenticated' } }, (request) => addTodo(request.requirePrincipal().id))
   */
  requirePrincipal(): Principal & { id: string }
  /** Answers questions about this request's caller. */
  authorizer: Authorizer
  /** What the route's `can` rules judged, by the record's name. The handler stores this, and nothing else. */
  changes: RequestChanges
}

/** fastify-raw-body, which declares a `rawBody` route setting, types the request's as a string too. */
export type RawBody = 'rawBody' extends keyof FastifyContextConfig ? string | Buffer : Buffer

declare module 'fastify' {
  interface FastifyContextConfig {
    /** Who may reach this route. */
    authorize?: InlineAccess
  }

  interface FastifyInstance extends SharedInstanceMembers {
    /**
     * Declares who may reach every route of this scope and of its children.
     *
     * @example
     * app.register(async (admin) => admin.authorize([{ role: 'Admin' }]).get('/users', listUsers))
     */
    authorize(access: InlineAccess): this
    /** The access of every route, as a list or as OpenAPI. */
    authorization: Authorization
  }

  interface FastifyRequest extends SharedRequestMembers, RequestQuestions {
    /** The authenticated caller, or `null` for an anonymous one. */
    principal: Principal | null
    /** The records that `load` and `can` rules found. */
    resources: RequestResources
  }
}
