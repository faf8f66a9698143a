import { escape } from 'node:querystring'
import { isRecord } from '../../common/objects.js'
import type { Payload } from '../claims.js'
import { discover } from '../oauth/discovery.js'
import { ServerCalls, type Send } from '../oauth/server.js'
import type { SchemeHost } from '../scheme.js'
import { withoutSecrets } from '../secrets.js'
import type { IntrospectionOptions } from './options.js'

/** Asks the authorization server about tokens (RFC 7662). */
export class IntrospectionEndpoint {
  private readonly calls: ServerCalls
  private readonly credentials: string
  private readonly pending = new Map<string, Promise<Payload>>()
  /** Kept until a call fails, which is also how an endpoint that has moved is noticed. */
  private discovered: Promise<URL> | undefined

  constructor(
    private readonly options: IntrospectionOptions,
    { scope, timeout }: SchemeHost,
  ) {
    this.calls = new ServerCalls(scope, timeout, options.fetch)
    // RFC 6749, section 2.3.1: both parts are form-encoded first.
    this.credentials = btoa(`${escape(options.clientId)}:${escape(options.clientSecret)}`)
  }

  /** Joins the call that is under way for this token, if there is one. No error holds the token or the secret. */
  ask(token: string): Promise<Payload> {
    let answer = this.pending.get(token)
    if (answer === undefined) {
      answer = this.calls
        .run('The introspection endpoint gave no answer', (send) => this.post(token, send))
        .catch((cause: unknown) => {
          throw withoutSecrets(cause, [this.credentials, token, this.options.clientSecret])
        })
        .finally(() => this.pending.delete(token))
      this.pending.set(token, answer)
    }
    return answer
  }

  private async post(token: string, send: Send): Promise<Payload> {
    try {
      const answer = await send(await this.locate(send), {
        method: 'POST',
        headers: {
          accept: 'application/json',
          authorization: `Basic ${this.credentials}`,
          'content-type': 'application/x-www-form-urlencoded',
        },
        body: `token=${escape(token)}&token_type_hint=access_token`,
      })
      if (!isRecord(answer)) throw new Error('The introspection endpoint answered JSON that is no object')
      return answer
    } catch (error) {
      this.discovered = undefined
      throw error
    }
  }

  private async locate(send: Send): Promise<URL> {
    const { url, issuer, allowInsecureHttp } = this.options
    if (url !== undefined) return new URL(url)
    this.discovered ??= discover(issuer as string, 'introspection_endpoint', allowInsecureHttp, send)
    return this.discovered
  }
}
