// Mongoose, connected to a copy of the tables that drawn actions are about.
import type { Connection } from 'mongoose'
import { COLUMNS, KEYS } from '../../reference/actions/tables.js'
import { mongooseOn, REFUSALS, type Copy } from '../subjects/mongoose.js'
import type { Store } from './action-stores.js'

export function mongoStore(connection: Connection, db, copy: Copy): Store {
  const tables = Object.entries(COLUMNS).map(([name, columns]) => [
    name,
    { name, columns: { position: { type: 'integer' }, ...columns }, key: KEYS[name] ?? [] },
  ])
  return { ...mongooseOn(connection, db, Object.fromEntries(tables), copy), refusals: REFUSALS }
}
