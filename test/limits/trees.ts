// Folders that are computed from their ids, so that a graph of any size takes no memory until it is looked up.
import { setImmediate } from 'node:timers/promises'
import { createAuthorizer } from '../../lib/index.js'

export const range = (length) => Array.from({ length }, (_, index) => index)

const MINE = { callerIs: 'ownerId' }

/** `parentsOf` gives the ids above a folder, and `isMine` whether the caller owns it. `calls` counts the lookups. */
export function folders(parentsOf, isMine = () => false) {
  const calls = { count: 0 }
  const later = (records) => (calls.count++, setImmediate(records))
  const folder = (id) => ({ id: Number(id), ownerId: isMine(Number(id)) ? 'u1' : 'u2' })
  const edgesOf = (id) => parentsOf(Number(id)).map((parentId) => ({ childId: Number(id), parentId }))
  const repositories = {
    folder: {
      findById: (id) => later(folder(id)),
      findByIds: (ids) => later(ids.map(folder)),
      findWhere: ({ id }) => later(id.map(folder)),
    },
    edge: { findWhere: ({ childId }) => later(childId.flatMap(edgesOf)) },
  }
  const relations = {
    folder: { edges: { to: 'edge', on: { childId: 'id' } } },
    edge: { parent: { to: 'folder', on: { id: 'parentId' } } },
  }
  const above = (rule) => ({ via: 'edges', rules: [{ via: 'parent', rules: [rule] }] })
  const hasParent = { field: 'parentId', gte: 0 }
  const actions = {
    folder: {
      read: [{ anyOf: [MINE, above({ can: 'read' })] }],
      // Under `not`, a search that was cut short would allow.
      shun: [{ not: { can: 'read' } }],
      noneMine: [{ not: above(MINE) }],
      every: [{ every: 'edges', rules: [hasParent] }],
      atLeast: [{ via: 'edges', atLeast: 1000 }],
      fewer: [{ not: { via: 'edges', atLeast: 1000 } }],
    },
  }
  const options = { repositories, relations, actions, timeout: 60_000 }
  return { calls, options, user: createAuthorizer(options).for({ id: 'u1' }) }
}

/** The answer as text, or the status with the cause of the outage. */
export function outcomeOf(question) {
  return question.then(String, (error) => `${error.statusCode} ${error.code}: ${error.cause?.message ?? error.message}`)
}
