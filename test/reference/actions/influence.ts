// Shows that what is drawn matters. Each feature is taken out of the scene in turn, or made wrong, and the interpreter
// is asked again. A case whose answer changes is one in which an engine with that fault would have been caught.
import { actionOutcome, cycleOf, reachedFrom } from '../interpreter/actions.js'
import { isDecided, type Outcome } from '../interpreter/outcome.js'
import type { ActionDrawer, DrawnAction } from './draw.js'
import { worldIn, type Scene } from './scene.js'

/** A copy in which `change` has been applied to every object, the outermost first. */
function rewritten(part: any, change: (part: any) => any): any {
  if (Array.isArray(part)) return part.map((each) => rewritten(each, change))
  if (typeof part !== 'object') return part
  return Object.fromEntries(Object.entries(change(part)).map(([key, value]) => [key, rewritten(value, change)]))
}

const changing = (scene: Scene, option: string, change: (part: any) => any): Scene => ({
  ...scene,
  settings: { ...scene.settings, [option]: rewritten(scene.settings[option], change) },
})

const without = (option: string, key: string) => (scene: Scene) =>
  changing(scene, option, ({ [key]: _dropped, ...rest }) => rest)

function withoutNulls(scene: Scene): Scene {
  const tables = Object.entries(scene.tables).map(([name, { columns, rows }]) => {
    const filled = ([field, value]) => [field, value ?? rows.find((row) => row[field] !== null)?.[field] ?? null]
    return [name, { columns, rows: rows.map((row) => Object.fromEntries(Object.entries(row).map(filled))) }]
  })
  return { ...scene, tables: Object.fromEntries(tables) }
}

const CHANGES: Record<string, (scene: Scene, drawer: ActionDrawer) => Scene> = {
  noSteps: (scene) => ({ ...scene, distortion: { steps: 0 } }),
  twoSteps: (scene) => ({ ...scene, distortion: { steps: 2 } }),
  cyclesAllow: (scene) => ({ ...scene, distortion: { start: 'allow' } }),
  stops: (scene, { stops }) => changing(scene, 'actions', (rule) => (stops.has(rule) ? { allOf: [] } : rule)),
  every: (scene) => changing(scene, 'actions', ({ every, ...rest }) => (every ? { via: every, ...rest } : rest)),
  atLeast: without('actions', 'atLeast'),
  relationWhere: without('relations', 'where'),
  membershipWhere: without('memberships', 'where'),
  separator: without('memberships', 'separator'),
  grants: without('memberships', 'grants'),
  nulls: withoutNulls,
}

const OF_RECURSION = [
  'self',
  'chain',
  'mutual',
  'forked',
  'nested',
  'threeSteps',
  'deniedInCycle',
  'underNot',
  'undecided',
]

/** For each feature, the number of cases that it decided. */
export const noInfluence = (): Record<string, number> =>
  Object.fromEntries([...OF_RECURSION, ...Object.keys(CHANGES).slice(3)].map((feature) => [feature, 0]))

/** The features that decide a case. `changed` has its outcome under each of the changes. */
function featuresOf(action: DrawnAction, outcome: Outcome, changed: Record<string, Outcome>, scene: Scene): string[] {
  const { noSteps, twoSteps, cyclesAllow, ...others } = changed
  const name = `${action.table}.${action.name}`
  const cycle = cycleOf(name, scene.settings)
  const usesOtherCycle = [...reachedFrom(name, scene.settings)].some(
    (other) => !cycle.includes(other) && cycleOf(other, scene.settings).length > 0,
  )
  const isFoundBySteps = outcome === 'allow' && noSteps !== 'allow'
  const features = {
    ...Object.fromEntries(action.shapes.map((shape) => [shape, isFoundBySteps])),
    nested: isFoundBySteps && cycle.length > 0 && usesOtherCycle,
    threeSteps: outcome === 'allow' && twoSteps !== 'allow',
    deniedInCycle: cycle.length > 0 && outcome === 'deny' && cyclesAllow === 'allow',
    // The action's twin, which is `not` around it, refuses only because of what the steps find.
    underNot: outcome !== 'deny' && noSteps === 'deny',
    undecided: cycle.length > 0 && !isDecided(outcome) && noSteps === 'deny',
    ...Object.fromEntries(
      Object.entries(others).map(([key, other]) => [key, (other === 'allow') !== (outcome === 'allow')]),
    ),
  }
  return Object.keys(features).filter((feature) => features[feature])
}

/** Adds the cases of these actions, for every row of their tables, to the counts. */
export function countInfluence(
  counts: Record<string, number>,
  scene: Scene,
  drawer: ActionDrawer,
  actions = drawer.drawn,
) {
  const world = worldIn(scene)
  const others = Object.entries(CHANGES).map(([key, change]) => [key, worldIn(change(scene, drawer))] as const)
  for (const action of actions) {
    const { table, name } = action
    for (const index of scene.tables[table].rows.keys()) {
      const outcomeIn = (it) => actionOutcome(`${table}.${name}`, it.repositories[table].records[index], it)
      const changed = Object.fromEntries(others.map(([key, other]) => [key, outcomeIn(other)]))
      for (const feature of featuresOf(action, outcomeIn(world), changed, scene)) counts[feature]++
    }
  }
}
