// The benchmarks measure the package as it is built, and reach it only through the entries of its package.json.
import { execFileSync } from 'node:child_process'
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import type * as MainEntry from 'fastify-authorize'

export type Package = typeof MainEntry

export interface Build {
  name: string
  /** Holds package.json and dist/. */
  folder: string
}

function build(folder: string): void {
  execFileSync('npm', ['run', '--silent', 'build'], { cwd: folder, stdio: ['ignore', process.stderr, process.stderr] })
}

function lastChange(folder: string): number {
  if (!existsSync(folder)) return 0
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' })
  return Math.max(0, ...names.map((name) => statSync(join(folder, name)).mtimeMs))
}

export function buildWorkingTree(): Build {
  if (lastChange('dist') <= lastChange('lib')) build('.')
  return { name: 'Working tree', folder: resolve('.') }
}

/** Builds a commit in a temporary folder. It gets the working tree's dependencies, so that only the package differs. */
export function buildCommit(commit: string): Build {
  const folder = mkdtempSync(join(tmpdir(), 'fastify-authorize-bench-'))
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }))
  const archive = join(folder, 'commit.tar')
  try {
    execFileSync('git', ['archive', '--output', archive, '--end-of-options', commit], { stdio: 'pipe' })
  } catch (cause) {
    throw new Error(`--beside takes a commit, branch or tag of this repository, and git has no "${commit}"`, { cause })
  }
  execFileSync('tar', ['-xf', archive, '-C', folder])
  symlinkSync(resolve('node_modules'), join(folder, 'node_modules'), 'junction')
  build(folder)
  return { name: commit, folder }
}

/** Imports a public entry of a build, such as `.` or `./drizzle`. */
export async function importEntry<Entry = Package>(folder: string, entry = '.'): Promise<Entry> {
  const { exports } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as {
    exports: Record<string, { import: { default: string } }>
  }
  const file = exports[entry]?.import.default
  if (!file) throw new Error(`The package in ${folder} has no entry "${entry}"`)
  return (await import(pathToFileURL(join(folder, file)).href)) as Entry
}
