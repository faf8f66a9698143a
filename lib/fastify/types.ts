import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Decision } from '../authorizer/decision.js'
import type { Denial } from '../authorizer/denial.js'
import type { NameIn, Policies, Schemes } from '../common/names.js'
import type { ActionName } from '../common/register.js'
import type { RuleOptions } from '../model/definitions.js'
import type { Rule } from '../rules/rule.js'
import type { JwtOptions } from '../schemes/bearer-jwt/jwt-plugin.js'
import type { Scheme } from '../schemes/scheme.js'
import type { ProtectedResource } from './boot/protected-resource.js'

/** May send its own response. If it does not, or throws, the request is refused as usual. */
export type OnDenied = (denial: Denial, request: FastifyRequest, reply: FastifyReply) => unknown

/**
 * A decision on a route, as `onDecision`, the log and the diagnostics channel get it.
 *
 * @example
 * const onDecision = ({ route, principalId, allowed }: RouteDecision) => audit.write({ route, principalId, allowed })
 */
export interface RouteDecision extends Decision {
  /** The URL is the route's pattern, not the request's. */
  route: { method: string; url: string }
  /** The caller's id, if there is a caller. */
  principalId: string | undefined
  /** The scheme that authenticated the caller. */
  scheme: string | undefined
  /** Set on the result of a route's `trial` rules, which is not enforced. */
  trial?: true
  /** The token's `act` claim (RFC 8693), if someone acts for the caller. */
  act?: unknown
}

/**
 * The list that a route answers with. Its handler must await `request.accessFilter()` before it answers 2xx.
 *
 * @example
 * const list: DeclaredList = { policy: 'readDoc', as: 'doc' }
 */
export interface DeclaredList {
  /** The policy that each listed record must meet. */
  policy: NameIn<Policies>
  /** The name by which the policy reads the record. */
  as: string
}

/**
 * A list of one table's records in a route's answer. Each is checked against the action before the answer is sent.
 *
 * @example
 * const page: ActionList = { can: 'doc.read', response: 'items' }
 */
export interface ActionList {
  can: ActionName
  /** The path to the records. The default is the answer itself. With `false`, the handler must ask for the filter. */
  response?: string | readonly string[] | false
}

/**
 * Guards one field of the request's body, or of the answer. In a path, `'*'` is each element of a list or member of an
 * object. A list is entered without it too. In a `response` path, `'**'` is any depth, none included.
 *
 * @example
 * const owner: FieldRule = { body: 'ownerId', rules: [{ role: 'Admin' }] }
 * const salary: FieldRule = { response: ['items', '*', 'salary'], rules: [{ role: 'HR' }] }
 */
export type FieldRule = (
  | {
      /** A request whose body has this field is refused unless the rules allow. */
      body: string | readonly string[]
      response?: never
    }
  | {
      /** This field is left out of the answer unless the rules allow. */
      response: string | readonly string[]
      body?: never
    }
) & {
  /** The name by which the rules read the object that holds the field. */
  as?: string
  /** All of them must allow. They may read what the route's rules loaded. */
  rules: readonly Rule[]
}

/** Lets a program read `list.policy` and `list.as` without first asking which kind of list it has. */
interface NoPolicy {
  policy?: undefined
  as?: undefined
}

/** The long form of an access: rules together with settings. */
export interface AccessBlock {
  /** All of them must allow, after the rules of outer scopes. */
  rules?: readonly Rule[]
  /** The schemes that may authenticate the caller. An inner list may only narrow an outer one. */
  schemes?: readonly NameIn<Schemes>[]
  /** No credential is needed. One that is sent is still checked. */
  anonymous?: boolean
  /** `false` drops what outer scopes declared. */
  inherit?: boolean
  /** Keeps the exact request bytes in `request.rawBody`. */
  rawBody?: boolean
  /** Replaces the plugin's `onDenied` for these routes. */
  onDenied?: OnDenied
  /** Rules that are evaluated and reported, never enforced. */
  trial?: readonly Rule[]
  /** The route answers with a filtered list. It needs a caller unless `anonymous`, and replaces an outer `list`. */
  list?: DeclaredList | ((ActionList | readonly ActionList[]) & NoPolicy)
  /** Who may write or see single fields. They add to those of outer scopes, also on a public route. */
  fields?: readonly FieldRule[]
  /** Why the route is safe as it is. It accepts the route's findings in the audit, and shows in the report. */
  reason?: string
}

// Fastify infers a route's config, which turns off the check for unknown keys. Asking for a known one catches typos.
type SomeField = { [Field in keyof AccessBlock]-?: Required<Pick<AccessBlock, Field>> }[keyof AccessBlock]

/**
 * Who may reach a route, or every route of a scope.
 *
 * @example
 * const admins: Access = [{ role: 'Admin' }]
 * const partners: Access = { schemes: ['partnerKey'], rules: [{ scope: 'orders:read' }] }
 */
export type Access = 'public' | 'authenticated' | readonly Rule[] | (AccessBlock & SomeField)

/**
 * The plugin's options.
 *
 * @example
 * const options: AuthorizeOptions = { jwt: { secret }, policies: { staff: [{ anyRole: ['Admin', 'Support'] }] } }
 * await app.register(authorize, options)
 */
export interface AuthorizeOptions extends RuleOptions {
  /** Registers `@fastify/jwt` with these options, or once for each namespace of a list. */
  jwt?: JwtOptions | readonly JwtOptions[] | undefined
  /** The ways in which a caller can authenticate, by name. The default is `{ jwt: bearerJwt() }`. */
  schemes?: Readonly<Record<string, Scheme>> | undefined
  /** The schemes of a route that names none. It is needed once there are several. */
  defaultSchemes?: readonly NameIn<Schemes>[] | undefined
  /** Serves the RFC 9728 metadata that tells OAuth and MCP clients where to sign in, and points challenges to it. */
  protectedResource?: ProtectedResource | readonly ProtectedResource[] | undefined
  /** Gives the connection for a request's lookups, for a schema or database per tenant. It may be async. */
  db?: ((request: FastifyRequest) => unknown) | undefined
  /** The access of routes with no declaration, which otherwise stop the boot. */
  fallback?: Access | 'deny' | undefined
  /** Called for each refused request. It may send its own response. */
  onDenied?: OnDenied | undefined
  /** Sees every decision on a route that is not public. Nothing that it does changes the answer. */
  onDecision?: ((decision: RouteDecision, request: FastifyRequest) => unknown) | undefined
}
