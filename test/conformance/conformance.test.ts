import t from 'tap'
import { onAll } from '../query/support.js'
import { CORPUS } from './corpus.js'
import { isChosen } from './subject.js'
import { drizzle } from './subjects/drizzle.js'
import { kysely } from './subjects/kysely.js'
import { prisma } from './subjects/prisma.js'
import { plainSql } from './subjects/to-sql.js'

t.setTimeout(300_000)

for (const subject of [plainSql, drizzle, kysely, prisma].filter(({ name }) => isChosen(name))) {
  await onAll(t, subject.name, async (t, db) => {
    t.setTimeout(240_000)
    if (subject === prisma) await db.useExactCollation?.()
    for (const { title, check, appliesTo } of CORPUS) {
      if (appliesTo?.(subject) ?? true) await t.test(title, { timeout: 240_000 }, (t) => check(t, db, subject))
    }
  })
}
