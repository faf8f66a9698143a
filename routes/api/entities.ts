import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import { pageOf } from '../pages.js'
import { failure, Id } from '../schemas.js'

const Entity = Type.Object({ id: Id, clientId: Id, name: Type.String() }, { description: 'The entity' })

/** One policy, `readEntity`, guards the single record and filters the list, so the two cannot drift apart. */
const routes: FastifyPluginAsyncTypebox = async (app) => {
  app.get('', {
    config: { authorize: { list: { policy: 'readEntity', as: 'entity' } } },
    schema: {
      tags: ['entities'],
      summary: "List the entities of the caller's client, or all for an Admin",
      querystring: Type.Object({
        limit: Type.Integer({ minimum: 1, maximum: 100, default: 20 }),
        after: Type.Optional({ ...Id, description: 'The `next` of the page before' }),
      }),
      response: {
        200: Type.Object({ items: Type.Array(Entity), next: Type.Optional(Id) }, { description: 'One page' }),
        400: failure('`limit` or `after` is out of range'),
        503: failure('The database is unavailable'),
      },
    },
    handler: async (request) => {
      const allowed = app.store.where(await request.accessFilter(), 'entities')
      return app.database.query((db) => pageOf(db.selectFrom('entities').selectAll().where(allowed), 'id', request.query))
    },
  })

  app.get('/:id', {
    config: {
      authorize: [
        {
          allOf: [{ load: 'entities', id: { params: 'id' }, as: 'entity' }, { policy: 'readEntity' }],
          // The same answer for "not there" and "not yours", so that ids cannot be probed.
          otherwise: { status: 404, code: 'ENTITY_NOT_FOUND', message: 'There is no such entity.' },
        },
      ],
    },
    schema: {
      tags: ['entities'],
      summary: 'Read one entity, under the policy of the list',
      params: Type.Object({ id: Id }),
      response: {
        200: Entity,
        400: failure('Not an id'),
        404: failure("The entity does not exist or is another client's"),
        503: failure('The database is unavailable'),
      },
    },
    handler: async ({ resources }) => resources.entity,
  })
}

export default routes
