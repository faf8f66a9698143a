// Drawn actions on documents of which some hold a value in another type than their schema has. No reference says what
// those mean, but a list and can() have to agree on them, unless one of the two fails.
import { createAuthorizer } from '../../../lib/index.js'
import { NOW } from '../../query/support.js'
import { describeCase } from '../../reference/actions/agreement.js'
import { ActionDrawer } from '../../reference/actions/draw.js'
import { ATTRIBUTES } from '../../reference/actions/scene.js'
import { drawTables, USERS } from '../../reference/actions/tables.js'
import { storeTables } from './actions.js'
import { mongoStore } from './mongo-store.js'
import { Random } from './random.js'

export class StrayTally {
  cases = 0
  lists = 0
  failed = 0
}

export async function checkStrays(connection, db, seed: number, tally: StrayTally): Promise<string[]> {
  const random = new Random(seed)
  const drawn = drawTables(random, 10)
  const drawer = new ActionDrawer(random, drawn, true).drawActions(16)
  const tables = await storeTables(db, drawn)
  function adjust(document) {
    const name = random.pick(Object.keys(document))
    if (name === 'position' || document[name] === null || !random.oneIn(10)) return document
    const value = document[name]
    return { ...document, [name]: random.pick([[value], typeof value === 'string' ? 7 : String(value)]) }
  }
  const { repositories, list, load, refusals } = mongoStore(connection, db, { adjust })
  await load!()
  const factory: any = createAuthorizer({ ...drawer.settings, repositories, attributes: ATTRIBUTES, now: () => NOW })
  const excuse = (error) => {
    if (error.statusCode !== 503 && !refusals!.test(error.message)) throw error
  }

  const wrong: string[] = []
  for (const { table, name } of drawer.drawn) {
    const id = random.pick(USERS)
    const records = await repositories[table].findWhere({ position: tables[table].rows.map((_row, at) => at) })
    for (const action of [`${table}.${name}`, `${table}.not_${name}`]) {
      const listed = await factory
        .for({ id })
        .accessFilter(action)
        .then((it) => list(it, table))
        .catch(excuse)
      tally[listed ? 'lists' : 'failed']++
      for (const record of listed ? records : []) {
        const can = await factory.for({ id }).can(action, { record }).catch(excuse)
        if (can === undefined) continue
        tally.cases++
        if (can === listed.some(({ position }) => position === record.position)) continue
        const scene = { settings: drawer.settings, tables, dialect: db.dialect, claims: { sub: id } }
        wrong.push(describeCase(action, scene, { record, can }))
      }
    }
  }
  return wrong.sort((a, b) => a.length - b.length)
}
