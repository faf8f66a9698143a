// Runs the plugin's and the schemes' tests, in a copy of the project, on the lowest versions that the manual
// promises. To try others: npm run test:lowest -- fastify@5.2.0
import { execFileSync } from 'node:child_process'
import { cpSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, join } from 'node:path'
import { root } from './build/files.js'

// package.json lets any version of an optional peer install, so the lowest ones that work are listed here.
const LOWEST = { fastify: '5.0.0', '@fastify/jwt': '10.2.2', typebox: '1.0.0' }

const packages = Object.entries(LOWEST).map(
  ([name, version]) => process.argv.slice(2).find((choice) => choice.startsWith(`${name}@`)) ?? `${name}@${version}`,
)
const testFiles = ['test/fastify', 'test/schemes'].flatMap((folder) =>
  readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.test.ts'))
    .map((file) => join(folder, file)),
)

const copy = mkdtempSync(join(tmpdir(), 'fastify-authorize-lowest-'))
const npm = (...args: string[]): void => void execFileSync('npm', args, { cwd: copy, stdio: 'inherit' })
try {
  cpSync(root, copy, {
    recursive: true,
    filter: (path) => !/^(node_modules|\.git|\.tap|\.tools)$/.test(basename(path)),
  })
  // Other plugins' peer ranges are theirs to keep, and must not pull a newer Fastify in.
  npm('install', '--save-dev', '--save-exact', '--force', '--ignore-scripts', '--no-audit', '--no-fund', ...packages)
  npm('test', '--', ...testFiles)
  console.log(`Passed on ${packages.join(' and ')}`)
} finally {
  rmSync(copy, { recursive: true, force: true })
}
