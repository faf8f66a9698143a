// Run by Stryker in its copy of the project. It starts a process for each mutant and test file, and compiling
// in each of them would take longer than the tests do.
import { buildSync } from 'esbuild'

buildSync({
  entryPoints: ['test/evaluate/*.test.ts', 'test/rules/*.test.ts'],
  outdir: 'test',
  outExtension: { '.js': '.mjs' },
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  // For the CommonJS files of lib/.
  banner: { js: "const require = process.getBuiltinModule('module').createRequire(import.meta.url)" },
})
