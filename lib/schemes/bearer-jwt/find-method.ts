import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { JwtDecorator, Registration, VerifyMethod } from './jwt-plugin.js'

/** Gives the request's `jwtVerify` of one registration, or throws. */
export type FindMethod = (request: FastifyRequest) => VerifyMethod

type Methods = Record<string, VerifyMethod>

const NO_TOKEN = { extractToken: (): undefined => undefined }

/** Makes the function that finds `jwtVerify` on a request. Gives an error message if the scope has no such method. */
export function methodFinder(
  scope: FastifyInstance,
  jwt: JwtDecorator,
  registration: Registration | undefined,
  { namespace, method }: { namespace?: string | undefined; method?: string | undefined },
): FindMethod | string {
  // @fastify/jwt renames its methods only in a namespace.
  const usual = namespace === undefined ? 'jwtVerify' : registration?.jwtVerify || `${namespace}JwtVerify`
  const name = method ?? usual
  const isCertain = name === usual && (namespace === undefined || registration !== undefined)
  if ((isCertain || method !== undefined) && !scope.hasRequestDecorator(name)) {
    return `cannot find request.${name}; set the method of bearerJwt to the jwtVerify option of that namespace`
  }
  if (isCertain) return (request) => (request as unknown as Methods)[name] as VerifyMethod

  let found: { name: string; verify: VerifyMethod | undefined } | undefined
  return (request) => {
    const methods = request as unknown as Methods
    // Another scope may have another namespace's method under the same name.
    if (found === undefined || methods[found.name] !== found.verify) {
      const names = method === undefined ? [usual, ...listVerifyMethods(request)] : [method]
      const own = names.find((it) => belongsTo(jwt, request, methods[it]))
      if (own === undefined) throw new Error(`request.${name} is not its jwtVerify; name that in bearerJwt({ method })`)
      found = { name: own, verify: methods[own] }
    }
    return found.verify as VerifyMethod
  }
}

/** Fastify has no list of its decorators at boot, so a request is searched. None of its getters is run. */
function listVerifyMethods(request: FastifyRequest): string[] {
  const names: string[] = []
  for (let owner: object | null = request; owner !== null; owner = Reflect.getPrototypeOf(owner)) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
      // Only functions of @fastify/jwt have this name, so none of the app's own methods is called.
      if (typeof value === 'function' && (value as VerifyMethod).name === 'requestVerify') names.push(name)
    }
  }
  return names
}

/**
 * Whether `verify` is the method of this registration. Each registration has its own error classes, so the method and
 * the registration's `lookupToken` are both called with no token, and the classes of their errors are compared.
 */
function belongsTo(jwt: JwtDecorator, request: FastifyRequest, verify: VerifyMethod | undefined): boolean {
  let actual: unknown
  const returned = verify?.call(request, { verify: NO_TOKEN }, (error) => (actual = error))
  Promise.resolve(returned).catch(() => undefined)
  let expected: unknown
  try {
    jwt.lookupToken(request, NO_TOKEN)
  } catch (error) {
    expected = error
  }
  return actual instanceof Error && Object.getPrototypeOf(actual) === Object.getPrototypeOf(expected)
}
