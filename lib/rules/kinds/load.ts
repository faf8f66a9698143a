import { Type } from '@sinclair/typebox'
import { LIMITS } from '../../common/limits.js'
import type { ByField, NameIn, Repositories } from '../../common/names.js'
import { Name } from '../../common/shapes.js'
import type { Comparison } from '../conditions/comparison.js'
import { describeSelector, maskSelector } from '../conditions/display.js'
import type { Operand } from '../conditions/operators.js'
import { describeValue, originOf, SelectorSchema, type Selector, type SelectorNode } from '../conditions/selectors.js'
import { describeWhere, maskWhere, parseWhere, WhereSchema, type Where } from '../conditions/where.js'
import { ruleSchema, type RuleKind } from '../kind.js'
import { denied, undecided, type DeniedResult, type RuleBase, type RuleSource } from '../result.js'
import type { LoadNode } from '../tree.js'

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
  parse(rule, parser) {
    const { load: repository, as: name = repository } = rule
    const where: Where = rule.where ?? {}
    const isMany = rule.ids !== undefined
    const reference = rule.ids ?? rule.id
    const id = parser.input(reference, [isMany ? 'ids' : 'id'], { allowsEach: isMany })
    return {
      kind: 'load',
      repository,
      name,
      id,
      isMany,
      conditions: parseWhere(where, parser),
      refusals: refusalsOf(parser.source, name, id, isMany),
      describeField: (field) => describeWhere(where, [field]).join(),
      describe() {
        const record = `${isMany ? 'every' : 'the'} "${repository}" record named by ${describeSelector(reference)}`
        const alias = rule.as === undefined ? '' : ` (as "${name}")`
        return [`${record}${alias} exists`, ...describeWhere(where, Object.keys(where))].join(' and ')
      },
    }
  },
  mask: (rule) => ({
    ...rule,
    ...(rule.ids === undefined ? { id: maskSelector(rule.id) } : { ids: maskSelector(rule.ids) }),
    where: rule.where && maskWhere(rule.where),
  }),
}

function refusalsOf(source: RuleSource, name: string, id: SelectorNode, isMany: boolean): LoadNode['refusals'] {
  // A missing record and one that does not match get the same answer, so that it does not tell which ids exist.
  const notFound = (why: string): DeniedResult => ({
    ...denied(source, 'AUTH_RESOURCE_NOT_FOUND', `The resource "${name}" was not found`),
    why,
  })
  const expected = isMany ? `a list of at most ${LIMITS.idsPerLoad} ids` : 'an id'
  const message = `Expected ${expected} in ${describeValue(id)}; an id is a non-empty string or an integer`
  return {
    // A bad id in the app's own data is not the client's fault.
    badId: undecided(originOf(id) === 'app' ? notFound(message) : denied(source, 'AUTH_REFERENCE_INVALID', message)),
    // This is no denial, or a client could pass `not` by writing '07' for 7.
    misspeltId: undecided(notFound('the repository does not accept the id as it is spelt')),
    missing: notFound('the repository has no such record'),
    mismatched: notFound('the record does not match "where"'),
    unreadable: undecided(notFound('a value that "where" compares is missing or cannot be read')),
  }
}
