// Drawn actions on the adapters for SQL, which answer a check in one statement and find the caller's keys before a list.
import { LIMITS } from '../../../lib/common/limits.js'
import { adapterAccessOf } from '../../../lib/model/repositories.js'
import type { Store } from './action-stores.js'
import { checkActionLists, Tally, type Run } from './actions.js'

export class StatementTally extends Tally {
  /** The checks that one statement answered, for ids and for given records, and those left to the evaluator. */
  checks = { testStored: 0, testGiven: 0, declined: 0 }
  /** The sets of keys that were passed as values, and those past the bound. */
  sets = { resolved: 0, pastBound: 0 }
}

/** Counts what the store's statements answer, so that a run cannot pass by falling back to lookups. */
export function countStatements({ repositories }: Store, { checks, sets }: StatementTally): void {
  const store: any = adapterAccessOf(repositories.folder)?.store
  const watch = (method: string, count: (answer: any) => void) => {
    const original = store[method].bind(store)
    store[method] = async (...given) => {
      const answer = await original(...given)
      count(answer)
      return answer
    }
  }
  for (const method of ['testStored', 'testGiven']) watch(method, (answer) => checks[answer ? method : 'declined']++)
  watch('findKeys', (answer = []) => answer.forEach((keys) => sets[keys ? 'resolved' : 'pastBound']++))
}

/** The tables are small, so with `hasLowBound` more than two keys are too many. The store keeps SQL for one bound. */
export async function checkStatements(t, db, run: Run, hasLowBound: boolean, tally: Tally): Promise<string[]> {
  const { resolvedKeys } = LIMITS
  if (hasLowBound) Object.assign(LIMITS, { resolvedKeys: 2 })
  try {
    return await checkActionLists(t, db, run, tally)
  } finally {
    Object.assign(LIMITS, { resolvedKeys })
  }
}
