import { isDeepStrictEqual } from 'node:util'
import type { Uses } from '../../inspect/report/access-report.js'
import { inOrder, addressKey, type Address } from '../../inspect/report/addresses.js'
import { formatJson, type SavedReport } from '../formats/json.js'
import { UNLISTED, type Report } from '../report.js'
import { changedDefinitions, Definitions, effectsOfMove, effectsOn, type DefinitionChange } from './definitions.js'
import { diff, type DiffLine } from './diff.js'

type Route = SavedReport['routes'][number]

export interface RouteChange extends Address {
  /** `opened`: anyone gets in. `anonymous`: sign-in became optional, and rules remain. */
  readonly kind: 'opened' | 'anonymous' | 'added' | 'removed' | 'changed'
  /** The descriptions of a route that came, went or became public. */
  readonly was?: string | undefined
  readonly now?: string | undefined
  /** For any other route: the change to its own declaration. */
  readonly lines: readonly DiffLine[]
  /** What else affects it, beside the definitions under which it is listed. */
  readonly causes: readonly string[]
}

export interface ChangeWithRoutes extends DefinitionChange {
  /** The routes that use the definition or used it, if they are listed under it. */
  readonly routes: readonly Address[] | undefined
}

export interface Changes {
  readonly routes: readonly RouteChange[]
  readonly definitions: readonly ChangeWithRoutes[]
}

/** Compares data only. Descriptions are shown and never compared, because their wording may change between releases. */
export function compareReports(saved: SavedReport, report: Report): Changes {
  const current = JSON.parse(formatJson(report)) as SavedReport
  const before = indexReport(saved)
  const after = indexReport(current)
  const usesByKey = new Map(report.routes.map((route) => [addressKey(route), route.uses]))
  const routes = inOrder([...after.routes.values(), ...before.routes.values()]).flatMap((route) => {
    const key = addressKey(route)
    const was = before.routes.get(key)
    const now = after.routes.get(key)
    const uses = usesByKey.get(key)
    const [old, own] = [before.getDefinitions(was?.registration), after.getDefinitions(route.registration)]
    const hasMoved = (was?.registration ?? 0) !== (route.registration ?? 0)
    const causes = was && uses ? [...(hasMoved ? effectsOfMove(uses, old, own) : []), ...effectsOn(uses, old, own)] : []
    if (causes.length === 0 && isDeepStrictEqual(pickComparedFields(was), pickComparedFields(now))) return []
    const { method, url, constraints } = route
    return { method, url, constraints, ...describeChange(was, now), causes }
  })
  const count = Math.max(saved.registrations.length, current.registrations.length)
  const definitions = Array.from({ length: count }, (_, index) =>
    changedDefinitions(before.getDefinitions(index), after.getDefinitions(index)).map((change) => ({
      ...change,
      routes: change.usedAs && listRoutesUsing(change.usedAs, index, [...report.routes, ...saved.routes]),
    })),
  )
  return { routes, definitions: definitions.flat() }
}

function listRoutesUsing(
  { group, name }: NonNullable<DefinitionChange['usedAs']>,
  index: number,
  routes: readonly (Address & { registration?: number; uses?: Partial<Uses> })[],
): Address[] {
  const using = routes.filter(({ registration = 0, uses }) => registration === index && uses?.[group]?.includes(name))
  return inOrder(using).map(({ method, url, constraints }) => ({ method, url, constraints }))
}

/** The server tells "é" as one code point from "é" as two, so that is a real change. But a reader cannot see it. */
export function differsOnlyInUnicodeForm(saved: SavedReport, report: Report): boolean {
  const composed = <T>(data: T): T => JSON.parse(JSON.stringify(data).normalize()) as T
  const { routes, definitions } = compareReports(composed(saved), composed(report))
  return routes.length + definitions.length === 0
}

interface IndexedReport {
  readonly routes: ReadonlyMap<string, Route>
  getDefinitions(registration: number | undefined): Definitions
}

function indexReport({ routes, unlisted, registrations }: SavedReport): IndexedReport {
  const definitions = registrations.map((registration) => new Definitions(registration))
  const others = unlisted.map(({ reason, ...address }) => ({
    ...address,
    access: reason,
    schemes: [],
    rules: [],
    description: UNLISTED[reason],
  }))
  return {
    routes: new Map([...routes, ...others].map((route) => [addressKey(route), route])),
    getDefinitions: (registration = 0) => definitions[registration] ?? new Definitions(),
  }
}

function pickComparedFields(route: Route | undefined): Record<string, unknown> {
  if (route === undefined) return {}
  const { access, schemes, rules, list, actionLists, fields } = route
  return { access, schemes, rules, list, actionLists, fields }
}

function isOpen(route: Route | undefined): boolean {
  if (route?.access === 'anonymous') return route.rules.length === 0 && (route.list ?? route.actionLists) === undefined
  return route?.access === 'public' || route?.access === 'outside'
}

function classifyChange(was: Route | undefined, now: Route | undefined): RouteChange['kind'] {
  if (now === undefined) return 'removed'
  const becamePublic = now.access === 'public' && was?.access !== 'public'
  if (becamePublic || (isOpen(now) && !isOpen(was))) return 'opened'
  if (now.access === 'anonymous' && was?.access !== 'anonymous' && !isOpen(was)) return 'anonymous'
  return was === undefined ? 'added' : 'changed'
}

function describeChange(was: Route | undefined, now: Route | undefined): Omit<RouteChange, keyof Address | 'causes'> {
  const kind = classifyChange(was, now)
  if (kind === 'opened' || was === undefined || now === undefined) {
    return { kind, was: was?.description, now: now?.description, lines: [] }
  }
  const [before, after] = [pickComparedFields(was), pickComparedFields(now)]
  return { kind, lines: Object.keys(after).flatMap((key) => diff(before[key], after[key], key)) }
}
