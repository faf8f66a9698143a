// What the clients and the databases of released versions rely on.
import { readFileSync } from 'node:fs'
import type { Test } from 'tap'
import type { Environment } from '../../plugins/config.js'
import { service } from './harness.js'
import { clientOf } from './orgs.js'
import { RECORDED, replay } from './replay.js'

export const RELEASES = ['a10d2be', 'aa19a74']

export const releasedFile = (name: string) => readFileSync(new URL(`released/${name}`, import.meta.url), 'utf8')

/** `env` names an empty database. */
export async function testReleasedAnswers(t: Test, env: Environment) {
  const released: string[] = []
  for (const line of releasedFile('answers.txt').trimEnd().split('\n')) {
    const [answer, numbers] = line.split('\t')
    for (const number of numbers.split(',')) released[number] = answer
  }
  const steps = await replay(await service(t, { env }), RECORDED.seed, RECORDED.rounds)
  const compared = steps.map((step, number) => ({ ...step, released: released[number] }))
  t.equal(steps.length, released.length)
  t.strictSame(compared.filter((it) => it.answer !== it.released).slice(0, 5), [])
}

/** `query` runs SQL on the database that `env` names, which holds the schema of that release with its data. */
export async function testUpgrade(t: Test, release: string, env: Environment, query: (text: string) => unknown) {
  const hasOrgs = release !== 'a10d2be'
  const tables = [
    ...['clients', 'entities', 'users', 'user_roles', 'user_features', 'api_keys', 'access_tokens', 'changes'],
    ...(hasOrgs ? ['orgs', 'members', 'projects', 'folders', 'docs', 'folder_shares', 'doc_shares'] : []),
  ]
  const contents = () => Promise.all(tables.map((table) => query(`select * from ${table} order by 1, 2`)))
  const before = await contents()
  const app = await service(t, { env })
  await app.database.open()
  t.strictSame(await contents(), before, 'every row is as it was')
  t.ok(before.every((rows: any) => rows.length > 0))

  const send = await clientOf(app)
  t.strictSame((await send('bob', 'GET')).items, hasOrgs ? [{ id: 'acme', name: 'Acme' }] : [])
  t.equal((await send('bob', 'POST', { name: 'First' })).status, 201)
  await t.resolves(app.runDeletions())
  if (!hasOrgs) return
  const listed = async () => (await send('charlie', 'GET /acme/docs')).items.map(({ id }) => id)
  t.strictSame(await listed(), ['budget', 'logo'], 'both kinds of share count')
  await send('bob', 'POST /acme/docs/logo/deletion', { dueAt: new Date(0).toISOString() })
  await app.runDeletions()
  t.strictSame(await listed(), ['budget'])
}
