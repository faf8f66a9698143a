import { Type } from '@sinclair/typebox'
import { ConfigPath, OPTIONS_OWNER } from '../../common/config-path.js'
import { isList } from '../../common/objects.js'
import { Anything, Callback, MapOf, Maybe, Names } from '../../common/shapes.js'
import { defineRules, mapOf, RULE_OPTION_PROPERTIES, type Definitions } from '../../model/definitions.js'
import type { RuleParser } from '../../rules/parser.js'
import { bearerJwt } from '../../schemes/bearer-jwt/index.js'
import { kindOfScheme } from '../../schemes/scheme.js'
import type { AuthorizeOptions } from '../types.js'
import { readDeclaration, type Declaration } from './declaration.js'
import { resolveResources, type ResolvedResource } from './protected-resource.js'
import { SchemeRegistry } from './scheme-registry.js'
import { ScopeDeclarations } from './scopes.js'

/** One registration of the plugin: its options, checked and indexed. */
export interface Setup extends Pick<AuthorizeOptions, 'onDenied' | 'onDecision' | 'db'> {
  readonly definitions: Definitions
  readonly parser: RuleParser
  readonly schemes: SchemeRegistry
  readonly schemeNames: readonly string[]
  /** By name, the factory that made each scheme, or `custom`. */
  readonly schemeKinds: ReadonlyMap<string, string>
  /** Undefined where a route has to name its schemes. */
  readonly defaultSchemes: readonly string[] | undefined
  /** The entries of the `protectedResource` option. */
  readonly resources: readonly ResolvedResource[]
  readonly scopes: ScopeDeclarations
  readonly fallback: Declaration | undefined
  /** Whether the `fallback` option is given, also as `'deny'`. */
  readonly hasFallback: boolean
  /** Collected until the app is ready, and then thrown together. */
  readonly issues: Set<string>
  /** Logged once the app is ready. */
  readonly warnings: Set<string>
}

export const OPTION_PROPERTIES = {
  schemes: Maybe({ ...MapOf(Type.Unknown(), 'an object of schemes'), minProperties: 1 }),
  defaultSchemes: Maybe(Names),
  // It is checked as @fastify/jwt is registered.
  jwt: Anything,
  ...RULE_OPTION_PROPERTIES,
  protectedResource: Anything,
  fallback: Anything,
  onDenied: Maybe(Callback),
  onDecision: Maybe(Callback),
  // Fastify, @fastify/autoload and fastify-cli pass their own options of `register` along.
  prefix: Anything,
  logLevel: Anything,
  logSerializers: Anything,
  skipOverride: Anything,
}

// `fastify start --options` gives the server's options to the app too, and its template hands them to every plugin.
// They are accepted and ignored.
const SERVER_OPTIONS = `
  ajv allowErrorHandlerOverride allowUnsafeRegex bodyLimit caseSensitive childLoggerFactory clientErrorHandler
  connectionTimeout constraints disableRequestLogging exposeHeadRoutes forceCloseConnections frameworkErrors genReqId
  handlerTimeout http http2 http2SessionTimeout https ignoreDuplicateSlashes ignoreTrailingSlash keepAliveTimeout
  logController logger loggerInstance maxParamLength maxRequestsPerSocket onConstructorPoisoning onProtoPoisoning
  pluginTimeout querystringParser requestIdHeader requestIdLogLabel requestTimeout return503OnClosing rewriteUrl
  routerOptions schemaController schemaErrorFormatter serializerOpts serverFactory trustProxy useSemicolonDelimiter`
  .trim()
  .split(/\s+/)

export function createSetup(options: AuthorizeOptions, prefix = ''): Setup {
  const issues = new Set<string>()
  const path = new ConfigPath(issues, OPTIONS_OWNER)
  const schemes = mapOf(options.schemes ?? { jwt: bearerJwt() })
  const schemeNames = [...schemes.keys()]
  const ignored = SERVER_OPTIONS.filter((key) => key in options).map((key) => [key, Anything] as const)
  const properties = { ...Object.fromEntries(ignored), ...OPTION_PROPERTIES }
  const { definitions, parser } = defineRules(options, properties, schemeNames, issues)
  const defaults = isList(options.defaultSchemes) ? options.defaultSchemes.map(String) : undefined
  defaults?.forEach((name, index) => parser.expectName('scheme', name, path.at('defaultSchemes', index)))
  return {
    definitions,
    parser,
    schemes: new SchemeRegistry(schemes, definitions.timeout, issues),
    schemeNames,
    schemeKinds: new Map([...schemes].map(([name, scheme]) => [name, kindOfScheme(scheme)])),
    defaultSchemes: defaults ?? (schemeNames.length > 1 ? undefined : schemeNames),
    resources: resolveResources(options.protectedResource, prefix, path.at('protectedResource')),
    scopes: new ScopeDeclarations(parser, issues),
    fallback: readFallback(options.fallback, path.at('fallback'), parser),
    hasFallback: options.fallback !== undefined,
    onDenied: options.onDenied,
    onDecision: options.onDecision,
    db: options.db,
    issues,
    warnings: new Set(),
  }
}

function readFallback(fallback: unknown, path: ConfigPath, parser: RuleParser): Declaration | undefined {
  if (fallback === undefined || fallback === 'deny') return undefined
  const declaration = readDeclaration(fallback, path, parser)
  if (!declaration.declares) path.report("declares nothing; add rules, schemes or anonymous, or write 'deny'")
  return declaration
}
