import type { Key } from '../../common/objects.js'
import { fieldSelector, recordNameIn, type SelectorNode } from '../../rules/conditions/selectors.js'
import { USER_ROW, type FilterNode } from '../../rules/filter.js'
import type { EvaluationContext } from '../context.js'
import type { EvaluatePartially } from './evaluate.js'

/** Fills in the values of one request, and gives the conditions that are left for the database. */
export type Reduce = EvaluatePartially<FilterNode, EvaluationContext>

/** Throws the error that says why a rule cannot be part of a filter. */
export type Refuse = (cause: string) => never

/** The records that only the database knows at one place in a policy: the listed one, and those related to it. */
export class Rows {
  private constructor(
    /** For each name in the policy, the name in the filter. */
    private readonly aliases: ReadonlyMap<string, string>,
    /** The filter's names for all rows around this place, also for those whose name an inner one hides. */
    private readonly taken: readonly string[],
  ) {}

  static listing(name: string): Rows {
    return new Rows(new Map([[name, name]]), [name])
  }

  get names(): string[] {
    return [...this.aliases.keys()]
  }

  /** The place inside a lookup. Its record may hide an outer one in the policy, but has a name of its own in the filter. */
  enter(name: string): { readonly inner: Rows; readonly alias: string } {
    let alias = name
    for (let count = 2; this.taken.includes(alias); count++) alias = `${name}${count}`
    return { inner: new Rows(new Map(this.aliases).set(name, alias), [...this.taken, alias]), alias }
  }

  /** The place inside an action, which sees only the row that it is asked about, by its table's name. */
  enterAction(record: string, table: string): { readonly inner: Rows; readonly alias: string } {
    const alias = this.aliases.get(record) as string
    const aliases = new Map([[table, alias]])
    if (this.aliases.has(USER_ROW)) aliases.set(USER_ROW, USER_ROW)
    return { inner: new Rows(aliases, this.taken), alias }
  }

  /** The field that the selector reads, by its name in the filter. Gives nothing if the request knows the value. */
  fieldReadBy(selector: SelectorNode | undefined, refuse: Refuse): SelectorNode | undefined {
    const alias = this.aliases.get(recordNameIn(selector) as string)
    if (selector === undefined || alias === undefined) return undefined
    const { keys, fallback } = selector
    if (keys.length !== 2) refuse(`a filter reads only paths like ['${keys[0]}', field]`)
    return fieldSelector(alias, keys[1] as Key, fallback)
  }
}
