import type { FastifyInstance } from 'fastify'

export type Library = 'bare' | 'hand' | 'hooks' | 'authorize' | 'auth' | 'guard' | 'casl' | 'casbin' | 'raw-body'
export type AppName = 'role' | 'public' | 'payment' | 'rawBody' | 'manyRoutes' | 'manyRoles'

export type Verification =
  | { kind: 'HS256'; secret: string }
  | { kind: 'RS256'; publicKey: string }
  | { kind: 'oidc'; issuer: string; audience: string }

/** What sets one contestant's server apart from the others in its scenario. */
export interface Variant {
  library: Library
  /** Whether verified tokens are remembered. Unset leaves the library's default. */
  cache?: boolean
  /** The app registers `@fastify/jwt` itself, as for the peers. `cache` is then the option of that plugin. */
  ownJwt?: boolean
  /** The number of routes or roles, for the apps that have many. */
  size?: number
  encoding?: 'utf8' | false
}

export interface Setup extends Variant {
  app: AppName
  verification: Verification
}

/** Each library's module exports `apps`: its way of writing the apps that it takes part with. */
export type Apps = Partial<Record<AppName, (app: FastifyInstance, setup: Setup) => Promise<void> | void>>

/** What a server process can be asked over its IPC channel. */
export interface Commands {
  start(setup: Setup): Promise<{ port: number; bootMilliseconds: number }>
  cpuMicroseconds(): number
  retainedBytes(): number
  startProfile(): Promise<void>
  stopProfile(file: string): Promise<void>
}

export interface Question {
  command: keyof Commands
  argument?: unknown
}

export type Answer = { value?: unknown } | { error: string }
