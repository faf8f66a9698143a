// The README's first example, in an empty folder with only the packages that the README installs.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { readPage } from '../docs/markdown.js'
import { createProject, root, run, runBin, slow } from './project.js'

t.test("the README's first example admits only an admin", slow, async (t) => {
  const readme = readFileSync(join(root, 'README.md'), 'utf8')
  const example = readPage(readme).blocks.find(({ code }) => code.includes('/reports'))!.code
  const packages = /^npm install (.*) \S+\.tgz$/m.exec(readme)![1]!.split(' ')
  const folder = createProject()
  // A reader gets the newest versions, and not those that this repository is tested with.
  run(folder, 'npm', 'install', '--no-audit', '--no-fund', ...packages, 'tsx')
  const calls = `for (const role of ['Admin', 'User']) {
    const headers = { authorization: 'Bearer ' + app.jwt.sign({ role }) }
    console.log(String((await app.inject({ url: '/reports', headers })).statusCode))
  }`
  writeFileSync(join(folder, 'app.mts'), example + calls)
  process.env.JWT_SECRET = 'a secret'
  t.equal(runBin(folder, 'tsx', 'app.mts'), '200\n403')
})
