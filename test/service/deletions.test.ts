import { EventEmitter, once } from 'node:events'
import { join } from 'node:path'
import { sql } from 'kysely'
import t from 'tap'
import { scratchFolder, service } from './harness.js'

/** A service with three deletions that are due. `log` emits each line under its message. */
async function withDueDeletions(t) {
  const log = new EventEmitter()
  const env = { DATABASE_FILE: join(await scratchFolder(t), 'data.sqlite') }
  const write = (line: string) => log.emit(JSON.parse(line).msg, JSON.parse(line))
  const app = await service(t, { env: { ...env, LOG_LEVEL: 'info' }, logStream: { write } })
  const db = await app.database.open()
  await sql`insert into deletions select org_id, id, owner_id, '2020-01-01T00:00:00.000Z' from docs`.execute(db)
  return { app, db, env, log }
}

t.test('the job starts with the server, and a shutdown leaves the rest for the next start', async (t) => {
  const { app, env, log } = await withDueDeletions(t)
  const closed = new Promise((resolve) => {
    log.once('scheduled deletion', () => resolve(app.close()))
  })
  await app.listen({ host: '127.0.0.1', port: 0 })
  await closed

  const next = await service(t, { env })
  const countOf = async (table) => (await next.database.db.selectFrom(table).selectAll().execute()).length
  t.strictSame([await countOf('docs'), await countOf('deletions')], [2, 2])
  await next.runDeletions()
  t.strictSame([await countOf('docs'), await countOf('deletions')], [0, 0])
})

t.test('a deletion that cannot be judged is logged, and waits for the next run', async (t) => {
  const { app, db, log } = await withDueDeletions(t)
  await sql`alter table members rename to away`.execute(db)
  const failed = once(log, 'scheduled deletions have to wait')
  await app.listen({ host: '127.0.0.1', port: 0 })
  t.match(await failed, [{ level: 50, err: { code: 'DATABASE_UNAVAILABLE' } }])
  t.equal((await db.selectFrom('docs').selectAll().execute()).length, 3)

  await sql`alter table away rename to members`.execute(db)
  await app.runDeletions()
  t.same(await db.selectFrom('docs').selectAll().execute(), [])
})
