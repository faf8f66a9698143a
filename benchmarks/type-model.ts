// Writes the source of an app with many tables and actions, for measuring the compiler.

const COLUMNS = `id: serial().primaryKey(), orgId: integer(), ownerId: text(), parentId: integer(), homeId: integer(),
  status: text(), title: text(), isOpen: boolean(), deletedAt: timestamp()`

/** Each table has ten columns, three relations, four actions and two routes. Without actions, the rest is the same. */
export function modelSource(size: number, hasActions: boolean): string {
  const each = (write: (table: string, index: number) => string): string =>
    Array.from({ length: size }, (_, index) => write(`t${index}`, index)).join('\n')
  const beside = (index: number, step: number): string => `t${(index + step + size) % size}`
  const tables = `
    import type { FastifyInstance } from 'fastify'
    import type { NodePgDatabase } from 'drizzle-orm/node-postgres'
    import { boolean, integer, pgTable, serial, text, timestamp } from 'drizzle-orm/pg-core'
    import authorize, { defineAccess } from 'fastify-authorize'
    import { fromDrizzle } from 'fastify-authorize/drizzle'
    declare const server: FastifyInstance
    declare const db: NodePgDatabase
    ${each((table) => `const ${table} = pgTable('${table}', { ${COLUMNS}, ${table}Size: integer() })`)}
    const store = fromDrizzle(db, { ${each((table) => `${table},`)} })`
  const routes = each(
    (table) => `
    server.get('/${table}/:id', { config: { authorize: [{ load: '${table}', id: { params: 'id' } }] } }, async (request) => request.resources.${table})
    server.patch('/${table}/:id', { config: { authorize: [{ load: '${table}', id: { params: 'id' } }] } },
      async (request) => db.update(${table}).set(request.body as Partial<typeof ${table}.$inferSelect>))`,
  )
  if (!hasActions) return `${tables}\nserver.register(authorize, { repositories: store.repositories })\n${routes}`

  const relations = each(
    (table, index) => `${table}: {
      parent: { to: '${table}', on: { id: 'parentId' } },
      home: { to: '${beside(index, -1)}', on: { id: 'homeId' } },
      items: { to: '${beside(index, 1)}', on: { homeId: 'id' }, where: { status: 'open' } },
    },`,
  )
  const actions = each(
    (table, index) => `${table}: {
      read: [
        { field: 'deletedAt', exists: false },
        { anyOf: [{ callerIs: 'ownerId' }, { callerIs: ['home', 'ownerId'] }, { via: 'parent', can: 'read' }] },
      ],
      create: [{ role: 'member', on: { org: { field: 'orgId' } } }, { via: 'home', can: 'update' }],
      update: { rules: [{ can: 'read' }, { not: { field: '${table}Size', gt: 5 } }], sets: ['homeId', 'status'] },
      delete: [
        { every: 'items', where: { orgId: { field: 'orgId' } }, rules: [{ field: 'isOpen', equals: false }] },
        { some: '${beside(index, 2)}', where: { ownerId: { principal: 'id' } }, rules: [{ via: 'home', can: 'read' }] },
      ],
    },`,
  )
  const actionRoutes = each(
    (table) => `
    server.get('/${table}/:id', { config: { authorize: [{ can: '${table}.read', id: { params: 'id' } }] } }, async (request) => request.resources.${table})
    server.patch('/${table}/:id', { config: { authorize: [{ can: '${table}.update', id: { params: 'id' }, changes: 'body' }] } },
      async (request) => db.update(${table}).set(request.changes.${table}))`,
  )
  return `${tables}
    const access = defineAccess(store.repositories, {
      memberships: { org: { repository: 't0', targetField: 'orgId', userField: 'ownerId', roleField: 'status' } },
      relations: { ${relations} },
      actions: { ${actions} },
    })
    declare module 'fastify-authorize' { interface Register { access: typeof access } }
    server.register(authorize, { ...access })
    ${actionRoutes}`
}
