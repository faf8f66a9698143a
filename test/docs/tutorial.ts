// Follows the tutorial, and the task pages that build on it, as a reader would.
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { readPage } from './markdown.js'
import { blockOf, pageText } from './run.js'

/** Which version of `db.ts` the reader takes. */
export type Orm = 'Drizzle' | 'Prisma' | 'MySQL'

export const TUTORIAL = 'docs/tutorial.md'
export const TASKS = ['writes', 'transactions-and-jobs', 'buttons', 'who-can', 'refusals', 'custom-roles'].map(
  (name) => `docs/tasks/${name}.md`,
)

/** The first line of a block that is a file of the app, or a change to one. */
export const FILE_HEADER = /^ ?\/\/ ([\w/.-]+\.(?:ts|prisma))(?:, with (Drizzle|Prisma|MySQL))?( \(add this\))?\n/

function applyDiff(text: string, diff: string): string {
  for (const hunk of diff.split('@@\n')) {
    const lines = hunk.split(/(?<=\n)/)
    const without = (sign: string) => lines.flatMap((line) => (line.startsWith(sign) ? [] : line.slice(1))).join('')
    const parts = text.split(without('+'))
    if (parts.length !== 2) throw new Error(`these lines occur ${parts.length - 1} times:\n${without('+')}`)
    text = parts.join(without('-'))
  }
  return text
}

/** Writes, extends or changes each file that a block of these pages names. */
export function follow(folder: string, orm: Orm, pages: string[]) {
  for (const { code, language } of pages.flatMap((page) => readPage(pageText(page)).blocks)) {
    const [header, name, only = language === 'prisma' ? 'Prisma' : orm, isAdded] = FILE_HEADER.exec(code) ?? []
    if (header === undefined || only !== orm) continue
    const file = join(folder, name!)
    const body = code.slice(header.length)
    mkdirSync(dirname(file), { recursive: true })
    if (language === 'diff') writeFileSync(file, applyDiff(readFileSync(file, 'utf8'), body))
    else writeFileSync(file, body, { flag: isAdded ? 'a' : 'w' })
  }
}

/** Adds `tasks.mjs`, which tests the app once it has followed the task pages, and the answers that they print. */
export function addTaskTests(folder: string) {
  copyFileSync(new URL('tutorial-tasks.mjs', import.meta.url), join(folder, 'tasks.mjs'))
  writeFileSync(join(folder, 'buttons.json'), blockOf('docs/tasks/buttons.md', '"items"'))
}

/** The README's second example, which needs the tutorial's `db.ts`, followed by calls that print `README_PRINTS`. */
export const readmeProgram = () => `import './seed.js'
${blockOf('README.md', 'defineAccess(')}
const headers = { authorization: \`Bearer \${app.jwt.sign({ sub: 'bob' })}\` }
const listed = (await app.inject({ url: '/docs', headers })).json<{ id: string }[]>()
console.log(listed.map(({ id }) => id).sort().join())
for (const url of ['/docs/ideas', '/docs/budget']) console.log(String((await app.inject({ url, headers })).statusCode))
`
export const README_PRINTS = 'handbook,ideas,launch\n200\n404'
