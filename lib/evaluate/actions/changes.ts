// Works out what a write would store. Whatever is in doubt here refuses the write, so that the handler never stores
// anything but what was judged.
import { isDeepStrictEqual } from 'node:util'
import { isRecord } from '../../common/objects.js'
import type { Repository } from '../../common/types.js'
import type { Definitions } from '../../model/definitions.js'
import { acceptsKey, adapterAccessOf, keyFieldsOf } from '../../model/repositories.js'
import type { StoredValue, TableFacts } from '../../model/table-facts.js'
import { isParsed, readKey } from '../../rules/values/paths.js'
import { readScalar, UnknownValue } from '../../rules/values/scalars.js'
import { findWrites, usualRelationOf } from '../../rules/values/writes.js'

/** What a write gives the fields of one table. */
export interface Changes {
  /** What the handler has to store. */
  readonly written: Record<string, unknown>
  /** The guarded fields that get a new value, each as a lookup will find it afterwards. */
  readonly changed: ReadonlyMap<string, unknown>
}

/** A key that a database may take for an operator or a path. */
const MAY_BE_NO_FIELD = /^\$|[.[]|^__proto__$/

/** Reads the changes to one table. Each method gives an `UnknownValue` that names the cause, if it cannot tell. */
export class ChangeReader {
  /** The fields that decide who may do what, and the key. */
  readonly guarded: readonly string[]
  private readonly relations: readonly string[]

  constructor(
    table: string,
    private readonly repository: Repository,
    readonly facts: TableFacts,
    { guardedFields, relations }: Definitions,
  ) {
    this.guarded = [...new Set([...keyFieldsOf(repository), ...(guardedFields.get(table) ?? [])])]
    this.relations = relations.filter(({ from }) => from === table).map(({ name }) => name)
  }

  /** Later sources win. `stored` has the records that are changed, and none for a new one. */
  read(sources: readonly unknown[], stored: readonly object[]): Changes | UnknownValue {
    const given = this.merge(sources)
    if (given instanceof UnknownValue) return given
    const written = new Map<string, unknown>()
    const changed = new Map<string, unknown>()
    for (const [field, value] of given) {
      const exact = this.toStored(field, value)
      if (!this.guarded.includes(field)) {
        written.set(field, exact === undefined ? value : exact.written)
        continue
      }
      const old = stored.map((record) => readKey(record, field))
      if (old.length > 0 && old.every((it) => isSameValue(it, exact === undefined ? value : exact.read))) {
        // The stored value is written back as it is, and not in the spelling that was sent, or else not at all.
        const kept = old.every((it) => isDeepStrictEqual(it, old[0])) ? this.toStored(field, old[0]) : undefined
        if (kept !== undefined) written.set(field, kept.written)
        continue
      }
      if (exact === undefined) return new UnknownValue(`the field "${field}" may not store its value as it is given`)
      written.set(field, exact.written)
      changed.set(field, exact.read)
    }
    return { written: Object.fromEntries(written), changed }
  }

  private merge(sources: readonly unknown[]): Map<string, unknown> | UnknownValue {
    const { recordFields } = this.repository
    const given = new Map<string, unknown>()
    for (const source of sources) {
      if (source instanceof UnknownValue) return source
      if (!isRecord(source) || !isParsed(source)) return new UnknownValue('they are not an object of fields')
      const issue = this.findOtherWrite(source)
      if (issue !== undefined) return new UnknownValue(issue)
      for (const [field, value] of Object.entries(source)) {
        if (value !== undefined && recordFields?.includes(field) !== false) given.set(field, value)
      }
    }
    return given
  }

  /** Says how the source may set a guarded field without naming it, if it may. */
  private findOtherWrite(source: Record<string, unknown>): string | undefined {
    const { recordFields } = this.repository
    const isField = (key: string): boolean => recordFields?.includes(key) ?? this.guarded.includes(key)
    const isSent = (key: string): boolean => !isField(key) && readKey(source, key) !== undefined
    const relation = this.relations.find(isSent)
    if (relation !== undefined) return `the key "${relation}" names a relation`
    // Without a list of fields, every key would be passed on to the database.
    if (recordFields === undefined && Object.keys(source).some((key) => MAY_BE_NO_FIELD.test(key))) {
      return 'a key may be an operator or a path'
    }
    const field = this.guarded.find((it) => {
      const { otherNames = [], writtenThrough = [] } = this.facts[it] ?? {}
      const usual = usualRelationOf(it)
      const isNested = usual !== undefined && isSent(usual) && isRecord(source[usual])
      // Another name may be a field itself, if two fields are one column.
      const hasOtherName = otherNames.some((name) => readKey(source, name) !== undefined)
      return isNested || hasOtherName || writtenThrough.some(isSent) || findWrites(source, [it], []).isUnreadable
    })
    return field && `they may set the field "${field}" under another name`
  }

  /** An adapter knows what its columns do with a value. A hand-written repository is trusted to store a scalar as it is. */
  private toStored(field: string, value: unknown): StoredValue | undefined {
    const { repository, facts } = this
    if (Object.hasOwn(facts, field) || adapterAccessOf(repository)) return facts[field]?.toStored?.(value)
    if (value === null || value === '') return { written: value, read: value }
    const scalar = readScalar(value)
    if (scalar instanceof UnknownValue || (isRecord(value) && !isValueObject(value))) return undefined
    const isKey = keyFieldsOf(repository).includes(field)
    return isKey && !acceptsKey(repository, field, scalar) ? undefined : { written: value, read: value }
  }
}

/** Such as a Date or an ObjectId. A plain object with a `toJSON` may be stored as something else than it shows. */
function isValueObject(value: object): boolean {
  return !Object.hasOwn(value, 'toJSON')
}

/** Whether the two are one value, also where one is its spelling as text, as `'5'` is of `5`. */
function isSameValue(stored: unknown, sent: unknown): boolean {
  if (isDeepStrictEqual(stored, sent)) return true
  const [left, right] = [readScalar(stored), readScalar(sent)]
  return !(left instanceof UnknownValue) && !(right instanceof UnknownValue) && String(left) === String(right)
}
