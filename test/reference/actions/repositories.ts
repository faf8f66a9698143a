import { repositoriesOf } from '../../conformance/property/tables.js'
import type { Scene } from './scene.js'
import { KEYS } from './tables.js'

/** Hand-written repositories that answer from the scene's rows, and have its fault. */
export class Repositories {
  /** How many lookups have failed. */
  failures = 0
  readonly all: Record<string, any>

  constructor(private readonly scene: Pick<Scene, 'tables' | 'dialect' | 'fault'>) {
    const entries = Object.entries(repositoriesOf(scene.tables, scene.dialect)).map(([table, plain]) => {
      const find = (keys) => this.find(table, keys, plain.findWhere(keys))
      const findWhere = (keys) => this.withStray(table, keys, find(keys))
      const findById = (id) => {
        const found = find({ id: [id] })
        return Array.isArray(found) ? found[0] : found
      }
      const byKey = {
        folder: { findById, findByIds: async (ids) => find({ id: ids }) },
        doc: { findById },
        team: { findById: async (id) => findById(id) },
        seat: { keyFields: KEYS.seat },
      }
      return [table, { findWhere, acceptsKey: plain.acceptsKey, ...byKey[table] }]
    })
    this.all = Object.fromEntries(entries)
  }

  /** As a database does, it gives new objects each time. */
  private find(table: string, keys: Record<string, unknown[]>, rows: object[]): any {
    const { manner, key } = this.scene.fault?.table === table ? this.scene.fault : ({} as any)
    const isSpared = manner === 'failsForKey' && !Object.values(keys).flat().map(String).includes(String(key))
    if (manner === undefined || manner === 'isSloppy' || isSpared) return rows.map((row) => ({ ...row }))
    this.failures++
    if (manner === 'throws') throw new Error('down')
    return manner === 'babbles' ? 'yes' : Promise.reject(new Error('down'))
  }

  private withStray(table: string, keys: object, found: any): any {
    const { fault, tables } = this.scene
    if (fault?.table !== table || fault.manner !== 'isSloppy') return found
    return [{ ...tables[table].rows[0], [Object.keys(keys)[0]]: 'not asked for' }, ...found]
  }
}
