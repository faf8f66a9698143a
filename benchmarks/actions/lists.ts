// The first page and the number of the documents that a caller may read.
import type { SQL } from 'drizzle-orm'
import type { Benchmark } from '../tables.js'
import { countDocs, countShapes, firstPage, pageShapes } from './by-hand.js'
import { besideHand, withEachAction } from './compare.js'
import { RULE_NAMES, type App } from './model.js'
import { callersOf } from './seed.js'

export async function whereOf({ authorization, store }: App, user: string, action: string): Promise<SQL> {
  return store.where(await authorization.for({ id: user }).accessFilter(action))
}

function list(name: string, query: (app: App, where: SQL) => Promise<unknown>, shapes: typeof pageShapes): Benchmark {
  return besideHand(name, (app, run) =>
    RULE_NAMES.flatMap((rule) =>
      callersOf(run).map((user) => ({
        withActions: withEachAction(rule, `\`${user}\``, (action) => async () => {
          return query(app, await whereOf(app, user, action))
        }),
        byHand: shapes(app, rule, user),
      })),
    ),
  )
}

export const pages = list('pages', firstPage, pageShapes)
export const counts = list('counts', countDocs, countShapes)
