// Checks and pages beside other libraries, with a column for each library.
import type { Benchmark, Run } from '../../tables.js'
import { asking, questionsFor } from '../checks.js'
import { open, settingsOf } from '../databases.js'
import { appOn, mapValues, type App } from '../model.js'
import { isChosen, race, showTime, warmUp, type Ways } from '../race.js'
import { callersOf, DEPTH } from '../seed.js'
import { withCasl, withDrizzle, withPrisma, withZenStack, type Library } from './libraries.js'
import { INSTALL, isInstalled, TOOLS } from './tools.js'

const OUTSIDE = [
  { title: 'CASL, Prisma', name: '@casl/prisma', connect: withCasl },
  { title: 'ZenStack', name: '@zenstackhq/orm', connect: withZenStack },
]

const outsideOf = ({ smoke }: Run): typeof OUTSIDE => OUTSIDE.filter(({ name }) => !smoke && isInstalled(name))

async function worksOn(app: App, run: Run): Promise<Map<string, (library: Library) => Ways>> {
  const works = new Map<string, (library: Library) => Ways>()
  async function addCheck(title: string, rule: 'orgs' | 'folders', action: string, isAllowed: boolean): Promise<void> {
    const questions = await questionsFor(app, rule, DEPTH, isAllowed)
    works.set(title, (library) => mapValues(library.checks(action), (check) => asking(questions, isAllowed, check)))
  }
  function addPage(title: string, action: string, user: string): void {
    works.set(title, (library) => mapValues(library.pages(action), (page) => () => page(user)))
  }
  await addCheck('a check, allowed', 'orgs', 'doc.view', true)
  await addCheck('a check, refused', 'orgs', 'doc.view', false)
  for (const user of callersOf(run)) addPage(`a page for \`${user}\``, 'doc.view', user)
  await addCheck(`folders, a check at depth ${DEPTH}`, 'folders', 'doc.open', true)
  addPage('folders, a page for `ten`', 'doc.open', 'ten')
  return works
}

export const peers: Benchmark = {
  name: 'peers',
  packages: [
    ...['drizzle-orm', '@prisma/client'].map((name) => `node_modules/${name}`),
    ...OUTSIDE.map(({ name }) => `${TOOLS}/node_modules/${name}`),
  ],
  missing() {
    const absent = OUTSIDE.filter(({ name }) => !isInstalled(name)).map(({ name }) => name)
    return absent.length === 0 ? undefined : `Not installed: ${absent.join(', ')}. To compare them, run: ${INSTALL}`
  },
  columns: (run) => ['Work', 'Actions, Drizzle', 'Actions, Prisma', ...outsideOf(run).map(({ title }) => title)],
  async *rows(run) {
    for (const setting of settingsOf(run).filter(({ dialect }) => dialect !== 'mysql')) {
      const app = await appOn(await open(setting), run.tree)
      const libraries = [withDrizzle(app), await withPrisma(app, run.tree)]
      libraries.push(...outsideOf(run).map(({ connect }) => connect(app)))
      let isWarm = run.smoke
      for (const [title, waysOf] of await worksOn(app, run)) {
        if (!isChosen(run, app, title)) continue
        const teams = libraries.map(waysOf).filter((ways) => Object.keys(ways).length > 0)
        if (!isWarm) await warmUp(teams)
        isWarm = true
        const results = await race(app, title, teams, run.smoke)
        const cells = results.map((it) => showTime(it) + (it.statements.length > 0 ? ` (${it.statements.length})` : ''))
        yield [`${setting.title}: ${title}`, ...libraries.map((_, index) => cells[index] ?? '')]
      }
      for (const library of libraries) await library.close?.()
      await app.close()
    }
  },
}
