import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import authorize from '../../lib/index.js'
import { cli, declare, printed, reportOfApp } from '../cli/support.js'
import { memoryTable } from '../support/library.js'
import { readPage } from './markdown.js'

const { blocks } = readPage(readFileSync(new URL('../../docs/tasks/report.md', import.meta.url), 'utf8'))
const [table, changes] = blocks.filter(({ language }) => language === 'text').map(({ code }) => code)

function reportWith(t, role) {
  const id = { params: 'id' }
  const read = [{ field: 'deletedAt', exists: false }, { anyOf: [{ callerIs: 'ownerId' }, { role }] }]
  return reportOfApp(t, async (app) => {
    await app.register(authorize, {
      jwt: { secret: 'a secret that has more than 32 characters' },
      repositories: { doc: memoryTable('doc', []) },
      actions: { doc: { read, update: [{ can: 'read' }, { callerIs: 'ownerId' }] } },
    })
    declare(app, {
      'GET /docs/:id': [{ can: 'doc.read', id }],
      'PATCH /docs/:id': [{ can: 'doc.update', id, changes: 'body' }],
      'GET /health': 'public',
    })
  })
}

t.test('the page on the report shows what the command prints', async (t) => {
  const report = await reportWith(t, 'Editor')
  t.equal(await printed(report, 'table', { columns: 96 }), table)
  const file = join(t.testdir({ 'access.json': await printed(report, 'json') }), 'access.json')
  const { stdout } = await cli(['routes', 'app.js', '--check', file], await reportWith(t, 'Guest'))
  t.equal(stdout.replace(file, 'access.json'), changes)
})
