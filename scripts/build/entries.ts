import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from './files.js'

export interface PackageEntry {
  /** `drizzle` for `fastify-authorize/drizzle`, and the package's own name for its main entry. */
  readonly name: string
  /** The module's path in lib/ and in dist/, without an extension. */
  readonly file: string
}

/** The modules in package.json's `exports`. The build and the API report both read them, so neither can miss one. */
export function packageEntries(): PackageEntry[] {
  const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')) as {
    name: string
    exports: Record<string, { import?: { default: string } }>
  }
  return Object.entries(manifest.exports).flatMap(([subpath, target]) => {
    const file = /^\.\/dist\/(.+)\.js$/.exec(target.import?.default ?? '')?.[1]
    return file === undefined ? [] : { name: subpath === '.' ? manifest.name : subpath.slice('./'.length), file }
  })
}
