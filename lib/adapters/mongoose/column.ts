// Writes the tests of one field. MongoDB tests each element of a list in place of the list, and compares across the
// types of numbers. So every test here also asks for the type and the shape that the schema has.
import { and, or } from '../../common/partial-result.js'
import { spellingsOf, type Kind, type Kinds, type Operators } from './kinds.js'
import { patternsFor } from './patterns.js'
import { negation, type Outcome, type Predicate } from './query.js'
import type { Field } from './schema.js'
import { keeps } from './setters.js'

export class Column {
  constructor(
    readonly field: Field,
    private readonly kinds: Kinds,
    /** Whether Mongoose casts the query, as it does the app's own. */
    private readonly isCast: boolean,
  ) {}

  /** Only for a field that has one. */
  get kind(): Kind {
    return this.field.kind as Kind
  }

  /** NULL or absent. */
  get isNull(): Predicate {
    return and(this.test(null), negation(this.test({ $type: 'array' })))
  }

  /** The field has a value of the schema's type. */
  get hasValue(): Predicate {
    if (this.field.kind === undefined) return negation(this.isNull)
    return this.field.isList ? this.hasOnly(this.kind.isOwn, { $ne: null }) : this.has({})
  }

  /** NULL or `''`. */
  get isAbsent(): Predicate {
    const isText = this.field.kind?.type === 'text' && !this.field.isList
    return or(this.isNull, isText && and(this.hasValue, negation(this.isReadable)))
  }

  /** Rules can compare the value, or every element of the list. */
  get isReadable(): Predicate {
    const { isOwn, isReadable } = this.kind
    return this.field.isList ? this.hasOnly({ ...isOwn, ...isReadable }) : this.has(isReadable)
  }

  /** The value has the schema's type and passes these operators. For a list, one of its elements does. */
  has(operators: Operators): Predicate {
    if (this.field.isList) return and(this.test(operators), this.hasValue)
    return this.test({ ...this.kind.isOwn, ...operators, $not: { $type: 'array' } })
  }

  /** The values are of the field's kind. */
  isOneOf(values: readonly unknown[]): Predicate {
    if (values.length === 0) return false
    // Mongoose would fail the query for an integer that is out of range.
    if (this.kind.type !== 'text') return this.has({ $in: values.filter((it) => this.kind.read(it) !== undefined) })
    // The patterns are exact, and the plain values lead to the index.
    const isKept = !this.isCast || values.every((value) => keeps(this.field.setters, value))
    return and(!isKept || this.test({ $in: [...values] }), this.has({ $in: patternsFor(values as string[]) }))
  }

  /** Like `isOneOf`, for the keys of a lookup. */
  hasKey(values: readonly unknown[]): Predicate {
    const orStray = (): Predicate => {
      const isSpelt = this.test({ $in: values.flatMap((value) => spellingsOf(value, this.kinds)) })
      if (this.kind.type !== 'text') return isSpelt
      const isOtherText = and(this.test(this.kind.isOwn), negation(this.test({ $in: patternsFor(values as string[]) })))
      return and(isSpelt, negation(isOtherText))
    }
    return values.length > 0 && { keys: this.isOneOf(values), orStray }
  }

  /** Allows where the predicate holds, which it does only for readable values, and denies the other readable ones. */
  split(predicate: Predicate, isReadable = this.isReadable): Outcome {
    return { allows: predicate, denies: and(isReadable, negation(predicate)) }
  }

  /** The value is a list, and its elements pass the operators. Only those that pass `among` have to. */
  private hasOnly(operators: Operators, among: Operators = {}): Predicate {
    return and(this.test({ $type: 'array' }), negation(this.test({ $elemMatch: { $not: operators, ...among } })))
  }

  private test(operators: Operators | null): Predicate {
    return { key: this.field.name, operators }
  }
}
