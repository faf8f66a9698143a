import { Type } from '@sinclair/typebox'
import { LIMITS } from '../../common/limits.js'
import type { ByField, NameIn, Repositories } from '../../common/names.js'
import { isRecord } from '../../common/objects.js'
import { Name } from '../../common/shapes.js'
import type { Comparison } from '../conditions/comparison.js'
import { describeReference, maskSelector } from '../conditions/display.js'
import type { Operand } from '../conditions/operators.js'
import { describeValue, originOf, SelectorSchema, type Selector, type SelectorNode } from '../conditions/selectors.js'
import { describeWhere, maskWhere, parseWhere, WhereSchema, type Where } from '../conditions/where.js'
import { ruleSchema, type ParseContext, type ParsedRule, type RuleKind } from '../kind.js'
import { denied, undecided, type DeniedResult, type RuleBase, type RuleSource } from '../result.js'
import type { KeyField, LoadNode } from '../tree.js'
import { sortedKeys } from './some.js'

/** The record with that id must exist and match `where`. It is kept in `request.resources`. */
export type LoadRule = RuleBase & {
  load: NameIn<Repositories>
  /** The name under which `request.resources` keeps the result. The default is the repository's name. */
  as?: string
  where?: ByField<Operand | Comparison>
} & ({ id: Selector; ids?: never } | { ids: Selector; id?: never })

export const load: RuleKind<LoadRule> = {
  keys: ['load'],
  schema: () =>
    Type.Union(
      ['id', 'ids'].map((key) =>
        ruleSchema({ load: Name, [key]: SelectorSchema, as: Type.Optional(Name), where: Type.Optional(WhereSchema) }),
      ),
    ),
  parse: parseLoad,
  mask: (rule) => ({
    ...rule,
    ...(rule.ids === undefined ? { id: maskSelector(rule.id) } : { ids: maskSelector(rule.ids) }),
    where: rule.where && maskWhere(rule.where),
  }),
}

/** The id of a table whose key has several fields. Only `can` takes one. */
export type CompositeId = Readonly<Record<string, Selector>>

/** A selector has a path as its value, so an object of objects is none, even where its key is a field called `query`. */
export function isCompositeId(id: Selector | CompositeId): id is CompositeId {
  return Object.values(id).some(isRecord)
}

export function describeId(id: Selector | CompositeId): string {
  return describeReference(isCompositeId(id) ? Object.values(id) : [id])
}

interface WrittenLoad {
  readonly load: string
  readonly as?: string | undefined
  readonly where?: Where | undefined
  readonly id?: Selector | CompositeId | undefined
  readonly ids?: Selector | undefined
}

export function parseLoad(rule: WrittenLoad, parser: ParseContext): ParsedRule<LoadNode> {
  const { load: repository, as: name = repository, where = {} } = rule
  const isMany = rule.ids !== undefined
  const reference = (rule.ids ?? rule.id) as Selector
  const key = isCompositeId(reference) ? parseKey(reference, parser) : undefined
  const id = key?.[0]?.clause.selector ?? parser.input(reference, [isMany ? 'ids' : 'id'], { allowsEach: isMany })
  return {
    kind: 'load',
    repository,
    name,
    id,
    key,
    isMany,
    conditions: parseWhere(where, parser),
    refusals: loadRefusals(parser.source, name, id, isMany),
    describeField: (field) => describeWhere(where, [field]).join(),
    describe() {
      const record = `${isMany ? 'every' : 'the'} "${repository}" record ${describeId(reference)}`
      const alias = rule.as === undefined ? '' : ` (as "${name}")`
      return [`${record}${alias} exists`, ...describeWhere(where, Object.keys(where))].join(' and ')
    },
  }
}

function parseKey(id: CompositeId, parser: ParseContext): KeyField[] {
  const fields = Object.entries(id).map(([field, operand]): KeyField => {
    return { field, clause: { operator: 'equals', operand, selector: parser.input(operand, ['id', field]) } }
  })
  return sortedKeys(fields)
}

/** A missing record and one that is refused get the same answer, so that it does not tell which ids exist. */
export function notFound(source: RuleSource | undefined, name: string, why: string): DeniedResult {
  return { ...denied(source, 'AUTH_RESOURCE_NOT_FOUND', `The resource "${name}" was not found`), why }
}

function loadRefusals(source: RuleSource, name: string, id: SelectorNode, isMany: boolean): LoadNode['refusals'] {
  const hidden = (why: string): DeniedResult => notFound(source, name, why)
  const expected = isMany ? `a list of at most ${LIMITS.idsPerLoad} ids` : 'an id'
  const message = `Expected ${expected} in ${describeValue(id)}; an id is a non-empty string or an integer`
  return {
    // A bad id in the app's own data is not the client's fault.
    badId: undecided(originOf(id) === 'app' ? hidden(message) : denied(source, 'AUTH_REFERENCE_INVALID', message)),
    // This is no denial, or a client could pass `not` by writing '07' for 7.
    misspeltId: undecided(hidden('the repository does not accept the id as it is spelt')),
    missing: hidden('the repository has no such record'),
    mismatched: hidden('the record does not match "where"'),
    unreadable: undecided(hidden('a value that "where" compares is missing or cannot be read')),
  }
}
