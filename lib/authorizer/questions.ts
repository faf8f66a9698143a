import { codedError } from '../common/errors.js'
import { isRecord } from '../common/objects.js'
import { PREPARE_ENTRY, type PrepareEntry } from '../query/sql/row-security/stored-tables.js'
import { actionFilter } from './action-filter.js'
import { actionAllows, allowedActions, requireAction, type OnRefusal } from './ask-action.js'
import { policyAllows, policyFilter } from './ask-policy.js'
import type { CallerAuthorizer } from './authorizer.js'
import { explain } from './explain.js'
import { prepareEntry } from './row-security/entry.js'
import type { Authorizer } from './types.js'

/** `can`, for an action or a policy. */
export function can(authorizer: CallerAuthorizer, name: string, about: unknown): Promise<boolean> {
  const isAction = authorizer.evaluator.definitions.actions.has(name)
  return isAction ? actionAllows(authorizer, name, about) : policyAllows(authorizer, name, about)
}

/** `accessFilter`, for an action or a policy. */
export function accessFilter(authorizer: CallerAuthorizer, name: string, about: unknown): Promise<unknown> {
  const isAction = authorizer.evaluator.definitions.actions.has(name)
  return isAction ? actionFilter(authorizer, name, about) : policyFilter(authorizer, name, about)
}

/** What a request does beyond answering its handler's questions. */
export interface Listeners {
  readonly onRefusal?: OnRefusal
  /** Is given each filter that is asked for, and gives what the handler gets. */
  watchFilter?(filter: Promise<unknown>, name: string, about: unknown): Promise<unknown>
}

/** The authorizer as the app sees it. `current` is called for each question, and may throw to reject it. */
export function publicAuthorizer(current: () => CallerAuthorizer, listeners: Listeners = {}): Authorizer {
  const findFilter = async (name: string, about: unknown): Promise<unknown> => accessFilter(current(), name, about)
  const methods = {
    can: async (name: string, about: unknown) => can(current(), name, about),
    accessFilter(name: string, about: unknown) {
      const filter = findFilter(name, about)
      return listeners.watchFilter?.(filter, name, about) ?? filter
    },
    require: async (name: string, target: unknown) => requireAction(current(), name, target, listeners.onRefusal),
    actions: async (table: string, names: unknown, targets: unknown) =>
      allowedActions(current(), table, names, targets),
    explain: async (name: string, target: unknown) => explain(current(), name, target),
    with(options: unknown) {
      const db = isRecord(options) && Object.keys(options).length === 1 ? options.db : undefined
      if (db === undefined || db === null || db instanceof Promise) {
        throw codedError('AUTH_CONFIG_INVALID', 'with() takes { db }, a transaction or a connection, and no promise')
      }
      let onDb: CallerAuthorizer | undefined
      return publicAuthorizer(() => (onDb ??= current().withDb(db)), listeners)
    },
  } satisfies Record<keyof Authorizer, unknown>
  const prepare: PrepareEntry = async (store) => prepareEntry(current(), store, listeners.onRefusal)
  // The public types narrow the names and records to those of the app, and all arguments are checked here.
  return Object.assign(methods, { [PREPARE_ENTRY]: prepare }) as unknown as Authorizer
}
