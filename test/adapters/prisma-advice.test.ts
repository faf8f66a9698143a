// Where the adapter refuses a rule, the message says what to write instead, and that works.
import { readFileSync } from 'node:fs'
import t from 'tap'
import { toSql } from '../../lib/index.js'
import { onBothByUrl } from '../query/support.js'
import { access, bootError } from '../support/app.js'
import { both, doc, docsApp, isMember, MODELS, openTeams } from './prisma-teams.js'
import { idsOf } from '../conformance/cases/sharing.js'

t.setTimeout(120_000)

await onBothByUrl(t, 'a table whose key has several fields is looked up with some', async (t, db) => {
  const { prisma, schema } = await openTeams(t, db)
  const { app } = await docsApp(t, prisma, schema, [{ load: 'member', id: { principal: 'id' } }])
  t.match(await bootError(t, app), /"member" has no findById method; .*write \{ some, where \} in place of load/)
  t.strictSame(await (await docsApp(t, prisma, schema, [isMember])).seenBy('bob'), both([2]))
})

await onBothByUrl(t, 'a relation is looked up with some', async (t, db) => {
  const { prisma, schema } = await openTeams(t, db)
  const { app } = await docsApp(t, prisma, schema, [{ resource: ['doc', 'folder', 'state'], equals: 'live' }])
  t.match(
    await bootError(t, app),
    '"folder" is a relation, not a field; look Folder up with { some, where: { id: { resource: [record, "folderId"] } } }',
  )
  const advised = { some: 'folder', where: { id: doc('folderId'), state: 'live' } }
  t.strictSame(await (await docsApp(t, prisma, schema, [advised])).seenBy(), both([1]))
})

await onBothByUrl(t, 'an implicit many-to-many is refused, at boot and in a list', async (t, db) => {
  const { prisma, schema } = await openTeams(t, db)
  const { app, store } = await docsApp(t, prisma, schema, [{ ...doc('readers'), includes: { principal: 'id' } }])
  const advice = /"readers" is an implicit many-to-many relation.*a model that joins Doc and User/
  t.match(await bootError(t, app), advice)
  t.throws(() => store.where({ ...doc('readers'), includes: 'ann' } as any, 'doc'), advice)
})

await onBothByUrl(t, "the manual's model takes over the table of an implicit many-to-many", async (t, db) => {
  const page = readFileSync(new URL('../../docs/reference/prisma.md', import.meta.url), 'utf8')
  const joining = /model DocReader \{[^}]*/.exec(page)![0] + '@@schema("public")\n}'
  const explicit = MODELS.replace('User[]', 'DocReader[]').replace(/(model User \{[^}]*)Doc\[\]/, '$1DocReader[]')
  const { prisma, schema } = await openTeams(t, db, `${explicit}\n${joining}`)
  const isReader = { some: 'docReader', where: { docId: doc('id'), userId: { principal: 'id' } } }
  t.strictSame(await (await docsApp(t, prisma, schema, [isReader])).seenBy(), both([1, 3]))
})

await onBothByUrl(t, 'can() drops the rows that SQL selects and the rules refuse', async (t, db) => {
  const { prisma, schema } = await openTeams(t, db)
  const columns = { price: { type: 'number' }, level: { type: 'text' } } as const
  for (const [rule, expected] of [
    [{ not: { ...doc('price'), equals: 0 } }, [2, 3]],
    [{ not: { ...doc('level'), equals: 'SECRET' } }, [1, 3]],
  ]) {
    const { app, get, seenBy } = await docsApp(t, prisma, schema, [rule])
    app.get('/checked', access([{ principal: 'id', exists: true }]), async (request) => {
      const { text, values } = toSql(await request.accessFilter('read', 'doc'), { dialect: db.dialect, columns })
      const ids = idsOf(await prisma.$queryRawUnsafe(`SELECT id FROM "Doc" WHERE ${text}`, ...values))
      const docs = await prisma.doc.findMany({ where: { id: { in: ids } } })
      const answers = await Promise.all(docs.map((doc) => request.can('read', { doc })))
      return idsOf(docs.filter((_, index) => answers[index]))
    })
    t.strictSame({ single: (await seenBy()).single, list: (await get('/checked')).json() }, both(expected))
  }
  if (db.dialect === 'sqlite') return
  const isFree = { ...doc('price'), gte: 0, lte: 0 }
  t.strictSame(await (await docsApp(t, prisma, schema, [{ not: isFree }])).seenBy(), both([2, 3]), 'a range for equals')
})
