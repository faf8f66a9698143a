import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { transformSync } from 'esbuild'

const lib = new URL('../../lib/', import.meta.url).href
const dependencies = new URL('../../node_modules/', import.meta.url).href

/**
 * Strips the types from lib/ and changes nothing else. tsx's own output misleads coverage: it hides
 * uncalled arrow functions, and adds branches to every `import()` that no test can take.
 */
export function load(url, context, nextLoad) {
  // A dependency's modules need no compiler, and there are thousands of them.
  if (context.format === 'module' && url.startsWith(dependencies)) {
    return { format: 'module', source: readFileSync(new URL(url)), shortCircuit: true }
  }
  if (!url.startsWith(lib) || !url.endsWith('.ts')) return nextLoad(url, context)
  const sourcefile = fileURLToPath(url)
  const { code } = transformSync(readFileSync(sourcefile, 'utf8'), { loader: 'ts', sourcefile, sourcemap: 'inline' })
  return { format: 'module', source: code, shortCircuit: true }
}

/** In a suite, a test file's `t` is its own subtest, so its hooks and teardowns end with the file. */
export function resolve(specifier, context, nextResolve) {
  // In lib/, './a.js' always means a.ts, which tsx would find only by trying several names.
  if (context.parentURL?.startsWith(lib) && /^\..*\.js$/.test(specifier)) {
    return { url: new URL(specifier.replace(/js$/, 'ts'), context.parentURL).href, shortCircuit: true }
  }
  if (specifier !== 'tap' || !/^[^?]+\.test\.ts$/.test(context.parentURL)) return nextResolve(specifier, context)
  const url = new URL('./subtest.js', import.meta.url)
  url.searchParams.set('file', context.parentURL)
  return { url: url.href, shortCircuit: true }
}
