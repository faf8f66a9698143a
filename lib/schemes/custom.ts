import { Type } from '@sinclair/typebox'
import { checkShape } from '../common/check-shape.js'
import { andThen } from '../common/maybe-promise.js'
import { Flag, HeaderValue, Maybe } from '../common/shapes.js'
import { EvaluationError } from '../rules/result.js'
import { asHeaderToken } from './credentials.js'
import { identityReader, describeScheme } from './identity.js'
import { AuthenticationFailure, type CustomScheme, type SchemeFactory } from './scheme.js'

const Challenge = Maybe(HeaderValue)
const Late = Maybe(Flag)
const OpenApi = Maybe(Type.Object({}, { description: 'an OpenAPI security scheme' }))

const FAILURES = new Map<unknown, AuthenticationFailure>([
  ['missing', new AuthenticationFailure('missing', 'Authentication is required')],
  ['invalid', new AuthenticationFailure('invalid', 'The credentials are invalid')],
  ['expired', new AuthenticationFailure('expired', 'The credentials have expired')],
])

export function customFactory(scheme: CustomScheme): SchemeFactory {
  return {
    check(path) {
      if (typeof scheme === 'function') return path.report('is a function; call it, as in bearerJwt()')
      if (typeof (scheme as CustomScheme | null)?.authenticate !== 'function') {
        return path.report('must be a scheme: the result of a factory such as apiKey(), or { authenticate(request) }')
      }
      checkShape(Challenge, scheme.challenge, path.at('challenge'))
      checkShape(OpenApi, scheme.openapi, path.at('openapi'))
      checkShape(Late, scheme.late, path.at('late'))
    },
    create(host) {
      const { name } = host
      const identify = identityReader(host, "'invalid'")
      const title = describeScheme(name)
      const challenge = scheme.challenge ?? asHeaderToken(name)
      return {
        authenticate(authContext) {
          const answer = authContext.call<unknown>(title, (context) =>
            scheme.authenticate(authContext.request, context),
          )
          return andThen(answer, (result) => {
            if (result instanceof EvaluationError) return result
            return FAILURES.get(result) ?? identify(authContext, result)
          })
        },
        challenge: () => challenge,
        security: scheme.openapi === undefined ? [] : [scheme.openapi],
        isBearer: /^bearer\b/i.test(challenge),
        isLate: scheme.late,
      }
    },
  }
}
