import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import fp from 'fastify-plugin'
import type { Tables } from './database/tables.js'

declare module 'fastify' {
  interface FastifyInstance {
    /** Carries out the scheduled deletions that are due. A listening app does so by itself. */
    runDeletions(): Promise<void>
  }
}

const PAUSE_MS = 10_000
const DELETIONS_PER_RUN = 100

/** A background job. It acts for the user who scheduled a deletion, with the rights that they have when it is due. */
export default fp<{ now: () => number }>(
  async (app, { now }) => {
    const { query } = app.database
    const closing = new AbortController()
    let job: Promise<void> | undefined

    async function carryOut(deletion: Tables['deletions']): Promise<void> {
      const { docId, userId } = deletion
      const authorizer = app.authorization.for({ id: String(userId) })
      // As the condition of the DELETE, the action is judged in the very statement that deletes.
      const allowed = app.store.where(await authorizer.accessFilter('doc.delete', { id: docId }))
      const outcome = await query((db) =>
        db.transaction().execute(async (transaction) => {
          // The row is gone if the deletion was just cancelled, or if another instance came first.
          const claim = transaction.deleteFrom('deletions').where((where) => where.and(deletion))
          if ((await claim.executeTakeFirstOrThrow()).numDeletedRows === 0n) return 'skipped'
          const { numDeletedRows } = await transaction.deleteFrom('docs').where(allowed).executeTakeFirstOrThrow()
          return numDeletedRows === 0n ? 'refused' : 'deleted'
        }),
      )
      app.log.info({ docId, userId, outcome }, 'scheduled deletion')
    }

    app.decorate('runDeletions', async () => {
      const due = await query((db) =>
        db
          .selectFrom('deletions')
          .selectAll()
          .where('dueAt', '<=', new Date(now()).toISOString())
          .orderBy('dueAt')
          .limit(DELETIONS_PER_RUN)
          .execute(),
      )
      for (const deletion of due) {
        // SQLite's driver is synchronous, so without this no request and no shutdown would get in between.
        await nextTurn()
        if (closing.signal.aborted) return
        await carryOut(deletion)
      }
    })

    async function repeat(): Promise<void> {
      while (!closing.signal.aborted) {
        await app.runDeletions().catch((err: unknown) => app.log.error({ err }, 'scheduled deletions have to wait'))
        await sleep(PAUSE_MS, undefined, { signal: closing.signal }).catch(() => {})
      }
    }

    // Not `onReady`, since a tool that only reads the rules must not open the database.
    app.addHook('onListen', async () => {
      job = repeat()
    })
    app.addHook('preClose', async () => {
      closing.abort()
      await job
    })
  },
  { name: 'deletions', dependencies: ['authorization'] },
)
