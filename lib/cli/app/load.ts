import { statSync } from 'node:fs'
import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import Fastify, { type FastifyPluginCallback } from 'fastify'
import { isRecord } from '../../common/objects.js'
import { errorMessage } from '../files.js'
import type { WatchedApp } from './watch.js'

const EXPECTED = 'a Fastify instance, a function that returns one, or a plugin'
// tsx cannot run node_modules/.bin/fastify-authorize, which is a shell script on Windows and under pnpm.
const NEEDS_TSX = 'for TypeScript, run it under tsx: npx tsx node_modules/fastify-authorize/dist/cli/main.js routes'

type Exported = (...args: unknown[]) => unknown

export interface AppModule {
  readonly path: string
  /** The export that holds the app, if it is not the default one. */
  readonly exportName?: string | undefined
  readonly envFiles?: readonly string[] | undefined
}

/** An error whose message is complete. Any other is reported as a failure to boot. */
export class Failure extends Error {}

/** Adds the place in the app's code to a TypeError or ReferenceError, whose message says little without it. */
export function messageWithPlace(error: unknown): string {
  const needsPlace = error instanceof TypeError || error instanceof ReferenceError
  if (!needsPlace) return errorMessage(error)
  const frame = /^ +(at (?!.*(?:node_modules|node:)).*:\d+:\d+\)?)$/m.exec(String(error.stack))
  return errorMessage(error) + (frame ? `\n  ${frame[1]}` : '')
}

/** The app that a module exports, which is one of the `apps` created while it loads. It may not be ready yet. */
export async function loadApp({ path, exportName }: AppModule, apps: readonly WatchedApp[]): Promise<WatchedApp> {
  const namespace = await importFile(path)
  // CommonJS has its exports on `module.exports`, which arrives as the default. Node detects only some by name.
  const isInstance = apps.some(({ app }) => app === namespace.default)
  const exports: Record<string, unknown> = { ...namespace, ...(isInstance ? {} : (namespace.default as object)) }
  const name = exportName ?? 'default'
  const value = exports[name]
  const app = typeof value === 'function' ? (await runExport(value as Exported, exports.options, apps)).app : value
  const found = apps.find((watched) => watched.app === app)
  if (found !== undefined) return found
  const label = exportName === undefined ? 'default export' : `export "${name}"`
  const problem = value === undefined ? `${path} has no ${label}; export` : `the ${label} of ${path} must be`
  const other = Object.keys(exports).find((it) => it !== name && /app|build|server/i.test(it))
  throw new Failure(`${problem} ${EXPECTED}${other === undefined ? '' : `, or pass --export ${other}`}`)
}

async function importFile(path: string): Promise<{ default?: unknown }> {
  const stats = statSync(path, { throwIfNoEntry: false })
  if (stats === undefined) throw new Failure(`cannot load ${path}: no such file`)
  if (stats.isDirectory()) throw new Failure(`cannot load ${path}: it is a folder; name the file of the app`)
  try {
    return (await import(pathToFileURL(resolve(path)).href)) as { default?: unknown }
  } catch (error) {
    throw new Failure(`cannot load ${path}: ${explainLoadError(error, path)}`)
  }
}

export function explainLoadError(error: unknown, path: string): string {
  // Node at most strips types, and does not resolve './a.js' to './a.ts'.
  const isNodesLimit =
    /\.[cm]?tsx?$/.test(path) &&
    isRecord(error) &&
    /^ERR_(UNKNOWN_FILE_EXTENSION|UNSUPPORTED_TYPESCRIPT_SYNTAX|MODULE_NOT_FOUND)$/.test(String(error.code))
  if (isNodesLimit) return `${messageWithPlace(error)}\n${NEEDS_TSX} ${path}`
  // Node tells where a module's syntax is wrong only when the error ends the process.
  return messageWithPlace(error) + (error instanceof SyntaxError ? `\nto see where, run: node ${path}` : '')
}

/** The instance is returned inside an object, because `await` would call its `then` method. */
async function runExport(exported: Exported, options: unknown, apps: readonly WatchedApp[]): Promise<{ app: unknown }> {
  if (exported.length < 2 && !(Symbol.for('plugin-meta') in exported)) {
    // `build(options)` and `plugin(app)` look alike. Called with `{}`, a plugin throws a TypeError and builds nothing.
    const before = apps.length
    try {
      const app = await (exported.length === 0 ? exported() : exported({}))
      if (app !== undefined || apps.length > before) return { app }
    } catch (error) {
      if (!(error instanceof TypeError) || apps.length > before) throw error
    }
  }
  // As `fastify start --options` does, give the module's `options` to both the server and the plugin.
  const given = isRecord(options) ? options : {}
  const app = Fastify({ ...given })
  app.register(exported as FastifyPluginCallback, given)
  return { app }
}
