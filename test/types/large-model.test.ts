import t from 'tap'
import { modelSource } from '../../benchmarks/type-model.js'
import { checkBeside } from '../docs/type-check.js'

const route = (rule: string) => `app.get('/', { config: { authorize: [${rule}] } }, async () => '')`

// On a route, fields are checked only if every repository says what its records hold, as those of this model do.
const mistakes = {
  ownerID: route(`{ can: 't7.create', changes: ['body', { ownerID: { principal: 'id' } }] }`),
  orgID: route(`{ can: 't7.read', id: { params: 'id' }, where: { orgID: 1 } }`),
  't7.raed': route(`{ can: 't7.raed', id: { params: 'id' } }`),
}

t.setTimeout(300_000)

t.test('a model of 50 tables and 200 actions', async (t) => {
  const [without] = checkBeside(modelSource(50, false), [])
  const [model, ...wrong] = checkBeside(modelSource(50, true), Object.values(mistakes))
  t.same([without.errors, model.errors], [[], []], 'compiles')

  // Counts do not depend on the machine. These limits are a quarter above what `benchmarks/types.ts` was timed with.
  const limits = { types: 55_000, instantiations: 255_000, comparisons: 42_000 }
  for (const [count, limit] of Object.entries(limits)) {
    const added = model[count] - without[count]
    t.ok(added > 0 && added < limit, `adds ${added} ${count}, which is fewer than ${limit}`)
  }

  for (const [index, word] of Object.keys(mistakes).entries()) t.match(wrong[index].errors, [word], `names ${word}`)
})
