// What every server has in common: its setup, the data, the schemas and the handlers.
import type { FastifyInstance } from 'fastify'

export type Library = 'bare' | 'hand' | 'plugin' | 'auth' | 'guard' | 'casl' | 'casbin'
export type AppName = 'role' | 'payment' | 'public'
export type Verification = { kind: 'HS256'; secret: string } | { kind: 'oidc'; issuer: string; audience: string }

export interface Setup {
  library: Library
  app: AppName
  verification: Verification
  /** The folder of the build that the plugin is loaded from. */
  folder: string
  /** Whether `@fastify/jwt` remembers verified tokens, where the app registers it. */
  jwtCache?: boolean
  /** The app registers `@fastify/jwt` itself for the plugin too, as it does for the peers. */
  ownJwt?: boolean
}

/** One library's way of writing each app that it takes part in. */
export type Apps = Partial<Record<AppName, (app: FastifyInstance, setup: Setup) => Promise<void> | void>>

export const CALLERS = 1000
export const AMOUNT_LIMIT = 1000

export interface Caller {
  sub: string
  roles: string[]
  client_id: string
}

export interface Payment {
  invoiceId: number
  accountId: number
  amount: number
}

export interface Owned {
  id: number
  clientId: string
}

export interface Resources {
  invoice: Owned
  account: Owned
}

export function clientOf(caller: number): string {
  return `client-${String(caller).padStart(4, '0')}`
}

/** Record n belongs to caller n. Lookups are asynchronous, as a database's are. */
function repository(): { findById(id: unknown): Promise<Owned | undefined> } {
  const records = new Map<unknown, Owned>()
  for (let id = 0; id < CALLERS; id++) records.set(id, { id, clientId: clientOf(id) })
  return { findById: (id) => Promise.resolve(records.get(id)) }
}

export const repositories = { invoices: repository(), accounts: repository() }

export const paymentSchema = {
  body: {
    type: 'object',
    required: ['invoiceId', 'accountId', 'amount'],
    properties: { invoiceId: { type: 'integer' }, accountId: { type: 'integer' }, amount: { type: 'number' } },
  },
}

export function hello(): Promise<object> {
  return Promise.resolve({ hello: 'world' })
}

export function pay({ invoice, account }: Resources): Promise<object> {
  return Promise.resolve({ paid: invoice.id, from: account.id })
}

const REFUSALS = { 401: 'Unauthorized', 403: 'Forbidden', 404: 'Not Found' }

export function refusal(statusCode: keyof typeof REFUSALS): Error {
  return Object.assign(new Error(REFUSALS[statusCode]), { statusCode })
}
