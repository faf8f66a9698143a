import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { transformSync } from 'esbuild'

const lib = new URL('../../lib/', import.meta.url).href

/**
 * Strips the types from lib/ and changes nothing else. tsx's own output misleads coverage: it hides
 * uncalled arrow functions, and adds branches to every `import()` that no test can take.
 */
export function load(url, context, nextLoad) {
  if (!url.startsWith(lib) || !url.endsWith('.ts')) return nextLoad(url, context)
  const sourcefile = fileURLToPath(url)
  const { code } = transformSync(readFileSync(sourcefile, 'utf8'), { loader: 'ts', sourcefile, sourcemap: 'inline' })
  return { format: 'module', source: code, shortCircuit: true }
}
