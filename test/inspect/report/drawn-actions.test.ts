import t from 'tap'
import { REPORTER } from '../../../lib/inspect/report/access-report.js'
import { Random } from '../../conformance/property/random.js'
import { ActionDrawer } from '../../reference/actions/draw.js'
import { Repositories } from '../../reference/actions/repositories.js'
import { ATTRIBUTES, worldIn } from '../../reference/actions/scene.js'
import { drawTables, KEYS } from '../../reference/actions/tables.js'
import { actionOutcome } from '../../reference/interpreter/actions.js'
import { access, guardedApp, ok } from '../../support/app.js'

const MODELS = 6

t.test('for drawn actions, what a cell says is settled agrees with the reference interpreter', async (t) => {
  const seen = { never: 0, always: 0 }
  const wrong = []
  for (let seed = 1; seed <= MODELS; seed++) {
    const random = new Random(seed)
    const tables = drawTables(random, 10)
    const drawer = new ActionDrawer(random, tables).drawActions(12)
    const scene = { settings: drawer.settings, tables, dialect: 'sqlite', claims: null }
    const repositories = new Repositories(scene).all
    const app = await guardedApp(t, { ...scene.settings, repositories, attributes: ATTRIBUTES })
    for (const { table, name } of drawer.drawn.filter((it) => it.table in KEYS)) {
      const id = Object.fromEntries(KEYS[table].map((field) => [field, { query: field }]))
      for (const can of [`${table}.${name}`, `${table}.not_${name}`]) {
        app.post(`/${can}`, access({ anonymous: true, rules: [{ can, id: id.id ?? id }] }), ok)
      }
    }
    await app.ready()
    const { routes } = app.authorization[REPORTER].accessReport(['Admin'])
    for (const [column, roles] of [null, [], ['Admin']].entries()) {
      const world = worldIn({ ...scene, claims: roles && { ...drawer.claims(), roles } })
      for (const { url, cells } of routes) {
        const isAlways = /^the "\w+" record [^[]* exists$/.test(cells[column])
        if (cells[column] !== false && !isAlways) continue
        seen[isAlways ? 'always' : 'never']++
        const action = url.slice(1)
        const agrees = (record) => (actionOutcome(action, record, world) === 'allow') === isAlways
        if (!tables[action.split('.')[0]].rows.every(agrees)) wrong.push({ seed, action, roles })
      }
    }
  }
  t.comment(JSON.stringify(seen))
  t.strictSame(wrong, [])
  t.ok(seen.never > 20, 'many cells are settled')
})
