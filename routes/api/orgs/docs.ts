import { randomUUID } from 'node:crypto'
import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import type { Rule } from 'fastify-authorize'
import { Id } from '../../schemas.js'
import { hasRole, isMember, readable } from './rules.js'
import { Body, Done, InOrg, Key, listOf, Nullable, OneInOrg as params, Share, Text } from './schemas.js'

const reviewNote = Type.Optional(Nullable(Text))
const Doc = Type.Object({ id: Key, folderId: Key, ownerId: Nullable(Id), title: Text, reviewNote }, { description: 'The document' })
const tags = ['documents']

// TypeScript takes seconds over a list that mixes values of the type `Rule` with rules written in place.
const mayEdit: Rule = { policy: 'editDoc' }

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { docs, docShares } = app.repositories

  // Declared once for all routes here: only editors write or see the review note.
  const rules = [hasRole('editor')]
  app.authorize({
    fields: [
      { body: 'reviewNote', rules },
      { response: 'reviewNote', rules },
      { response: ['items', '*', 'reviewNote'], rules },
    ],
  })

  app.get('', {
    config: { authorize: { list: { policy: 'readDoc', as: 'doc' } } },
    schema: { tags, summary: 'List the documents that the caller may read', params: InOrg, ...listOf(Doc, Key) },
    handler: async (request) => docs.list(await request.accessFilter(), request.query, { orgId: request.params.orgId }),
  })

  app.post('', {
    config: { authorize: [readable('folder', { body: 'folderId' })] },
    schema: {
      tags,
      summary: 'Add a document to a folder that the caller may read',
      params: InOrg,
      body: Body({ folderId: Key, title: Text, reviewNote }),
      response: { 201: Doc },
    },
    handler: async (request, reply) => {
      const own = { id: randomUUID(), orgId: request.params.orgId, ownerId: Number(request.requirePrincipal().id) }
      return reply.code(201).send(await docs.save({ reviewNote: null, ...request.body, ...own }))
    },
  })

  app.get('/:id', {
    config: { authorize: [readable('doc')] },
    schema: { tags, summary: 'Read a document', params, response: { 200: Doc } },
    handler: async ({ resources }) => resources.doc,
  })

  app.patch('/:id', {
    config: {
      authorize: {
        rules: [readable('doc'), mayEdit],
        fields: [
          { body: 'ownerId', rules: [hasRole('admin'), isMember({ body: 'ownerId' })] },
          { body: 'folderId', rules: [readable('folder', { body: 'folderId' })] },
        ],
      },
    },
    schema: {
      tags,
      summary: 'Change it, move it or give it to another member',
      params,
      body: Body({ title: Type.Optional(Text), folderId: Type.Optional(Key), ownerId: Type.Optional(Id), reviewNote }),
      response: { 200: Doc },
    },
    handler: ({ resources, body }) => docs.update(resources.doc, body),
  })

  app.delete('/:id', {
    config: { authorize: [readable('doc'), mayEdit] },
    schema: { tags, summary: 'Delete it', params, response: Done },
    handler: async ({ params }, reply) => {
      await docs.remove({ id: params.id })
      return reply.code(204).send(null)
    },
  })

  app.put('/:id/shares/:userId', {
    config: { authorize: [readable('doc'), mayEdit, isMember({ params: 'userId' })] },
    schema: { tags, summary: 'Let a member read it', params: Share, response: Done },
    handler: async ({ params: { orgId, id, userId } }, reply) => {
      await docShares.save({ orgId, docId: id, userId })
      return reply.code(204).send(null)
    },
  })

  app.delete('/:id/shares/:userId', {
    config: { authorize: [readable('doc'), mayEdit] },
    schema: { tags, summary: 'Take that back', params: Share, response: Done },
    handler: async ({ params: { id, userId } }, reply) => {
      await docShares.remove({ docId: id, userId })
      return reply.code(204).send(null)
    },
  })
}

export default routes
