import { andThen, type MaybePromise } from '../../common/maybe-promise.js'
import type { EvaluationContext } from '../../evaluate/context.js'
import { inTurn } from '../../evaluate/in-turn.js'
import type { Table } from '../../model/tables.js'
import type { DeniedResult, Result } from '../../rules/result.js'
import { ANY_DEPTH, EACH } from '../../rules/values/paths.js'
import { AnswerCopier, removeAll, removeKey, type Members } from './copy.js'
import type { CheckedField } from './field-rules.js'
import { judgeHolders } from './judge.js'
import { isUnrelatedRow, findOtherNames, type OtherName } from './other-names.js'
import { PathTree } from './path-tree.js'

/** The answer without the fields that the caller may not see, or a refusal if a rule's call failed. */
export type Filtered = { readonly payload: unknown } | DeniedResult

/** Takes guarded fields out of a route's answers. The payload that it is given is never changed. */
export class ResponseFilter {
  private readonly tree: PathTree
  /** The last name on each guarded path. It is `'*'` for a path that has no other, where any member may be guarded. */
  readonly names: readonly string[]
  /** For each field, the other names under which its holder may have it. */
  private readonly otherNames: readonly (readonly OtherName[])[]

  constructor(
    private readonly fields: readonly CheckedField[],
    /** Whether a hidden field may stay as a key with the value `undefined`, which JSON leaves out. */
    private readonly keepsKeys: boolean,
    tables: readonly Table[],
  ) {
    const others = fields.map((field) => findOtherNames(field, fields, tables))
    const paths = others.flatMap((names, field) =>
      [fields[field] as CheckedField, ...names].map(({ keys }) => ({ field, keys })),
    )
    this.tree = PathTree.of(paths)
    this.names = paths.map(({ keys }) => keys.findLast((key) => key !== EACH && key !== ANY_DEPTH) ?? EACH)
    this.otherNames = others.map((names) => names.filter(({ keys, position }) => position === keys.length - 1))
  }

  /** Without a context, no rule runs and every guarded field is left out. Throws what a getter or `toJSON` throws. */
  filter(original: unknown, context: EvaluationContext | undefined): MaybePromise<Filtered> {
    const copier = new AnswerCopier(this.fields.length)
    const payload = copier.copy(original, this.tree)
    const { holders } = copier
    // All rules run before anything is removed, because one may read the field that another hides.
    const steps = this.fields.map((field, index) => (): MaybePromise<Result> => {
      const own = holders[index] as object[]
      if (context === undefined || own.length === 0) return true
      return andThen(judgeHolders(field, own, context), (results) => {
        holders[index] = own.filter((_holder, position) => results[position] !== true)
        return results.find(isOutage) ?? true
      })
    })
    return andThen(inTurn(steps, undefined), (result) => {
      if (result !== true) return result
      // A row's keys tell which table it is from, so they are read before any is removed.
      const underOtherNames = this.otherNames.flatMap((names, field) =>
        names.map((it) => [(holders[field] as Members[]).filter((row) => !isUnrelatedRow(row, it)), it.name] as const),
      )
      for (const [rows, name] of underOtherNames) this.hide(rows, name)
      this.fields.forEach(({ keys }, field) => this.hide(holders[field] as Members[], keys.at(-1) as string))
      return { payload }
    })
  }

  /** Whether the value has a guarded field. Throws what a getter or `toJSON` throws. */
  findsFieldIn(value: unknown): boolean {
    const copier = new AnswerCopier(this.fields.length)
    copier.copy(value, this.tree)
    return copier.hasFoundField
  }

  private hide(holders: readonly Members[], key: string): void {
    for (const holder of holders) {
      if (Array.isArray(holder)) holder.length = 0
      else if (key === EACH) removeAll(holder)
      // Measured: an object from which a key was deleted takes about twice as long to serialize.
      else if (this.keepsKeys) holder[key] = undefined
      else removeKey(holder, key)
    }
  }
}

function isOutage(result: Result): boolean {
  return result !== true && result.kind === 'error'
}
