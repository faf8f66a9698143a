import { readFileSync } from 'node:fs'
import { readPage } from './markdown.js'

export const pageText = (page: string) => readFileSync(new URL(`../../${page}`, import.meta.url), 'utf8')

/** The page's one fenced block that holds this text. */
export function blockOf(page: string, text: string): string {
  const found = readPage(pageText(page)).blocks.filter(({ code }) => code.includes(text))
  if (found.length !== 1) throw new Error(`${page} has ${found.length} blocks with "${text}"`)
  return found[0]!.code
}

const AsyncFunction = (async () => {}).constructor as FunctionConstructor
const OWN_MODULES = {
  'fastify-authorize': '../../lib/index.js',
  'fastify-authorize/drizzle': '../../lib/adapters/drizzle/index.js',
  'fastify-authorize/kysely': '../../lib/adapters/kysely/index.js',
  'fastify-authorize/mongoose': '../../lib/adapters/mongoose/index.js',
  'fastify-authorize/prisma': '../../lib/adapters/prisma/index.js',
  'fastify-authorize/testing': '../../lib/testing/index.js',
}

/** Runs that block, with `given` for the names that it only declares, and gives the `wanted` ones that it defines. */
export async function runExample(page: string, text: string, wanted: string[] = [], given: object = {}) {
  const { transform } = await import('esbuild')
  const { code } = await transform(blockOf(page, text), { loader: 'ts' })
  // A function body may await, as the examples do, but it cannot hold import statements.
  const body = code.replace(/^import (?:(\w+),? )?(?:\{([^}]*)\} )?from ("[^"]+");/gm, (_line, main, named, from) => {
    const names = [main && `default: ${main}`, named].filter(Boolean)
    return `const { ${names.join(', ')} } = await load(${from});`
  })
  const run = new AsyncFunction('load', ...Object.keys(given), `${body}\nreturn { ${wanted.join(', ')} }`)
  return run((name: string) => import(OWN_MODULES[name] ?? name), ...Object.values(given))
}
