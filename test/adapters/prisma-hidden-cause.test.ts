import t from 'tap'
import { onBothByUrl } from '../query/support.js'
import { doc, docsApp, openTeams } from './prisma-teams.js'

t.setTimeout(120_000)

await onBothByUrl(t, 'the rule that a list cannot use is named in the log, and not to the client', async (t, db) => {
  const { prisma, schema } = await openTeams(t, db)
  const rule = {
    anyOf: [
      { principal: 'id', equals: 'ann' },
      { ...doc('title'), equals: 'a', ignoreCase: true },
    ],
  }
  const { app, get } = await docsApp(t, prisma, schema, [rule])
  t.strictSame((await get('/docs', 'ann')).json(), [1, 2, 3])
  t.strictSame((await get('/docs', 'bob')).json(), {
    statusCode: 500,
    code: 'AUTH_CONFIG_INVALID',
    error: 'Internal Server Error',
    message: "Access could not be checked; the server's log has the cause",
  })
  t.match(app.logged.find(({ level }) => level === 50).msg, /\["doc","title"\], equals.*request\.can\(\) allows/)
})
