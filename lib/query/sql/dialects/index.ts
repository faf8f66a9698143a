// Each dialect has a folder here, which implements `Dialect`, and a line in this table.
import type { Dialect } from '../dialect.js'
import type { SqlOptions } from '../options.js'
import { mysql } from './mysql/index.js'
import { postgres } from './postgres/index.js'
import { sqlite } from './sqlite/index.js'

export type DialectName = SqlOptions['dialect']

export const DIALECTS: Readonly<Record<DialectName, Dialect>> = { postgres, sqlite, mysql }

export const DIALECT_NAMES = Object.keys(DIALECTS)
