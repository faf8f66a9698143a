// Folders in a tree, with documents and shares, in hand-written repositories that count their calls.
import { access, bearer, guardedApp, verdictOf } from './app.js'

/** A repository over a list of rows, which the test may change. Each call is added to `calls`. */
export function memoryTable(name, rows, calls = [], extra = {}) {
  const found = (method, given, context, test) => {
    calls.push({ name, method, given, db: context.db })
    return rows.filter(test).map((row) => ({ ...row }))
  }
  const isAmong = (values, value) => values.some((it) => String(it) === String(value))
  return {
    findById: async (id, context) => found('findById', id, context, (row) => isAmong([id], row.id))[0],
    findByIds: async (ids, context) => found('findByIds', ids, context, (row) => isAmong(ids, row.id)),
    findWhere: async (keys, context) =>
      found('findWhere', keys, context, (row) => Object.entries(keys).every(([field, it]) => isAmong(it, row[field]))),
    ...extra,
  }
}

export const RELATIONS = {
  doc: { folder: { to: 'folder', on: { id: 'folderId' } } },
  folder: {
    parent: { to: 'folder', on: { id: 'parentId' } },
    shares: { to: 'share', on: { folderId: 'id' } },
  },
}

export const ACTIONS = {
  folder: {
    read: [{ anyOf: [{ callerIs: ['shares', 'userId'] }, { via: 'parent', can: 'read' }] }],
    move: { rules: [{ can: 'read' }], sets: ['parentId'] },
  },
  doc: {
    read: [
      { field: 'deletedAt', exists: false },
      { via: 'folder', can: 'read' },
    ],
    create: [{ callerIs: 'ownerId' }, { via: 'folder', can: 'read' }],
    update: { rules: [{ can: 'read' }, { callerIs: 'ownerId' }], sets: ['folderId'] },
  },
}

/** Ann may read the folders 1 to 3, Bob the folder 3, and Cy the folder 4. The folders 5 and 6 are each other's parent. */
export function library({ actions = {}, relations = {} } = {}) {
  const rows = {
    folder: [1, 2, 3, 4, 5, 6].map((id, index) => ({ id, parentId: [null, 1, 2, null, 6, 5][index] })),
    share: [
      { id: 1, folderId: 1, userId: 'ann' },
      { id: 2, folderId: 3, userId: 'bob' },
      { id: 3, folderId: 4, userId: 'cy' },
    ],
    doc: [
      { id: 1, title: 'plan', folderId: 3, ownerId: 'ann', deletedAt: null },
      { id: 2, title: 'notes', folderId: 4, ownerId: 'cy', deletedAt: null },
      { id: 3, title: 'gone', folderId: 1, ownerId: 'ann', deletedAt: '2020-01-01T00:00:00Z' },
      { id: 4, title: 'lost', folderId: 5, ownerId: 'ann', deletedAt: null },
      { id: 5, title: 'draft', folderId: 2, ownerId: 'ann', deletedAt: null },
    ],
  }
  const calls = []
  const repositories = Object.fromEntries(
    Object.entries(rows).map(([name, own]) => [
      name,
      memoryTable(name, own, calls, { recordFields: Object.keys(own[0]), usesDb: true }),
    ]),
  )
  const merged = (base, more) =>
    Object.fromEntries(Object.keys({ ...base, ...more }).map((table) => [table, { ...base[table], ...more[table] }]))
  return {
    rows,
    calls,
    options: { repositories, relations: merged(RELATIONS, relations), actions: merged(ACTIONS, actions) },
  }
}

/** An app over the library with one route, and a function that calls it as someone. `null` sends no token. */
export async function libraryRoute(t, authorize, { handler, url = '/r/:id', options, route, ...model } = {}) {
  const { rows, calls, options: own } = library(model)
  const app = await guardedApp(t, { ...own, ...options })
  const echo = async ({ resources, changes }) => ({ resources, changes })
  app.route({ method: ['GET', 'POST'], url, handler: handler ?? echo, ...access(authorize, route) })
  async function call(caller, id = 1, body = undefined, request = {}) {
    await app.ready()
    const headers = {
      ...(caller && bearer(app, typeof caller === 'string' ? { sub: caller } : caller)),
      ...request.headers,
    }
    const method = body === undefined ? 'GET' : 'POST'
    const response = await app.inject({ method, url: `/r/${id}`, body, ...request, headers })
    return Object.assign(response, { verdict: verdictOf(response) })
  }
  return { app, rows, calls, call, repositories: own.repositories }
}
