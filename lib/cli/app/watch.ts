import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { Server } from 'node:net'
import type { FastifyInstance } from 'fastify'
import type { KnownRoute } from '../../fastify/boot/resolve-route.js'

/** What an app has declared since it was created, whether or not the plugin saw it. */
export interface WatchedApp {
  readonly app: FastifyInstance
  readonly scopes: FastifyInstance[]
  readonly routes: Pick<KnownRoute, 'scope' | 'url' | 'options'>[]
}

export interface Watch {
  readonly apps: readonly WatchedApp[]
  stop(): void
}

const CREATED = 'fastify.initialization'
const NOWHERE = { address: '127.0.0.1', family: 'IPv4', port: 0 }

/** Follows every Fastify instance that is created from here on, and keeps all servers from listening. */
export function watchApps(onBootError: (error: unknown) => void): Watch {
  const apps: WatchedApp[] = []
  const onCreated = (message: unknown): void => {
    const { fastify } = message as { fastify: FastifyInstance }
    apps.push(follow(fastify))
    bootInsteadOfListening(fastify, onBootError)
  }
  const listen = Object.getOwnPropertyDescriptor(Server.prototype, 'listen') as PropertyDescriptor
  subscribe(CREATED, onCreated)
  Server.prototype.listen = pretendToListen
  return {
    apps,
    stop() {
      unsubscribe(CREATED, onCreated)
      Object.defineProperty(Server.prototype, 'listen', listen)
    },
  }
}

function follow(app: FastifyInstance): WatchedApp {
  const watched: WatchedApp = { app, scopes: [app], routes: [] }
  app.addHook('onRegister', (scope) => {
    watched.scopes.push(scope)
  })
  app.addHook('onRoute', function (options) {
    watched.routes.push({ scope: this, url: options.url, options })
  })
  return watched
}

/** Makes `listen()` only boot the app. A boot error goes to `onBootError`, since most apps would log it and exit. */
function bootInsteadOfListening(app: FastifyInstance, onBootError: (error: unknown) => void): void {
  const origin = `http://${NOWHERE.address}:${NOWHERE.port}`
  const listen = (_options?: unknown, callback?: (error: null, origin: string) => void): Promise<string> =>
    new Promise((resolve) => {
      app.ready().then(() => {
        app.server.address = () => NOWHERE
        callback?.(null, origin)
        resolve(origin)
      }, onBootError)
    })
  Object.assign(app, { listen })
}

function pretendToListen(this: Server, ...args: unknown[]): Server {
  const callback = args.at(-1)
  if (typeof callback === 'function') this.once('listening', callback as () => void)
  this.address = () => NOWHERE
  process.nextTick(() => this.emit('listening'))
  return this
}
