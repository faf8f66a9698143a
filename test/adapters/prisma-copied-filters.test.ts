import t from 'tap'
import { fromPrisma } from '../../lib/adapters/prisma/index.js'
import { field, filterOf, onBothByUrl } from '../query/support.js'
import { openTeams } from './prisma-teams.js'
import { idsOf } from '../conformance/cases/sharing.js'

t.setTimeout(120_000)

await onBothByUrl(t, 'a filter that was copied or written by hand', async (t, db) => {
  const { prisma, schema } = await openTeams(t, db)
  const { repositories, where } = fromPrisma<any, any>(prisma, { schema })
  const list = async (filter) => idsOf(await prisma.doc.findMany({ where: where(filter, 'doc') }))
  const isMember = {
    some: 'member',
    where: { orgId: field('orgId'), userId: { principal: 'id' }, role: { startsWith: 'e' } },
  }
  const isEditor = { ...isMember, where: { ...isMember.where, role: 'editor' } }
  const rules = [isEditor, { not: field('level', { equals: 'SECRET' }) }]
  const filter = await filterOf(t, rules, { sub: 'ann' }, { repositories })
  for (const copy of [filter, structuredClone(filter), JSON.parse(JSON.stringify(filter))]) {
    t.strictSame(await list(copy), [1])
  }

  const timed = await filterOf(t, [{ not: field('due', { inFuture: true, default: '2020-01-01T00:00:00Z' }) }])
  t.strictSame(await list(timed), [1, 2, 3])
  t.throws(() => where(structuredClone(timed), 'doc'), /"inFuture": a copy of a filter has lost its time/)

  const onlyFields = /a filter has only conditions on \{ resource: \[record, field\] \}/
  const refused = [
    [undefined, /the filter given to where/],
    [{}, /the filter given to where/],
    [{ anyOf: [] }, /the filter given to where/],
    [field('title', { equal: 'a' }), /the filter given to where/],
    [field('title', { equals: { not: 'a' } }), /the filter given to where/],
    [{ policy: 'p' }, /the filter given to where/],
    [{ not: { role: 'admin' } }, onlyFields],
    [{ not: { check: () => true } }, onlyFields],
    [{ body: ['row', 'title'], equals: 'a' }, onlyFields],
    [{ resource: ['row', 'title', 'length'], exists: true }, onlyFields],
    [field('title', { equals: { body: ['row', 'title'] } }), onlyFields],
    [field('due', { before: { now: '+1d' } }), /"before": a copy of a filter has lost its time/],
    [{ allOf: [field('id', { gt: 0 }), { resource: ['other', 'id'], gt: 0 }] }, onlyFields],
    [isEditor, onlyFields],
    [{ ...isMember, where: { ...isMember.where, userId: 'ann' } }, /move the condition on "role" to its rules/],
  ]
  for (const [given, message] of refused) {
    t.throws(() => where(given as any, 'doc'), { code: 'AUTH_CONFIG_INVALID', message }, JSON.stringify(given))
  }
})
