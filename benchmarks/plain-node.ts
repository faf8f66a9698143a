// Runs a script, named by its path from here, on plain Node.
// Under tsx it would be slower, because tsx wraps each closure to keep its name.
import { spawnSync } from 'node:child_process'
import { buildSync } from 'esbuild'

const [name = '', ...flags] = process.argv.slice(2)
const outfile = `reports/bench-${name.replaceAll(/\W/g, '')}.mjs`

buildSync({
  entryPoints: [`benchmarks/${name}.ts`],
  outfile,
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  // The plugin loads @fastify/jwt with `require`, which an ES module lacks.
  banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url)" },
})
process.exitCode = spawnSync(process.execPath, [outfile, ...flags], { stdio: 'inherit' }).status ?? 1
