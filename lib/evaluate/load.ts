import { LIMITS } from '../common/limits.js'
import { andThen, type MaybePromise } from '../common/maybe-promise.js'
import { withEntry, type Key } from '../common/objects.js'
import type { Id } from '../common/types.js'
import { acceptsId } from '../model/repositories.js'
import { testFields } from '../rules/conditions/comparison.js'
import { describeValue, originOf, readSelector, type SelectorNode } from '../rules/conditions/selectors.js'
import { EvaluationError, unavailable, type DeniedResult, type Result } from '../rules/result.js'
import type { LoadNode } from '../rules/tree.js'
import { EACH, readEach, readKey, segmentsOf, TOO_MANY } from '../rules/values/paths.js'
import { readId } from '../rules/values/scalars.js'
import type { EvaluationContext } from './context.js'
import type { Found } from './records/by-id.js'

const FORM = /^\s*(?:application\/x-www-form-urlencoded|multipart\/form-data)/i

/** Loads the records, and keeps them in the context if they all pass. */
export function evaluateLoad(node: LoadNode, context: EvaluationContext): MaybePromise<Result> {
  return node.isMany ? loadMany(node, context) : loadOne(node, context)
}

function loadOne(node: LoadNode, context: EvaluationContext): MaybePromise<Result> {
  const id = readId(readSelector(node.id, context))
  if (id === undefined) return node.refusals.badId
  const { loader } = context.evaluator
  if (!acceptsId(loader.repositoryNamed(node.repository), id)) return node.refusals.misspeltId
  return andThen(loader.findById(node.repository, id, context), (found) => keepIfAllowed(node, [found], context))
}

function loadMany(node: LoadNode, context: EvaluationContext): MaybePromise<Result> {
  const ids = readIds(node, context)
  if (!Array.isArray(ids)) return ids
  const { loader } = context.evaluator
  const repository = loader.repositoryNamed(node.repository)
  if (!ids.every((id) => acceptsId(repository, id))) return node.refusals.misspeltId
  return andThen(loader.findByIds(node.repository, ids, true, context), (found) => keepIfAllowed(node, found, context))
}

function keepIfAllowed(node: LoadNode, found: readonly Found[], context: EvaluationContext): Result {
  const { refusals } = node
  const error = found.find((record) => record instanceof EvaluationError)
  if (error !== undefined) return unavailable(node.source, error)
  for (const record of found) {
    if (record === null) return refusals.missing
    const truth = testFields(record, node.conditions, context)
    if (truth !== true) return truth === false ? refusals.mismatched : refusals.unreadable
  }
  context.resources = withEntry(context.resources, node.name, node.isMany ? found : found[0])
  return true
}

/** The ids that the request gives a rule with `ids`, or the refusal if it gives none. */
export function readIds(node: LoadNode, context: EvaluationContext): Id[] | DeniedResult {
  const what = `loading "${node.repository}"`
  const values = readIdList(node.id, context)
  if (values === TOO_MANY) {
    if (originOf(node.id) === 'client') return node.refusals.badId
    const cause = `${describeValue(node.id)} has more than ${LIMITS.idsPerLoad} ids`
    return unavailable(node.source, context.evaluator.failPastLimit(what, cause))
  }
  const ids = values?.map(readId)
  if (!ids?.every((id) => id !== undefined)) return node.refusals.badId
  const error = context.judging && context.countJudged(context.judging, Math.max(ids.length - 1, 0), what)
  return error === undefined ? ids : unavailable(node.source, error)
}

/** Gives the values that stand for ids, or nothing where a list is missing. */
function readIdList(selector: SelectorNode, context: EvaluationContext): unknown[] | typeof TOO_MANY | undefined {
  const [first, ...rest] = selector.keys
  // The path of a body that is itself the list starts with the '*'.
  const isWholeBody = first === EACH && selector.source === 'body'
  const [toList, ...inElements] = segmentsOf(isWholeBody ? selector.keys : rest) as [Key[], ...Key[][]]
  const list = isWholeBody ? context.readBody() : readSelector({ ...selector, keys: [first, ...toList] }, context)
  const isListOfOne = readId(list) !== undefined && writesOneAsValue(selector, context)
  return readEach(isListOfOne ? [list] : list, inElements.length > 0 ? inElements : [[]], LIMITS.idsPerLoad)
}

/** Query strings, forms, headers and some token issuers write a list of one as the value alone. */
function writesOneAsValue(selector: SelectorNode, { request }: EvaluationContext): boolean {
  if (selector.source !== 'body') return originOf(selector) !== 'app'
  return FORM.test(String(readKey(request.headers, 'content-type')))
}
