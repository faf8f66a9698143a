import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import { ServiceError } from '../../../plugins/errors.js'
import { failure, Id } from '../../schemas.js'
import { inUrl, orgId } from './rules.js'
import { Body, Done, Key, OneInOrg as params } from './schemas.js'

/** In this one spelling, times sort as text. */
const dueAt = Type.String({
  format: 'date-time',
  pattern: '^[\\d-]{10}T[\\d:]{8}\\.\\d{3}Z$',
  description: 'As `toISOString()` writes it',
})
const Deletion = Type.Object({ docId: Key, userId: Id, dueAt }, { description: 'The scheduled deletion' })
const tags = ['documents']

/** A document has at most one scheduled deletion, which goes by the document's id. plugins/deletions.ts carries it out. */
const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { queryAs } = app

  app.post('', {
    config: {
      authorize: [{ can: 'deletion.create', changes: ['body', { orgId, docId: { params: 'id' }, userId: { principal: 'id' } }] }],
    },
    schema: {
      tags,
      summary: 'Have it deleted later, if the caller may still delete it then',
      params,
      body: Body({ dueAt }),
      response: { 201: Deletion, 409: failure('Its deletion is already scheduled') },
    },
    handler: async (request, reply) => {
      const { params, body, changes } = request
      const userId = Number(request.requirePrincipal().id)
      const deletion = { orgId: params.orgId, docId: params.id, userId, dueAt: body.dueAt, ...changes.deletion }
      const { numInsertedOrUpdatedRows } = await queryAs(request.authorizer, (db) =>
        db.insertInto('deletions').values(deletion).onConflict((conflict) => conflict.doNothing()).executeTakeFirstOrThrow(),
      )
      if (!numInsertedOrUpdatedRows) throw new ServiceError(409, 'ALREADY_SCHEDULED', 'Cancel its scheduled deletion first.')
      return reply.code(201).send(deletion)
    },
  })

  app.get('', {
    config: { authorize: [{ can: 'deletion.read', ...inUrl }] },
    schema: { tags, summary: 'Read when it will be deleted, and for whom', params, response: { 200: Deletion } },
    handler: async ({ resources }) => resources.deletion,
  })

  app.delete('', {
    config: { authorize: [{ can: 'deletion.delete', ...inUrl }] },
    schema: { tags, summary: 'Cancel its deletion', params, response: Done },
    handler: async ({ resources, authorizer }, reply) => {
      await queryAs(authorizer, (db) => db.deleteFrom('deletions').where('docId', '=', resources.deletion.docId).execute())
      return reply.code(204).send(null)
    },
  })
}

export default routes
