// Compares the public API in dist/ with the reports in api/, so that a change to it shows in review.
// With --update it writes them instead.
import { spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { exportAugmentations } from './api/augmentations.js'
import { extractReport } from './api/extract.js'
import { packageEntries } from './build/entries.js'
import { filesIn, inScratchFolder, root } from './build/files.js'

const dist = join(root, 'dist')
const saved = join(root, 'api')

/** Taken from the code, since not every code need appear in a type. */
function errorCodes(folder: string): string {
  const codes = filesIn(folder)
    .filter((file) => file.endsWith('.js'))
    .flatMap((file) => readFileSync(join(folder, file), 'utf8').match(/(?<=['"`])AUTH_[A-Z_]+(?=['"`])/g) ?? [])
  return `## Error codes\n\n${[...new Set(codes)]
    .sort()
    .map((code) => `- \`${code}\`\n`)
    .join('')}`
}

inScratchFolder((scratch) => {
  const built = join(scratch, 'dist')
  const fresh = join(scratch, 'api')
  cpSync(dist, built, { recursive: true, filter: (path) => path !== join(dist, 'cjs') })
  mkdirSync(fresh)

  exportAugmentations(built, join(built, 'index.d.ts'))
  for (const { name, file } of packageEntries()) extractReport(join(built, `${file}.d.ts`), fresh, name)
  writeFileSync(join(fresh, 'error-codes.md'), errorCodes(built))

  if (process.argv.includes('--update')) {
    cpSync(fresh, saved, { recursive: true })
    console.log('api/ is updated.')
  } else if (spawnSync('git', ['--no-pager', 'diff', '--no-index', saved, fresh], { stdio: 'inherit' }).status === 0) {
    console.log('The public API matches api/.')
  } else {
    console.error('The public API differs from api/. If that is meant, run `npm run update:api` and commit the result.')
    process.exitCode = 1
  }
})
