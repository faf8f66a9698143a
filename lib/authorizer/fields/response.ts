import { andThen, type MaybePromise } from '../../common/maybe-promise.js'
import { isList } from '../../common/objects.js'
import type { CheckedField } from './field-rules.js'
import { ANY_DEPTH } from '../../fastify/boot/json-schema.js'
import { isUnrelatedRow, otherNamesOf, type OtherName } from './other-names.js'
import type { Table } from '../../model/tables.js'
import type { Definitions, EvaluationContext } from '../../evaluate/context.js'
import type { DeniedResult, Result } from '../../rules/result.js'
import { EACH } from '../../rules/values/paths.js'
import { AnswerCopier, removeAll, removeKey, type Members } from './copy.js'
import { compileJudge, inTurn, type Judge } from './judge.js'
import { PathTree } from './path-tree.js'

/** The answer without the fields that may not be seen, or the failed call that kept that from being known. */
export type Filtered = { readonly payload: unknown } | DeniedResult

/** Takes guarded fields out of a route's answers. The payload that it is given is never changed. */
export class ResponseFilter {
  private readonly tree: PathTree
  /** The last name on each guarded path. It is `'*'` for a path that has no other, where any member may be guarded. */
  readonly names: readonly string[]
  /** For each field, the other names under which its holder may have it. */
  private readonly otherNames: readonly (readonly OtherName[])[]
  private readonly judges: readonly Judge[]

  constructor(
    private readonly fields: readonly CheckedField[],
    definitions: Definitions,
    /** Whether a hidden field may stay as a key with the value `undefined`, which JSON leaves out. */
    private readonly keepsKeys: boolean,
    tables: readonly Table[],
  ) {
    const others = fields.map((field) => otherNamesOf(field, fields, tables))
    const paths = others.flatMap((names, field) =>
      [fields[field] as CheckedField, ...names].map(({ keys }) => ({ field, keys })),
    )
    this.tree = PathTree.of(paths)
    this.names = paths.map(({ keys }) => keys.findLast((key) => key !== EACH && key !== ANY_DEPTH) ?? EACH)
    this.otherNames = others.map((names) => names.filter(({ keys, position }) => position === keys.length - 1))
    this.judges = fields.map((field) => compileJudge(field, definitions))
  }

  /** Without a context, no rule runs and every guarded field is left out. Throws what a getter or `toJSON` throws. */
  filter(original: unknown, context: EvaluationContext | undefined): MaybePromise<Filtered> {
    const copier = new AnswerCopier(this.fields.length)
    const payload = copier.copy(original, this.tree)
    const { holders } = copier
    // All rules run before anything is removed, because one may read the field that another hides.
    const steps = this.judges.map((judge, field) => (): MaybePromise<Result> => {
      const own = holders[field] as object[]
      if (context === undefined || own.length === 0) return true
      return andThen(judge(context, own), (results) => {
        holders[field] = isList(results)
          ? own.filter((_it, index) => results[index] !== true)
          : results === true
            ? []
            : own
        return (isList(results) ? results : [results]).find(isOutage) ?? true
      })
    })
    return andThen(inTurn(steps), (result) => {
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
