// The rows of excesses.ts for actions.
import { access, bearer, guardedApp, verdictOf } from '../support/app.js'
import { folders, outcomeOf, range } from './trees.js'

const pastLimit = (limit) => new RegExp(`^503 AUTH_UNAVAILABLE: .*the limit of ${limit}`)

const tenfold = (id) => range(10).map((at) => id * 10 + at + 1)
const allOf =
  (count, all = range(count)) =>
  () =>
    all

/** The action has the recursion under `not`, where a walk that was cut short would allow. */
const aboutOne = (parentsOf, action = 'folder.shun') => outcomeOf(folders(parentsOf).user.can(action, { id: 0 }))

function aboutMany(count, parentsOf, isMine?) {
  const rows = folders(parentsOf, isMine).user.actions('folder', ['read', 'shun'], { ids: range(count) })
  return outcomeOf(rows.then((all) => all.filter(({ read }) => read).length))
}

async function explained(parentsOf) {
  const { allowed, trace } = await folders(parentsOf).user.explain('folder.shun', { id: 0 })
  return `${allowed} ${trace.length}`
}

async function listed(t, count) {
  const { options } = folders(
    (id) => (id < count ? [count + (id % 100)] : []),
    (id) => id >= count,
  )
  const app = await guardedApp(t, options)
  app.get('/', access({ list: { can: 'folder.read' } }), async () => range(count).map((id) => ({ id })))
  return verdictOf(await app.inject({ url: '/', headers: bearer(app) }))
}

export const ACTION_EXCESSES = {
  'an endless chain': [pastLimit('100 steps'), () => aboutOne((id) => [id + 1])],
  'a tree that widens tenfold at each step': [pastLimit('10100 related records'), () => aboutOne(tenfold)],
  '90 records that are all parents of each other': [/^true$/, () => aboutOne(allOf(90))],
  '300 such records': [pastLimit('10100 related records'), () => aboutOne(allOf(300))],
  'every, over 200,000 records': [pastLimit('10100 related records'), () => aboutOne(allOf(200_000), 'folder.every')],
  'actions() for 10,000 records, each under a chain of its own': [
    /^10000$/,
    () =>
      aboutMany(
        10_000,
        (id) => (id < 20_000 ? [id + 10_000] : []),
        (id) => id >= 20_000,
      ),
  ],
  'the same with endless chains': [pastLimit('100000 related records'), () => aboutMany(10_000, (id) => [id + 10_000])],
  'actions() for 1,000 records with 30 parents each': [
    pastLimit('100000 related records'),
    () => aboutMany(1000, (id) => (id < 1000 ? range(30).map((at) => 1000 + id * 30 + at) : [])),
  ],
  'a checked list of 30,000 records': [/^200$/, (t) => listed(t, 30_000)],
  'an explanation of the widening tree': [/^false 1000$/, () => explained(tenfold)],
}
