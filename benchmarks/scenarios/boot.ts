import { SMOKE_SIZE, type Context, type Scenario } from '../harness/context.js'
import { differences, rotation } from '../report/statistics.js'
import { bootShareVerdict, bootVerdicts } from '../report/targets.js'

const MOST_BOOTS = 9
const LIBRARIES = ['bare', 'hooks', 'authorize'] as const

type Times = Record<(typeof LIBRARIES)[number], number[]>

/** Milliseconds from `Fastify()` to the end of `ready()`, each in a fresh process. */
async function timeBoots(routes: number, context: Context): Promise<Times> {
  const { options, servers, issuer } = context
  const size = options.smoke ? Math.min(routes, SMOKE_SIZE) : routes
  const times: Times = { bare: [], hooks: [], authorize: [] }
  for (let round = 0; round < Math.min(options.rounds, MOST_BOOTS); round++) {
    context.progress(`${routes} routes, boot ${round + 1}`)
    for (const library of rotation(LIBRARIES, round)) {
      const setup = { library, size, app: 'manyRoutes', verification: issuer.verification('HS256') } as const
      times[library].push((await servers.launch().ask('start', setup)).bootMilliseconds)
      await servers.clear()
    }
  }
  return times
}

export const boot: Scenario = {
  name: 'boot',
  title: 'Boot',
  contestants: [],
  async run(context) {
    const readings: Record<string, number[]> = {}
    const time = async (routes: number): Promise<Times> => {
      const times = await timeBoots(routes, context)
      const label = `${routes.toLocaleString('en-US')} routes, ms`
      readings[`Bare, ${label}`] = times.bare
      readings[`The plugin's hooks alone, ${label}`] = times.hooks
      readings[`fastify-authorize, ${label}`] = times.authorize
      return times
    }
    // Shown for the cost that every app pays, and not judged.
    await time(10)
    const [small, medium, large] = [await time(1000), await time(2000), await time(10_000)]
    const verdicts = [
      bootShareVerdict(medium.authorize, medium.bare),
      ...bootVerdicts(differences(small.authorize, small.bare), differences(large.authorize, large.bare)),
    ]
    return { figures: [], verdicts, readings }
  },
}
