import { randomUUID } from 'node:crypto'
import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import type { Rule } from 'fastify-authorize'
import { recordGone } from '../../../plugins/errors.js'
import { pageOf } from '../../pages.js'
import { hasRole, inUrl, needs, notAMember, orgId, readable } from './rules.js'
import { Body, Done, InOrg, Key, listOf, Nullable, OneInOrg as params, Share, Text } from './schemas.js'

const Folder = Type.Object({ id: Key, projectId: Key, parentId: Nullable(Key), name: Text }, { description: 'The folder' })
const tags = ['folders']

const badParent = { code: 'AUTH_FIELD_DENIED', message: 'The body field "parentId" may not be set' }
const mayShare: Rule = { can: 'folder.share', of: 'folder', otherwise: needs('editor') }

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { queryAs } = app

  app.get('', {
    config: { authorize: { list: { can: 'folder.read', response: 'items' } } },
    schema: { tags, summary: 'List the folders that the caller may read', params: InOrg, ...listOf(Folder, Key) },
    handler: async (request) => {
      const filter = await request.accessFilter('folder.read')
      return queryAs(request.authorizer, (db) => {
        const folders = db.selectFrom('folders').selectAll().where('orgId', '=', request.params.orgId)
        return pageOf(folders.where(app.store.where(filter)), 'id', request.query)
      })
    },
  })

  app.post('', {
    config: {
      authorize: [
        hasRole('editor'),
        readable('project', { body: 'projectId' }),
        { can: 'folder.create', changes: ['body', { orgId }], otherwise: badParent },
      ],
    },
    schema: {
      tags,
      summary: 'Add a folder',
      params: InOrg,
      body: Body({ projectId: Key, parentId: Type.Optional(Nullable(Key)), name: Text }),
      response: { 201: Folder },
    },
    handler: async ({ params: { orgId }, body: { projectId, name }, changes, authorizer }, reply) => {
      const folder = { id: randomUUID(), orgId, projectId, parentId: null, name, ...changes.folder }
      await queryAs(authorizer, (db) => db.insertInto('folders').values(folder).execute())
      return reply.code(201).send(folder)
    },
  })

  app.get('/:id', {
    config: { authorize: [readable('folder')] },
    schema: { tags, summary: 'Read a folder', params, response: { 200: Folder } },
    handler: async ({ resources }) => resources.folder,
  })

  app.patch('/:id', {
    config: {
      authorize: [readable('folder'), hasRole('editor'), { can: 'folder.update', ...inUrl, changes: 'body', otherwise: badParent }],
    },
    schema: {
      tags,
      summary: 'Rename it, or move it within its project',
      params,
      body: Body({ parentId: Type.Optional(Nullable(Key)), name: Type.Optional(Text) }),
      response: { 200: Folder },
    },
    handler: async ({ resources, changes, authorizer }) => {
      const { id } = resources.folder
      const folder = await queryAs(authorizer, (db) =>
        db.updateTable('folders').set({ id, ...changes.folder }).where('id', '=', id).returningAll().executeTakeFirst(),
      )
      return folder ?? recordGone()
    },
  })

  app.delete('/:id', {
    config: { authorize: [readable('folder'), { can: 'folder.delete', of: 'folder', otherwise: needs('editor') }] },
    schema: { tags, summary: 'Delete it, with all that it holds', params, response: Done },
    handler: async ({ resources, authorizer }, reply) => {
      await queryAs(authorizer, (db) => db.deleteFrom('folders').where('id', '=', resources.folder.id).execute())
      return reply.code(204).send(null)
    },
  })

  app.put('/:id/shares/:userId', {
    config: {
      authorize: [
        readable('folder'),
        mayShare,
        { can: 'folderShare.create', changes: { orgId, folderId: { params: 'id' }, userId: { params: 'userId' } }, otherwise: notAMember },
      ],
    },
    schema: { tags, summary: 'Let a member read it', params: Share, response: Done },
    handler: async ({ params: { orgId, id, userId }, changes, authorizer }, reply) => {
      const share = { orgId, folderId: id, userId, ...changes.folderShare }
      await queryAs(authorizer, (db) => db.insertInto('folderShares').values(share).onConflict((conflict) => conflict.doNothing()).execute())
      return reply.code(204).send(null)
    },
  })

  app.delete('/:id/shares/:userId', {
    config: { authorize: [readable('folder'), mayShare] },
    schema: { tags, summary: 'Take that back', params: Share, response: Done },
    handler: async ({ params: { id, userId }, authorizer }, reply) => {
      const filter = await authorizer.accessFilter('folderShare.delete', { id: { folderId: id, userId } })
      await queryAs(authorizer, (db) => db.deleteFrom('folderShares').where(app.store.where(filter)).execute())
      return reply.code(204).send(null)
    },
  })
}

export default routes
