import Fastify, { type FastifyInstance } from 'fastify'
import authorize from '../../../lib/index.js'
import { NOW } from '../../query/support.js'
import type { Repositories } from './repositories.js'
import { ATTRIBUTES, type Scene } from './scene.js'
import { KEYS } from './tables.js'

export const keyOf = (table: string, row: object) => Object.fromEntries(KEYS[table].map((field) => [field, row[field]]))

/** A key as a rule or a question takes it: one value, or an object of them. */
export const asId = (key: object) => ('id' in key ? key.id : key)

/** The `where` of the routes that take several ids. */
export const WHERE = { rank: { lt: 5 } }

type Send = (url: string, query: object) => Promise<{ statusCode: number; body: string }>

/** A real app with routes for each action, and one that lends its request to the test. */
export class Server {
  private readonly app: FastifyInstance = Fastify()
  private borrow?: (request: object) => Promise<void>

  async boot({ settings }: Scene, repositories: Repositories): Promise<this> {
    const options = { ...settings, repositories: repositories.all, attributes: ATTRIBUTES, now: () => NOW }
    await this.app.register(authorize, { ...options, jwt: { secret: 'a secret for the reference tests' } } as any)
    for (const [table, actions] of Object.entries(settings.actions!).filter(([table]) => table in KEYS)) {
      const id = asId(Object.fromEntries(KEYS[table].map((field) => [field, { query: field }])))
      for (const name of Object.keys(actions)) {
        const can = `${table}.${name}`
        this.guard(`/one/${can}`, table, { can, id })
        if (KEYS[table].length === 1) this.guard(`/many/${can}`, table, { can, ids: id, where: WHERE })
      }
    }
    this.app.get('/lend', { config: { authorize: { anonymous: true } } }, async (request) => this.borrow!(request))
    await this.app.ready()
    return this
  }

  /** The route answers with the keys of the records that the rule loaded. */
  private guard(url: string, table: string, rule: any): void {
    this.app.get(url, { config: { authorize: { anonymous: true, rules: [rule] } } }, async ({ resources }) =>
      [resources[table]].flat().map((record) => keyOf(table, record as object)),
    )
  }

  /** Gives `use` the caller's request while its handler runs, and a way to send further requests as that caller. */
  async as(claims: object | null, use: (request: any, send: Send) => Promise<void>): Promise<void> {
    const headers = claims ? { authorization: `Bearer ${this.app.jwt.sign(claims)}` } : {}
    let done: Promise<void> | undefined
    this.borrow = (request) => (done = use(request, (url, query: any) => this.app.inject({ url, query, headers })))
    const { body } = await this.app.inject({ url: '/lend', headers })
    await (done ?? Promise.reject(new Error(`The handler did not run: ${body}`)))
  }

  close = () => this.app.close()
}
