import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import type { Rule } from 'fastify-authorize'
import { pageOf } from '../../pages.js'
import { Id } from '../../schemas.js'
import { hasRole, orgId } from './rules.js'
import { Body, Done, InOrg, Key, listOf } from './schemas.js'

const Role = Type.Union([Type.Literal('admin'), Type.Literal('editor'), Type.Literal('member')])
const Member = Type.Object({ userId: Id, role: Role }, { description: 'The membership' })
const params = Type.Object({ orgId: Key, userId: Id })
const tags = ['members']

const userId = { params: 'userId' } as const
const notYourself = { code: 'AUTH_FORBIDDEN', message: 'Another admin has to change your own membership.' }
const loadUser: Rule = { load: 'users', id: userId, as: 'user' }

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { queryAs } = app

  app.get('', {
    config: { authorize: { list: { can: 'members.read', response: 'items' } } },
    schema: { tags, summary: 'List the members', params: InOrg, ...listOf(Member, Id) },
    handler: async (request) => {
      const filter = await request.accessFilter('members.read')
      return queryAs(request.authorizer, (db) => {
        const members = db.selectFrom('members').selectAll().where('orgId', '=', request.params.orgId)
        return pageOf(members.where(app.store.where(filter)), 'userId', request.query)
      })
    },
  })

  // The membership may not exist yet, so it is judged as a new one. `members.update` has the same rules.
  app.put('/:userId', {
    config: {
      authorize: [hasRole('admin'), { can: 'members.create', changes: ['body', { orgId, userId }], otherwise: notYourself }, loadUser],
    },
    schema: { tags, summary: 'Add a member, or change their role', params, body: Body({ role: Role }), response: { 200: Member } },
    handler: async ({ params, body, changes, authorizer }) => {
      const member = { orgId: params.orgId, userId: params.userId, role: body.role, ...changes.members }
      await queryAs(authorizer, (db) =>
        db
          .insertInto('members')
          .values(member)
          .onConflict((conflict) => conflict.columns(['orgId', 'userId']).doUpdateSet({ role: member.role }))
          .execute(),
      )
      return member
    },
  })

  // Removing someone who is no member succeeds, where a `can` rule would answer 404. So the action goes in the WHERE.
  app.delete('/:userId', {
    config: { authorize: [hasRole('admin'), { not: { ...userId, equals: { principal: 'id' } }, otherwise: notYourself }] },
    schema: { tags, summary: 'Remove a member, and their shares', params, response: Done },
    handler: async ({ params, authorizer }, reply) => {
      const filter = await authorizer.accessFilter('members.delete', { id: { orgId: params.orgId, userId: params.userId } })
      await queryAs(authorizer, (db) => db.deleteFrom('members').where(app.store.where(filter)).execute())
      return reply.code(204).send(null)
    },
  })
}

export default routes
