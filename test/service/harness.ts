import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { FastifyInstance } from 'fastify'
import type { Test } from 'tap'
import buildApp, { type AppOptions } from '../../app.js'

export const JWT_SECRET = 'a secret for tests, of at least 32 bytes'
export const USERS = ['alice', 'bob', 'charlie', 'eve'] as const
export type UserName = (typeof USERS)[number]

export const loginOf = (user: UserName) => ({ email: `${user}@example.com`, password: `${user}123` })
export const bearer = (token: string) => ({ authorization: `Bearer ${token}` })

/** The service on an in-memory database, unless `env` names another. It closes with the test. */
export async function service(t: Test, { env, ...options }: AppOptions = {}) {
  const app = await buildApp({
    env: { DATABASE_FILE: ':memory:', LOG_LEVEL: 'silent', JWT_SECRET, ...env },
    passwordCost: { N: 2 ** 10, r: 8, p: 1 },
    ...options,
  })
  t.teardown(() => app.close())
  await app.ready()
  return app
}

/** Fills a database with the sample data. A process of the service would hash each password at the full cost. */
export async function seed(t: Test, env: AppOptions['env']) {
  const app = await service(t, { env })
  await app.database.open()
  await app.close()
}

export function login(app: FastifyInstance, payload: object, remoteAddress?: string) {
  return app.inject({ method: 'POST', url: '/api/auth/login', payload, remoteAddress })
}

/** The headers of a sample user, with a token from the login route. */
export async function signedIn(app: FastifyInstance, user: UserName) {
  return bearer((await login(app, loginOf(user))).json().token)
}

/** Today at that time in UTC, so that the sample data's dates keep their meaning. */
export function todayAt(time: string) {
  return Date.parse(`${new Date().toISOString().slice(0, 10)}T${time}Z`)
}

export async function scratchFolder(t: Test) {
  const folder = await mkdtemp(join(tmpdir(), 'service-'))
  t.teardown(() => rm(folder, { recursive: true, force: true }))
  return folder
}
