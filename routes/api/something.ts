import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import type { Rule } from 'fastify-authorize'
import { changeRepository } from '../../plugins/repositories/changes.js'
import { failure, Id } from '../schemas.js'

/** The first rule costs no query, and keeps a caller from learning what other clients have. */
export const mayChangeEntity: Rule[] = [
  {
    body: 'clientId',
    equals: { claim: 'client_id' },
    otherwise: { status: 400, code: 'CLIENT_NOT_YOURS', message: 'You do not act for this client.' },
  },
  {
    load: 'clients',
    id: { body: 'clientId' },
    as: 'client',
    otherwise: { status: 400, code: 'CLIENT_NOT_FOUND', message: 'The client does not exist.' },
  },
  {
    load: 'entities',
    id: { body: 'otherEntityId' },
    as: 'entity',
    where: { clientId: { body: 'clientId' } },
    otherwise: { status: 400, code: 'ENTITY_NOT_FOUND', message: 'The client has no such entity.' },
  },
]

const Change = Type.Object(
  {
    id: Type.String({ format: 'uuid' }),
    clientId: Id,
    otherEntityId: Id,
    changedBy: Type.Unsafe<string | null>({ type: 'string', nullable: true }),
    changedAt: Type.String({ format: 'date-time' }),
  },
  { description: 'The stored change' },
)

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const changes = changeRepository(app.database)

  app.post('', {
    config: { authorize: mayChangeEntity },
    schema: {
      tags: ['entities'],
      summary: "Record a change to an entity of the caller's client",
      body: Type.Object({ clientId: Id, otherEntityId: Id }, { examples: [{ clientId: 1, otherEntityId: 654321 }] }),
      response: {
        200: Change,
        400: failure("A bad body, or a client or entity that is missing or not the caller's"),
        503: failure('The database is unavailable'),
      },
    },
    handler: async ({ resources, principal }) =>
      changes.add({
        clientId: resources.client.id,
        otherEntityId: resources.entity.id,
        changedBy: principal?.id ?? null,
      }),
  })
}

export default routes
