// What every subject has to get right, on every database.
import * as actions from './cases/actions.js'
import * as conditions from './cases/conditions.js'
import * as connections from './cases/connections.js'
import * as drawnPolicies from './cases/drawn-policies.js'
import * as joinedRoles from './cases/joined-roles.js'
import * as repositories from './cases/repositories.js'
import * as sharing from './cases/sharing.js'
import * as whoCan from './cases/who-can.js'
import * as writes from './cases/writes.js'
import type { Subject, Tables } from './subject.js'

interface Case {
  title: string
  /** The cases share one database, so no two have a table of the same name. */
  describeTables(dialect: string): Tables
  check(t, db, subject: Subject): Promise<void>
  appliesTo?(subject: Subject): boolean
}

export const CORPUS: Case[] = [
  conditions,
  sharing,
  joinedRoles,
  repositories,
  drawnPolicies,
  actions,
  writes,
  connections,
  whoCan,
]
