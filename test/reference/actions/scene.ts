import { canHold, type Table } from '../../conformance/property/tables.js'
import { NOW } from '../../query/support.js'
import { worldOf } from '../interpreter/access.js'
import { FAILS, type Facts, type Settings, type World } from '../interpreter/facts.js'
import { identityOf } from '../interpreter/principal.js'

/** What is wrong with one repository: every lookup fails, or those with one key do, or it adds a stray record. */
export interface Fault {
  table: string
  manner: 'throws' | 'rejects' | 'babbles' | 'failsForKey' | 'isSloppy'
  key: number | string
}

/** All that the answers for one caller depend on. */
export interface Scene {
  settings: Omit<Settings, 'defaultSchemes'>
  tables: Record<string, Table>
  dialect: string
  claims: Record<string, unknown> | null
  fault?: Fault
  distortion?: Facts['distortion']
}

export const ATTRIBUTES = {
  fact: async ({ principal }) => principal?.claims.b,
  down: () => Promise.reject(new Error('down')),
}

function tableFor(name: string, { tables, dialect, fault }: Scene): Facts['repositories'][string] {
  const { rows, columns } = tables[name]
  const healthy = { records: rows, acceptsKey: (field, value) => canHold(columns[field], value, dialect) }
  if (fault?.table !== name) return healthy
  if (fault.manner === 'failsForKey') return { ...healthy, failsFor: fault.key }
  return fault.manner === 'isSloppy' ? { ...healthy, isSloppy: true } : { ...healthy, records: FAILS }
}

/** The scene as the interpreter takes it. */
export function worldIn(scene: Scene): World {
  const { settings, tables, claims, distortion } = scene
  const facts: Facts = {
    ...{ headers: {}, params: {}, query: {}, body: undefined, ip: '127.0.0.1', now: NOW, distortion },
    credentials: { jwt: claims ? identityOf(claims) : 'missing' },
    attributes: { fact: claims?.b, down: FAILS },
    repositories: Object.fromEntries(Object.keys(tables).map((name) => [name, tableFor(name, scene)])),
    check: () => FAILS,
  }
  return worldOf({ ...settings, defaultSchemes: ['jwt'] }, facts, claims ? 'jwt' : undefined)
}
