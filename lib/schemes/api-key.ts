import { checkShape } from '../common/check-shape.js'
import { Exact, HeaderName, Maybe, Name } from '../common/shapes.js'
import { readKey } from '../rules/values/paths.js'
import { checkKeys, KEY_PROPERTIES, keyLookup, type KeyOptions } from './keys.js'
import { AuthenticationFailure, builtInScheme, type BuiltInScheme } from './scheme.js'

/** The options of {@link apiKey}. */
export interface ApiKeyOptions extends KeyOptions {
  /** The header that carries the key. The default is `X-API-Key`. */
  header?: string | undefined
  /** A query parameter that may carry the key when the header does not. */
  query?: string | undefined
}

const OptionsSchema = Exact({ header: Maybe(HeaderName), query: Maybe(Name), ...KEY_PROPERTIES })

/**
 * An API key in a header or the query string.
 *
 * @example
 * ```ts
 * const partner = apiKey({ keys: [{ key: partnerKey, id: 'acme', scopes: ['orders:read'] }] })
 * ```
 */
export function apiKey(options: ApiKeyOptions): BuiltInScheme {
  return builtInScheme('apiKey', {
    check(path) {
      if (checkShape(OptionsSchema, options, path)) checkKeys(options, path)
    },
    create(host) {
      const { header = 'X-API-Key', query } = options
      const headerKey = header.toLowerCase()
      const missing = new AuthenticationFailure('missing', `${header} is required`)
      const invalid = new AuthenticationFailure('invalid', `${header} is invalid`)
      const lookUp = keyLookup(options, host, invalid)
      return {
        authenticate(authContext) {
          const { request } = authContext
          let key = readKey(request.headers, headerKey)
          if (!key) key = query === undefined ? undefined : readKey(request.query, query)
          if (key === undefined || key === '') return missing
          return typeof key === 'string' ? lookUp(key, authContext) : invalid
        },
        challenge: () => `ApiKey header="${header}"`,
        security: [
          { type: 'apiKey', in: 'header', name: header },
          ...(query === undefined ? [] : [{ type: 'apiKey', in: 'query', name: query }]),
        ],
      }
    },
  })
}
