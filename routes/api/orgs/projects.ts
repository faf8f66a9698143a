import { randomUUID } from 'node:crypto'
import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import { recordGone } from '../../../plugins/errors.js'
import { pageOf } from '../../pages.js'
import { needs, orgId, readable } from './rules.js'
import { Body, Done, InOrg, Key, listOf, OneInOrg as params, Text } from './schemas.js'

const Project = Type.Object({ id: Key, name: Text }, { description: 'The project' })
const body = Body({ name: Text })
const tags = ['projects']

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { queryAs } = app

  app.get('', {
    config: { authorize: { list: { can: 'project.read', response: 'items' } } },
    schema: { tags, summary: 'List the projects', params: InOrg, ...listOf(Project, Key) },
    handler: async (request) => {
      const filter = await request.accessFilter('project.read')
      return queryAs(request.authorizer, (db) => {
        const projects = db.selectFrom('projects').selectAll().where('orgId', '=', request.params.orgId)
        return pageOf(projects.where(app.store.where(filter)), 'id', request.query)
      })
    },
  })

  app.post('', {
    config: { authorize: [{ can: 'project.create', changes: ['body', { orgId }], otherwise: needs('editor') }] },
    schema: { tags, summary: 'Add a project', params: InOrg, body, response: { 201: Project } },
    handler: async ({ params, body, changes, authorizer }, reply) => {
      // The compiler wants the required columns named. `changes` comes last, so what was judged is what is stored.
      const project = { id: randomUUID(), orgId: params.orgId, name: body.name, ...changes.project }
      await queryAs(authorizer, (db) => db.insertInto('projects').values(project).execute())
      return reply.code(201).send(project)
    },
  })

  app.get('/:id', {
    config: { authorize: [readable('project')] },
    schema: { tags, summary: 'Read a project', params, response: { 200: Project } },
    handler: async ({ resources }) => resources.project,
  })

  app.patch('/:id', {
    config: { authorize: [readable('project'), { can: 'project.update', of: 'project', changes: 'body', otherwise: needs('editor') }] },
    schema: { tags, summary: 'Rename it', params, body, response: { 200: Project } },
    handler: async ({ resources, changes, authorizer }) => {
      const { id } = resources.project
      const project = await queryAs(authorizer, (db) =>
        db.updateTable('projects').set({ id, ...changes.project }).where('id', '=', id).returningAll().executeTakeFirst(),
      )
      return project ?? recordGone()
    },
  })

  app.delete('/:id', {
    config: { authorize: [readable('project'), { can: 'project.delete', of: 'project', otherwise: needs('admin') }] },
    schema: { tags, summary: 'Delete it, with its folders', params, response: Done },
    handler: async ({ resources, authorizer }, reply) => {
      await queryAs(authorizer, (db) => db.deleteFrom('projects').where('id', '=', resources.project.id).execute())
      return reply.code(204).send(null)
    },
  })
}

export default routes
