import { randomUUID } from 'node:crypto'
import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import { recordGone } from '../../../plugins/errors.js'
import { pageOf } from '../../pages.js'
import deletions from './deletions.js'
import docs from './docs.js'
import folders from './folders.js'
import members from './members.js'
import projects from './projects.js'
import { hasRole, needs, orgId } from './rules.js'
import { Body, Done, InOrg, Key, listOf, Text } from './schemas.js'

const Org = Type.Object({ id: Key, name: Text }, { description: 'The organization' })
const tags = ['organizations']

const inOneOrg: FastifyPluginAsyncTypebox = async (app) => {
  const { queryAs } = app

  // An outsider gets the same 403 from every route below. The membership is read anew for each request.
  app.authorize([hasRole('member')])

  app.get('', {
    config: { authorize: [{ can: 'org.read', id: orgId }] },
    schema: { tags, summary: 'Read an organization', params: InOrg, response: { 200: Org } },
    handler: async ({ resources }) => resources.org,
  })

  app.patch('', {
    config: { authorize: [{ can: 'org.update', id: orgId, changes: 'body', otherwise: needs('admin') }] },
    schema: { tags, summary: 'Rename it', params: InOrg, body: Body({ name: Text }), response: { 200: Org } },
    handler: async ({ resources, changes, authorizer }) => {
      const { id } = resources.org
      const org = await queryAs(authorizer, (db) =>
        db.updateTable('orgs').set({ id, ...changes.org }).where('id', '=', id).returningAll().executeTakeFirst(),
      )
      return org ?? recordGone()
    },
  })

  app.delete('', {
    config: { authorize: [{ can: 'org.delete', id: orgId, otherwise: needs('admin') }] },
    schema: { tags, summary: 'Delete it, with all that it holds', params: InOrg, response: Done },
    handler: async ({ resources, authorizer }, reply) => {
      await queryAs(authorizer, (db) => db.deleteFrom('orgs').where('id', '=', resources.org.id).execute())
      return reply.code(204).send(null)
    },
  })

  await app.register(members, { prefix: '/members' })
  await app.register(projects, { prefix: '/projects' })
  await app.register(folders, { prefix: '/folders' })
  await app.register(docs, { prefix: '/docs' })
  await app.register(deletions, { prefix: '/docs/:id/deletion' })
}

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { query } = app.database
  const { queryAs } = app

  app.get('', {
    config: { authorize: { list: { can: 'org.read', response: 'items' } } },
    schema: { tags, summary: "List the caller's organizations", ...listOf(Org, Key) },
    handler: (request) =>
      query(async () => {
        // The filter looks up the memberships. In here, an outage is `DATABASE_UNAVAILABLE` whichever query meets it.
        const filter = await request.accessFilter('org.read')
        return queryAs(request.authorizer, (db) =>
          pageOf(db.selectFrom('orgs').selectAll().where(app.store.where(filter)), 'id', request.query),
        )
      }),
  })

  app.post('', {
    config: { authorize: [{ load: 'users', id: { principal: 'id' }, as: 'user' }, { can: 'org.create', changes: 'body' }] },
    schema: { tags, summary: 'Found an organization, as its admin', body: Body({ name: Text }), response: { 201: Org } },
    handler: async ({ body, changes, resources }, reply) => {
      const org = { id: randomUUID(), name: body.name, ...changes.org }
      // No action lets a caller make themselves a member, so this is the owner's work.
      await query((db) =>
        db.transaction().execute(async (transaction) => {
          await transaction.insertInto('orgs').values(org).execute()
          await transaction.insertInto('members').values({ orgId: org.id, userId: resources.user.id, role: 'admin' }).execute()
        }),
      )
      return reply.code(201).send(org)
    },
  })

  await app.register(inOneOrg, { prefix: '/:orgId' })
}

export default routes
