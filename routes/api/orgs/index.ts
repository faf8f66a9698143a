import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import { Type } from '@sinclair/typebox'
import type { Rule } from 'fastify-authorize'
import docs from './docs.js'
import folders from './folders.js'
import members from './members.js'
import projects from './projects.js'
import { hasRole } from './rules.js'
import { Body, Done, InOrg, Key, listOf, Text } from './schemas.js'

const Org = Type.Object({ id: Key, name: Text }, { description: 'The organization' })
const tags = ['organizations']

const inOneOrg: FastifyPluginAsyncTypebox = async (app) => {
  const { orgs } = app.repositories
  const loadOrg: Rule = { load: 'orgs', id: { params: 'orgId' }, as: 'org' }

  // Every route below needs a membership, which is read anew for each request.
  app.authorize([hasRole('member')])

  app.get('', {
    config: { authorize: [loadOrg] },
    schema: { tags, summary: 'Read an organization', params: InOrg, response: { 200: Org } },
    handler: async ({ resources }) => resources.org,
  })

  app.patch('', {
    config: { authorize: [hasRole('admin'), loadOrg] },
    schema: { tags, summary: 'Rename it', params: InOrg, body: Body({ name: Text }), response: { 200: Org } },
    handler: ({ resources, body }) => orgs.update(resources.org, body),
  })

  app.delete('', {
    config: { authorize: [hasRole('admin')] },
    schema: { tags, summary: 'Delete it, with all that it holds', params: InOrg, response: Done },
    handler: async ({ params }, reply) => {
      await orgs.remove({ id: params.orgId })
      return reply.code(204).send(null)
    },
  })

  await app.register(members, { prefix: '/members' })
  await app.register(projects, { prefix: '/projects' })
  await app.register(folders, { prefix: '/folders' })
  await app.register(docs, { prefix: '/docs' })
}

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { orgs } = app.repositories

  app.get('', {
    config: { authorize: { list: { policy: 'readOrg', as: 'org' } } },
    schema: { tags, summary: "List the caller's organizations", ...listOf(Org, Key) },
    handler: async (request) => orgs.list(await request.accessFilter(), request.query),
  })

  app.post('', {
    config: { authorize: [{ load: 'users', id: { principal: 'id' }, as: 'user' }] },
    schema: { tags, summary: 'Found an organization, as its admin', body: Body({ name: Text }), response: { 201: Org } },
    handler: async ({ body, resources }, reply) => reply.code(201).send(await orgs.found(body.name, resources.user.id)),
  })

  await app.register(inOneOrg, { prefix: '/:orgId' })
}

export default routes
