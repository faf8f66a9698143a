// The README's first example, in an empty folder with only the packages that the README installs.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { readPage } from '../docs/markdown.js'
import { createProject, root, run, runBin, slow } from './project.js'

t.test("the README's example prints what the README shows", slow, async (t) => {
  const readme = readFileSync(join(root, 'README.md'), 'utf8')
  const example = readPage(readme).blocks.find(({ code }) => code.includes('Fastify()'))!.code
  const packages = /^npm install (.*) \S+\.tgz$/m.exec(readme)![1]!.split(' ')
  const folder = createProject()
  // A reader gets the newest versions, and not those that this repository is tested with.
  run(folder, 'npm', 'install', '--no-audit', '--no-fund', ...packages, 'tsx')
  writeFileSync(join(folder, 'app.mts'), example)
  process.env.JWT_SECRET = 'a secret'
  t.equal(runBin(folder, 'tsx', 'app.mts'), /console\.log.* \/\/ (.*)/.exec(example)![1])
})
