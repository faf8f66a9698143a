import { ConfigPath } from '../../common/config-path.js'
import {
  followRule,
  followRules,
  NOTHING_LOADED,
  withRecord,
  type LeafVisitor,
  type Loaded,
} from '../../model/record-flow.js'
import { recordReadsOfLeaf, type RecordRead } from '../../model/record-reads.js'
import type { RouteAccess } from './access.js'

/** Where in a route's access a rule stands. */
export type AccessPart = 'rules' | 'list' | 'body' | 'response' | 'trial'

/** Shows the visitor every leaf of the route's access, with the records that are at hand when it runs. */
export function followAccess(
  access: RouteAccess,
  route: ConfigPath,
  makeVisitor: (part: AccessPart) => LeafVisitor,
  given: Loaded = NOTHING_LOADED,
): void {
  const { declarations, list, fields } = access
  let loaded = given
  for (const { rules = [], rulesPath } of declarations) {
    loaded = followRules(rules, loaded, rulesPath.seenFrom(route), makeVisitor('rules'))
  }
  if (list !== undefined) {
    // The policy has a context of its own, so its loads cannot clash with those of the route.
    const before = { ...withRecord(list.as, loaded), maybe: [] }
    followRule(list.rule, before, list.path.seenFrom(route), makeVisitor('list'))
  }
  for (const { part, as, rules, path } of fields) {
    const before = as === undefined ? loaded : withRecord(as, loaded)
    followRules(rules, before, path.seenFrom(route).at('rules'), makeVisitor(part))
  }
  for (const { trial, path } of declarations) {
    if (trial) loaded = followRules(trial, loaded, path.at('trial').seenFrom(route), makeVisitor('trial'))
  }
}

/** The fields of records that the route's rules, list and fields read. The object that holds a body field is no record. */
export function recordReadsOfRoute(access: RouteAccess, label: string, given?: Loaded): RecordRead[] {
  const reads: RecordRead[] = []
  const makeCollector =
    (part: AccessPart): LeafVisitor =>
    (leaf, before, path) => {
      if (part === 'trial') return
      for (const read of recordReadsOfLeaf(leaf, before, path)) {
        if (part === 'body' && read.repository === undefined) continue
        reads.push({ ...read, isListed: part === 'list' && read.record === access.list?.as })
      }
    }
  followAccess(access, new ConfigPath(new Set(), label), makeCollector, given)
  return reads
}
