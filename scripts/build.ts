// Builds lib/ into dist/ as ES modules, and into dist/cjs/ as CommonJS. There are two builds so that
// each kind of app shares its own copy of TypeBox, and that copy's types, with the package.
import { chmodSync, cpSync, rmSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { bundle, bundleJose, convertToCommonJs } from './build/bundle.js'
import { writeCommonJsEntry } from './build/commonjs-entry.js'
import { emitDeclarations } from './build/declarations.js'
import { packageEntries } from './build/entries.js'
import { filesIn, root } from './build/files.js'

const lib = join(root, 'lib')
const dist = join(root, 'dist')
const cjs = join(dist, 'cjs')

/** Each of package.json's `exports` is built from the file at the same path in lib/. */
function libraryEntries(): Record<string, string> {
  return Object.fromEntries(packageEntries().map(({ file }) => [file, join(lib, `${file}.ts`)]))
}

/** The command forks `child.js`, which it looks for beside itself. */
function commandEntries(): Record<string, string> {
  const child = filesIn(join(lib, 'cli')).find((file) => basename(file) === 'child.ts') ?? 'child.ts'
  return { 'cli/main': join(lib, 'cli/main.ts'), 'cli/child': join(lib, 'cli', child) }
}

rmSync(dist, { recursive: true, force: true })
await bundle(libraryEntries(), dist, 'library')
const modules = filesIn(dist)
const joseFile = await bundleJose(cjs)
for (const file of modules) {
  cpSync(join(dist, file), join(cjs, file))
  if (file.endsWith('.js')) convertToCommonJs(join(cjs, file), joseFile)
}
await bundle(commandEntries(), dist, 'command')
chmodSync(join(dist, 'cli/main.js'), 0o755)
cpSync(join(root, 'node_modules/@sinclair/typebox/license'), join(dist, 'TYPEBOX-LICENSE'))

// TypeScript takes a declaration file's format from the nearest package.json, so the same text serves both builds.
const program = emitDeclarations(dist)
for (const file of filesIn(dist)) {
  if (/\.d\.c?ts$/.test(file)) cpSync(join(dist, file), join(cjs, file))
}
writeFileSync(join(cjs, 'package.json'), '{ "type": "commonjs" }\n')
writeCommonJsEntry(program, join(lib, 'index.ts'), cjs)
