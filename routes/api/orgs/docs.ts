import { randomUUID } from 'node:crypto'
import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import type { Rule } from 'fastify-authorize'
import { recordGone } from '../../../plugins/errors.js'
import { pageOf } from '../../pages.js'
import { Id } from '../../schemas.js'
import { hasRole, inUrl, needs, notAMember, notFound, orgId, readable } from './rules.js'
import { Body, Done, InOrg, Key, listOf, Nullable, OneInOrg as params, Share, Text } from './schemas.js'

const reviewNote = Type.Optional(Nullable(Text))
const Doc = Type.Object({ id: Key, folderId: Key, ownerId: Nullable(Id), title: Text, reviewNote }, { description: 'The document' })
const Buttons = Type.Object({ update: Type.Boolean(), delete: Type.Boolean(), share: Type.Boolean(), transfer: Type.Boolean() })
const DocList = listOf(Type.Object({ ...Doc.properties, can: Type.Optional(Buttons) }), Key)
const buttons = Type.Optional(Type.Boolean({ description: 'Say in `can` what the caller may do to each document' }))
const tags = ['documents']

const mayShare: Rule = { can: 'doc.share', of: 'doc', otherwise: needs('editor') }
const toAMember: Rule = { some: 'members', where: { orgId, userId: { body: 'ownerId' } } }

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { queryAs } = app

  // Declared once for all routes here: only editors write or see the review note.
  app.authorize({
    fields: [
      { body: 'reviewNote', rules: [hasRole('editor')] },
      { response: ['**', 'reviewNote'], rules: [hasRole('editor')] },
    ],
  })

  app.get('', {
    config: { authorize: { list: { can: 'doc.read', response: 'items' } } },
    schema: {
      tags,
      summary: 'List the documents that the caller may read',
      params: InOrg,
      querystring: Type.Object({ ...DocList.querystring.properties, buttons }),
      response: DocList.response,
    },
    handler: async (request) => {
      const filter = await request.accessFilter('doc.read')
      const page = await queryAs(request.authorizer, (db) => {
        const docs = db.selectFrom('docs').selectAll().where('orgId', '=', request.params.orgId)
        return pageOf(docs.where(app.store.where(filter)), 'id', request.query)
      })
      if (!request.query.buttons) return page
      const can = await request.authorizer.actions('doc', ['update', 'delete', 'share', 'transfer'], { records: page.items })
      return { ...page, items: page.items.map((doc, index) => ({ ...doc, can: can[index] })) }
    },
  })

  app.post('', {
    config: {
      authorize: [{ can: 'doc.create', changes: ['body', { orgId, ownerId: { principal: 'id' } }], otherwise: notFound('folder') }],
    },
    schema: {
      tags,
      summary: 'Add a document to a folder that the caller may read',
      params: InOrg,
      body: Body({ folderId: Key, title: Text, reviewNote }),
      response: { 201: Doc },
    },
    handler: async ({ params: { orgId }, body: { folderId, title }, changes, authorizer }, reply) => {
      const doc = { id: randomUUID(), orgId, folderId, title, ownerId: null, reviewNote: null, ...changes.doc }
      await queryAs(authorizer, (db) => db.insertInto('docs').values(doc).execute())
      return reply.code(201).send(doc)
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
        rules: [readable('doc'), { can: 'doc.update', of: 'doc', changes: 'body', otherwise: needs('editor') }],
        fields: [
          { body: 'ownerId', rules: [{ can: 'doc.transfer', of: 'doc' }, toAMember] },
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
    handler: async ({ resources, changes, authorizer }) => {
      const { id } = resources.doc
      const doc = await queryAs(authorizer, (db) =>
        db.updateTable('docs').set({ id, ...changes.doc }).where('id', '=', id).returningAll().executeTakeFirst(),
      )
      return doc ?? recordGone()
    },
  })

  app.delete('/:id', {
    config: { authorize: [readable('doc'), { can: 'doc.delete', of: 'doc', otherwise: needs('editor') }] },
    schema: { tags, summary: 'Delete it', params, response: Done },
    handler: async ({ resources, authorizer }, reply) => {
      await queryAs(authorizer, (db) => db.deleteFrom('docs').where('id', '=', resources.doc.id).execute())
      return reply.code(204).send(null)
    },
  })

  app.get('/:id/readers', {
    config: { authorize: [{ can: 'doc.share', ...inUrl }] },
    schema: {
      tags,
      summary: 'List the users who may read it, for whatever reason',
      params,
      ...listOf(Type.Object({ id: Id }, { description: 'The user' }), Id),
    },
    handler: async (request) => {
      const filter = await app.authorization.whoCan('doc.read', { record: request.resources.doc }, { users: 'users' })
      // The users have no actions, so only the owner's connection reaches them.
      return app.database.query((db) => pageOf(db.selectFrom('users').select('id').where(app.store.where(filter)), 'id', request.query))
    },
  })

  app.put('/:id/shares/:userId', {
    config: {
      authorize: [
        readable('doc'),
        mayShare,
        { can: 'docShare.create', changes: { orgId, docId: { params: 'id' }, userId: { params: 'userId' } }, otherwise: notAMember },
      ],
    },
    schema: { tags, summary: 'Let a member read it', params: Share, response: Done },
    handler: async ({ params: { orgId, id, userId }, changes, authorizer }, reply) => {
      const share = { orgId, docId: id, userId, ...changes.docShare }
      await queryAs(authorizer, (db) => db.insertInto('docShares').values(share).onConflict((conflict) => conflict.doNothing()).execute())
      return reply.code(204).send(null)
    },
  })

  app.delete('/:id/shares/:userId', {
    config: { authorize: [readable('doc'), mayShare] },
    schema: { tags, summary: 'Take that back', params: Share, response: Done },
    handler: async ({ params: { id, userId }, authorizer }, reply) => {
      const filter = await authorizer.accessFilter('docShare.delete', { id: { docId: id, userId } })
      await queryAs(authorizer, (db) => db.deleteFrom('docShares').where(app.store.where(filter)).execute())
      return reply.code(204).send(null)
    },
  })
}

export default routes
