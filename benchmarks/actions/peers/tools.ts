// Finds the outside libraries, which are installed apart from the project, and generates their clients.
import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join, resolve } from 'node:path'
import { buildSync } from 'esbuild'
import type { Setting } from '../databases.js'

export const TOOLS = '.tools/peers'

/** Later versions of ZenStack's command need Node 22. */
export const INSTALL = `npm install --prefix ${TOOLS} --ignore-scripts @casl/prisma@2.0.2 @zenstackhq/orm@3.9.4 \
@zenstackhq/plugin-policy@3.9.4 @zenstackhq/schema@3.9.4 @zenstackhq/cli@3.7.0`

export const isInstalled = (name: string): boolean => existsSync(join(TOOLS, 'node_modules', name))

export function load<Module>(name: string): Module {
  return createRequire(resolve(TOOLS, 'package.json'))(name) as Module
}

/** Only migrations need Prisma's schema engine, which is a download. Naming any program keeps Prisma from fetching it. */
const OFFLINE = { PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1', DO_NOT_TRACK: '1' }

interface Generated {
  folder: string
  schema: string
}

/** Runs the command on the schema, unless it already has. It finds its packages in the `node_modules` of `parent`. */
function generate(parent: string, file: string, dialect: Setting['dialect'], command: string[]): Generated {
  const written = readFileSync(`benchmarks/actions/peers/${file}`, 'utf8')
  const schema = dialect === 'sqlite' ? written.replace('"postgresql"', '"sqlite"') : written
  const folder = resolve(parent, 'node_modules/.cache/benchmarks', `${file}-${dialect}`)
  const done = join(folder, 'done')
  if (!existsSync(done) || readFileSync(done, 'utf8') !== schema) {
    mkdirSync(folder, { recursive: true })
    writeFileSync(join(folder, file), schema)
    execFileSync(process.execPath, command, { cwd: folder, env: { ...process.env, ...OFFLINE }, stdio: 'pipe' })
    writeFileSync(done, schema)
  }
  return { folder, schema }
}

export function generatePrisma(dialect: Setting['dialect']): Generated {
  return generate('.', 'schema.prisma', dialect, [resolve('node_modules/prisma/build/index.js'), 'generate'])
}

/** Gives the file that exports ZenStack's `schema`. */
export function generateZenStack(dialect: Setting['dialect']): string {
  const cli = resolve(TOOLS, 'node_modules/@zenstackhq/cli/bin/cli')
  const options = ['--schema', 'schema.zmodel', '--no-version-check', '--no-tips']
  const { folder } = generate(TOOLS, 'schema.zmodel', dialect, [cli, 'generate', ...options])
  const outfile = join(folder, 'schema.cjs')
  buildSync({ entryPoints: [join(folder, 'schema.ts')], outfile, format: 'cjs' })
  return outfile
}
