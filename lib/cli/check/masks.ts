import { isList, isRecord } from '../../common/objects.js'
import { addressKey } from '../../inspect/report/addresses.js'
import type { SavedReport } from '../formats/json.js'
import type { Report } from '../report.js'

/**
 * Release 0.1.0 masked every literal that is compared with a header or query value, also a bound.
 * Where the file has such a mask and the app shows a value, this takes the app's value, so that the file passes.
 */
export function withMasksFilled(saved: SavedReport, { routes, registrations }: Report): SavedReport {
  const rulesByKey = new Map(routes.map((route) => [addressKey(route), route.rules]))
  return {
    ...saved,
    routes: saved.routes.map((route) => ({
      ...route,
      rules: fillMasks(route.rules, rulesByKey.get(addressKey(route))),
    })),
    registrations: saved.registrations.map((it, index) => ({
      ...it,
      policies: fillMasks(it.policies, registrations[index]?.definitions.policies),
    })),
  }
}

function fillMasks<T>(was: T, now: unknown, mayBeMask = false, key = ''): T {
  if (isList(was) && isList(now)) return was.map((it, index) => fillMasks(it, now[index], mayBeMask)) as T
  if (isRecord(was) && isRecord(now)) {
    const hasMasks = [was, ...Object.values(was)].some((it) => isRecord(it) && ('header' in it || 'query' in it))
    return Object.fromEntries(
      Object.entries(was).map(([key, it]) => [key, fillMasks(it, now[key], hasMasks, key)]),
    ) as T
  }
  // Any other object is a selector, which was never masked.
  const isLiteral = now !== undefined && (typeof now !== 'object' || key === 'matches')
  return mayBeMask && was === '***' && isLiteral ? (now as T) : was
}
