import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import type { Rule } from 'fastify-authorize'
import { Id } from '../../schemas.js'
import { hasRole } from './rules.js'
import { Body, Done, InOrg, Key, listOf } from './schemas.js'

const Role = Type.Union([Type.Literal('admin'), Type.Literal('editor'), Type.Literal('member')])
const Member = Type.Object({ userId: Id, role: Role }, { description: 'The membership' })
const params = Type.Object({ orgId: Key, userId: Id })
const tags = ['members']

/** So an admin cannot leave the organization without one. */
const isSomeoneElse: Rule = {
  not: { params: 'userId', equals: { principal: 'id' } },
  otherwise: { message: 'Another admin has to change your own membership.' },
}

const loadUser: Rule = { load: 'users', id: { params: 'userId' }, as: 'user' }

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { members } = app.repositories

  app.get('', {
    config: { authorize: { list: { policy: 'readMember', as: 'member' } } },
    schema: { tags, summary: 'List the members', params: InOrg, ...listOf(Member, Id) },
    handler: async (request) => members.list(await request.accessFilter(), request.query, { orgId: request.params.orgId }),
  })

  app.put('/:userId', {
    config: { authorize: [hasRole('admin'), isSomeoneElse, loadUser] },
    schema: { tags, summary: 'Add a member, or change their role', params, body: Body({ role: Role }), response: { 200: Member } },
    handler: ({ params: { orgId, userId }, body }) => members.save({ orgId, userId, role: body.role }),
  })

  app.delete('/:userId', {
    config: { authorize: [hasRole('admin'), isSomeoneElse] },
    schema: { tags, summary: 'Remove a member, and their shares', params, response: Done },
    handler: async ({ params: { orgId, userId } }, reply) => {
      await members.remove({ orgId, userId })
      return reply.code(204).send(null)
    },
  })
}

export default routes
