// Gives a check what a user has: the packed package, installed from npm's registry into an empty folder.
import { spawnSync } from 'node:child_process'
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import t from 'tap'
import { readPage } from '../docs/markdown.js'

t.setTimeout(30 * 60_000)

/** Options for a test that installs or compiles. */
export const slow = { timeout: 10 * 60_000 }
export const root = fileURLToPath(new URL('../..', import.meta.url))
export const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))

const scratch = mkdtempSync(join(tmpdir(), 'fastify-authorize-package-'))
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }))

/** Returns what the command prints. If it fails, throws with all of its output. */
export function run(cwd: string, command: string, ...args: string[]) {
  const { status, stdout, stderr, error } = spawnSync(command, args, {
    cwd,
    encoding: 'utf8',
    maxBuffer: 2 ** 26,
    ...slow,
  })
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${error ?? ''}${stdout}${stderr}`)
  return stdout.trim()
}

/** Runs a command that is installed in `folder`, such as `jest`. */
export const runBin = (folder: string, name: string, ...args: string[]) =>
  run(folder, join(folder, 'node_modules/.bin', name), ...args)

/** Runs one of this repository's own tools, such as `tsc`, in `folder`. They are faster on Node 24, which CI has. */
export function runTool(folder: string, name: string, ...args: string[]) {
  const node = process.env.NODE_24_BIN ? join(process.env.NODE_24_BIN, 'node') : process.execPath
  return run(folder, node, join(root, 'node_modules/.bin', name), ...args)
}

let packed = process.env.PACKAGE_TARBALL

/** The path of the packed package. It is built once for all checks, unless PACKAGE_TARBALL names one. */
export function tarball() {
  if (!packed) {
    run(root, 'npm', 'pack', '--pack-destination', scratch)
    packed = join(scratch, `${manifest.name}-${manifest.version}.tgz`)
  }
  return packed
}

/** Adds packages to a project. A bare name gets the range of this repository's devDependencies, if it is there. */
export function install(folder: string, ...packages: string[]) {
  const ranges = manifest.devDependencies
  const specs = packages.map((name) => (name in ranges ? `${name}@${ranges[name]}` : name))
  run(folder, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...specs)
}

/**
 * Makes a project in a new folder, with the package and Fastify installed, and returns the folder.
 *
 *     const folder = createProject({ fixture: 'jest', packages: ['jest@30', '@fastify/jwt'] })
 *     runBin(folder, 'jest')
 *
 * `fixture` is a folder in test/package/ whose files are copied in.
 */
export function createProject(options: { fixture?: string; packages?: string[]; source?: string } = {}) {
  const { fixture, packages = [], source } = options
  const folder = mkdtempSync(join(scratch, 'project-'))
  if (source) startProject(folder, source)
  else cpSync(baseProject(), folder, { recursive: true, verbatimSymlinks: true })
  if (fixture) cpSync(join(root, 'test/package', fixture), folder, { recursive: true })
  if (packages.length > 0) install(folder, ...packages)
  return folder
}

function startProject(folder: string, source: string) {
  writeFileSync(join(folder, 'package.json'), '{ "private": true }')
  install(folder, source, 'fastify')
  return folder
}

let base: string | undefined

/** The tarball is installed once. Copying that project takes far less time than installing it again. */
const baseProject = () => (base ??= startProject(mkdtempSync(join(scratch, 'base-')), tarball()))

/** The block of code on a page of the manual that contains this text. */
export function exampleIn(page: string, text: string) {
  const { blocks } = readPage(readFileSync(join(root, 'docs', page), 'utf8'))
  return blocks.find(({ code }) => code.includes(text))!.code
}
