// Questions about documents at hand: one check, the buttons of many rows, and who has access.
import { and, eq, sql, type SQL } from 'drizzle-orm'
import type { AuthorizerFactory } from 'fastify-authorize'
import { BY_HAND, fetchKeys } from './by-hand.js'
import { besideHand, withEachAction, type Work } from './compare.js'
import { BUTTONS, mapValues, RULE_NAMES, type App, type Doc, type RuleName } from './model.js'
import type { Way, Ways } from './race.js'
import { DEPTH, NESTING, sizesOf } from './seed.js'

export interface Question {
  user: string
  id: number
}

/** Gives the document if the user may read it. */
export type Check = (question: Question) => Promise<unknown>

/** Up to 1,000 pairs of a user and a document in a folder at that depth. Any share that allows is at the root. */
export async function questionsFor(app: App, rule: RuleName, depth: number, isAllowed: boolean): Promise<Question[]> {
  const { users, folders, groups } = sizesOf(app.size)
  const layer = groups / NESTING
  // The outermost groups have shares in only some of the chains.
  const last = rule === 'groups' ? layer * 2 + depth - 1 : folders
  const inFolders = sql`folder_id % ${sql.raw(`${DEPTH} = ${depth % DEPTH}`)} AND folder_id BETWEEN ${DEPTH + 1} AND ${last}`
  const { doc } = app.tables
  const where = rule === 'orgs' ? sql`org_id > 1 AND id <= ${users}` : inFolders
  const found = await app.drizzle.select().from(doc).where(where).orderBy(doc.id).limit(1000)
  return found.flatMap(({ id, orgId, folderId, ownerId }) => {
    const root = folderId - depth + 1
    const reader = { orgs: (orgId - 2) * 10 + 1, folders: root, groups: (root + 1) / 2 + layer * (NESTING - 1) }[rule]
    // This user has the same kind of access, but to other documents.
    const stranger = { orgs: (reader + 10) % users, folders: (root + DEPTH) % users, groups: reader - 1 }[rule]
    const user = `u${isAllowed ? reader : stranger}`
    return user === ownerId ? [] : [{ user, id }]
  })
}

/** Asks another question in each lap, and fails if the outcome is not the one that the row names. */
export function asking(questions: Question[], isAllowed: boolean, check: Check): Way {
  return async (lap) => {
    const question = questions[lap % questions.length] as Question
    const doc = (await check(question)) ?? undefined
    if ((doc !== undefined) !== isAllowed) throw new Error(`${question.user} got the wrong answer for ${question.id}`)
    return doc
  }
}

export function requiring(authorization: AuthorizerFactory, action: string): Check {
  return ({ user, id }) =>
    authorization
      .for({ id: user })
      .require(action, { id })
      .catch((error: { statusCode?: number }) => {
        if (error.statusCode !== 403 && error.statusCode !== 404) throw error as Error
      })
}

async function check(app: App, rule: RuleName, depth: number, isAllowed: boolean): Promise<Work> {
  const { doc } = app.tables
  const questions = await questionsFor(app, rule, depth, isAllowed)
  const title = `${rule === 'orgs' ? '' : `depth ${depth}, `}${isAllowed ? 'allowed' : 'refused'}`
  const byHand = mapValues(BY_HAND[rule].rowByRow, (condition) =>
    asking(questions, isAllowed, async ({ user, id }) => {
      const [found] = await app.drizzle
        .select()
        .from(doc)
        .where(and(eq(doc.id, id), condition(user)))
      return found
    }),
  )
  return {
    withActions: withEachAction(rule, title, (it) => asking(questions, isAllowed, requiring(app.authorization, it))),
    byHand,
  }
}

export const checks = besideHand('checks', async (app) => {
  const works: Work[] = []
  for (const rule of RULE_NAMES) {
    for (const depth of rule === 'orgs' ? [1] : [1, DEPTH]) {
      for (const isAllowed of [true, false]) works.push(await check(app, rule, depth, isAllowed))
    }
  }
  return works
})

/** By hand, one statement fetches the caller's keys, and JavaScript does the rest. */
async function buttonsByHand(app: App, user: string, records: Doc[]): Promise<Record<string, boolean>[]> {
  const keys = await fetchKeys(app, { ...BY_HAND.orgs.sets(user), ...BY_HAND.folders.sets(user) })
  const { member, admin, folders } = mapValues(
    keys,
    (text) => new Set(JSON.parse(`[${text.slice(1, -1)}]`) as number[]),
  )
  return records.map(({ orgId, folderId, ownerId, status }) => {
    const [isMember, manage] = [member?.has(orgId) === true, admin?.has(orgId) === true]
    const [isOwner, isPublished] = [ownerId === user, status === 'published']
    const edit = isMember && (isOwner || manage)
    const open = isOwner || folders?.has(folderId) === true
    const view = edit || (isMember && isPublished)
    const [publish, comment, move] = [edit && !isPublished, open && isPublished, open && isMember]
    return { view, edit, manage, publish, transfer: isOwner, open, comment, move }
  })
}

export const buttons = besideHand('buttons', async (app, { smoke }) => {
  const { doc } = app.tables
  const records = await app.drizzle
    .select()
    .from(doc)
    .orderBy(doc.id)
    .limit(smoke ? 20 : 1000)
  return ['ten', 'mid', 'all'].map((id) => ({
    withActions: { [`\`${id}\``]: () => app.authorization.for({ id }).actions('doc', BUTTONS, { records }) },
    byHand: { 'keys first': () => buttonsByHand(app, id, records) },
  }))
})

function readers(app: App, rule: RuleName, title: string, id: number): Work {
  const { user } = app.tables
  const page = (where: SQL): Promise<unknown> => app.drizzle.select().from(user).where(where).orderBy(user.id).limit(50)
  const byHand: Ways = mapValues(BY_HAND[rule].whoCan, (condition) => () => page(condition(id)))
  // MySQL takes no LIMIT in the subquery of an IN.
  if (app.dialect === 'mysql') delete byHand['first ids']
  const withActions = withEachAction(rule, title, (action) => async () => {
    return page(app.store.where(await app.authorization.whoCan(action, { id }, { users: 'user' })))
  })
  return { withActions, byHand }
}

export const whoCan = besideHand('who-can', async (app) => {
  const { doc } = app.tables
  async function firstDoc(where: SQL): Promise<number> {
    const [found] = await app.drizzle.select().from(doc).where(where).orderBy(doc.id).limit(1)
    return (found as Doc).id
  }
  const [inFirstChain, inSecondChain] = [
    await firstDoc(eq(doc.folderId, DEPTH)),
    await firstDoc(eq(doc.folderId, DEPTH * 2)),
  ]
  return [
    readers(app, 'orgs', 'few readers', await firstDoc(eq(doc.orgId, 3))),
    readers(app, 'orgs', 'many readers', await firstDoc(sql`org_id = 1 AND status = 'published'`)),
    readers(app, 'folders', 'few readers', inSecondChain),
    readers(app, 'folders', 'many readers', inFirstChain),
    readers(app, 'groups', 'some readers', inSecondChain),
  ]
})
