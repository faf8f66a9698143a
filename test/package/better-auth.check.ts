import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { blockOf } from '../docs/run.js'
import { createProject, run, slow } from './project.js'

t.test('the Better Auth recipe signs its users in', slow, async (t) => {
  const folder = createProject({ fixture: 'better-auth', packages: ['better-auth@1'] })
  writeFileSync(join(folder, 'recipe.mjs'), blockOf('docs/tasks/cookies-and-sessions.md', 'better-auth/node'))
  t.strictSame(JSON.parse(run(folder, 'node', 'app.mjs')), {
    anonymous: 401,
    user: 'ada@example.com',
    notAdmin: 403,
    admin: 'admin',
    databaseDown: 503,
    signedOut: 401,
  })
})
