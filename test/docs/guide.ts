import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { readPage } from './markdown.js'
import { pageText } from './run.js'

export const REASON = /`(reason: '.*?')`/.exec(pageText('docs/tutorial.md'))![1]

/** Writes each block of the guide that names its file. The later db.ts is the one for Prisma. */
export function writeGuide(folder: string, orm: 'drizzle' | 'prisma') {
  for (const { code } of readPage(pageText('docs/tutorial.md')).blocks) {
    const name = /^\/\/ ([\w./]+)/.exec(code)?.[1]
    if (name === undefined || (orm === 'drizzle' && /^.*prisma/i.test(code))) continue
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), code)
  }
}
