import { Type } from '@sinclair/typebox'
import { Value } from '@sinclair/typebox/value'
import { checkShape } from '../common/check-shape.js'
import type { ConfigPath } from '../common/config-path.js'
import { addressIssue } from '../common/fetch-json.js'
import { Exact, Flag, HeaderName, HeaderValue, MapOf, Maybe, Name } from '../common/shapes.js'

/** The options of {@link authzen}. */
export interface AuthzenOptions {
  /** The decision point's base URL, or its full endpoint if that ends in `/evaluation`. */
  url: string
  /** Sent with every question, such as `Authorization`. They appear in no report, trace or log. */
  headers?: Readonly<Record<string, string>> | undefined
  /** Allows plain HTTP beyond loopback, where whoever is on the network can forge a decision. */
  allowInsecureHttp?: boolean | undefined
}

/** The options of {@link authzen}, for a decision point whose endpoint has a path of its own. */
export interface AuthzenEndpointOptions extends Omit<AuthzenOptions, 'url'> {
  /** The `access_evaluation_endpoint` of the decision point's metadata. It is used exactly as it is. */
  endpoint: string
}

type Options = Partial<AuthzenOptions & AuthzenEndpointOptions>

const OptionsSchema = Exact(
  {
    url: Type.Optional(Name),
    endpoint: Type.Optional(Name),
    headers: Maybe(MapOf(HeaderValue, 'an object of headers')),
    allowInsecureHttp: Maybe(Flag),
  },
  'an object: { url, headers? }',
)

const OWN_HEADERS =
  /^(?:content-(?:type|length)|x-request-id|host|connection|keep-alive|transfer-encoding|upgrade|expect)$/i

export function checkOptions(options: Options, path: ConfigPath): void {
  if (!checkShape(OptionsSchema, options, path)) return
  checkAddress(options, path)
  const { headers = {} } = options
  if (Object.prototype.toString.call(headers) !== '[object Object]') path.at('headers').report('must be a plain object')
  for (const name of Object.keys(headers)) {
    // A wrong key may be a whole header line with its secret, so the message does not quote it.
    if (!Value.Check(HeaderName, name)) path.at('headers').report('has a key that is no header name')
    else if (OWN_HEADERS.test(name)) path.at('headers', name).report('is set by the plugin; leave it out')
  }
}

function checkAddress({ url, endpoint, allowInsecureHttp }: Options, path: ConfigPath): void {
  if ((url === undefined) === (endpoint === undefined)) return path.report('needs either "url" or "endpoint"')
  const address = (url ?? endpoint) as string
  const at = path.at(url === undefined ? 'endpoint' : 'url')
  const issue = addressIssue(address, allowInsecureHttp)
  if (issue !== undefined) at.report(issue)
  else if (url !== undefined && /\/evaluations\/?$/.test(new URL(url).pathname))
    at.report('is the endpoint for batches; give the base URL')
}

/** The URL to which questions are sent. The options must have passed `checkOptions`. */
export function resolveEndpoint(options: Options): URL {
  if (options.endpoint !== undefined) return new URL(options.endpoint)
  const endpoint = new URL(options.url as string)
  const base = endpoint.pathname.replace(/\/$/, '')
  if (!base.endsWith('/evaluation')) endpoint.pathname = `${base}/access/v1/evaluation`
  return endpoint
}
