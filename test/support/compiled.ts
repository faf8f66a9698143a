import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { basename, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { buildSync } from 'esbuild'

const root = fileURLToPath(new URL('../..', import.meta.url))
const { dependencies, devDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))

/** Each of these is hundreds of modules, which load far faster as one. */
const BUNDLED = ['@sinclair/typebox', '@fastify/type-provider-typebox', 'kysely']

const built = new Map<string, string>()

/**
 * A script of this repository as one file for plain Node, which starts several times faster than under tsx.
 * It is built once in each process.
 *
 *     spawn(process.execPath, [compiled('server.ts')])
 */
export function compiled(script: string): string {
  if (!built.has(script)) built.set(script, build(script))
  return built.get(script)!
}

function build(script: string): string {
  // Inside the repository, the file finds node_modules.
  const folder = mkdtempSync(join(root, '.build-'))
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }))
  const outfile = join(folder, `${basename(script, '.ts')}.mjs`)
  buildSync({
    entryPoints: [join(root, script)],
    outfile,
    bundle: true,
    external: Object.keys({ ...dependencies, ...devDependencies }).filter((name) => !BUNDLED.includes(name)),
    platform: 'node',
    format: 'esm',
    // The plugin loads @fastify/jwt with `require`, which an ES module lacks.
    banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url)" },
  })
  return outfile
}
