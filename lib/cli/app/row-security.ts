// Asks a ready app for its row-level security. This runs in the app's process.
import type { AuthorizerFactory } from '../../authorizer/types.js'
import { errorMessage } from '../files.js'
import { listRegistrations } from './gather.js'
import { Failure } from './load.js'
import type { WatchedApp } from './watch.js'

export function rowSecuritySql(watched: WatchedApp, options: { drop: boolean | undefined }): Promise<string> {
  return askAll(watched, 'write the migration', (authorization) => authorization.rowSecuritySql(options))
}

export function checkRowSecurity(watched: WatchedApp, _input: undefined): Promise<string[]> {
  return askAll(watched, 'check the database', (authorization) => authorization.checkRowSecurity())
}

/** A database has one set of policies, so all registrations with actions have to agree. */
async function askAll<Answer>(
  watched: WatchedApp,
  task: string,
  ask: (authorization: AuthorizerFactory) => Promise<Answer>,
): Promise<Answer> {
  const all = listRegistrations(watched)
  const withActions = all.filter(({ reporter }) => reporter.actions?.().length)
  const answers: Answer[] = []
  for (const { scope } of withActions.length > 0 ? withActions : all) {
    const answer = await ask(scope.authorization).catch((error: Error) => {
      // An ORM's own message repeats the statement.
      throw new Failure(`cannot ${task}: ${errorMessage(error.cause ?? error)}`)
    })
    answers.push(answer)
  }
  if (new Set(answers.map((answer) => JSON.stringify(answer))).size === 1) return answers[0] as Answer
  throw new Failure(
    'the app registers fastify-authorize several times, with different actions; ' +
      'point the command at a module that builds only the part which you mean',
  )
}
