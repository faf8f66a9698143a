// Compares a column with a value that only the engine knows. What the SQL writer does with a literal before it makes a
// parameter of it, the engine does here before it makes a setting of it.
import { and, type PartialResult } from '../../../common/partial-result.js'
import { whyUnknown } from '../../../rules/conditions/comparison.js'
import { OPERATORS, type OperatorName } from '../../../rules/conditions/operators.js'
import { readDate } from '../../../rules/values/dates.js'
import { keysIn, possibleItemsOf } from '../../../rules/values/joined-text.js'
import { decimalText, readNumber } from '../../../rules/values/numbers.js'
import {
  areEqual,
  elementsOf,
  readId,
  readScalar,
  readText,
  UnknownValue,
  type Scalar,
} from '../../../rules/values/scalars.js'
import type { Comparison, KeyForm, KeyMatch } from '../../backend.js'
import type { Column, Reading } from '../dialect.js'
import { postgres } from '../dialects/postgres/index.js'
import { compareColumns, someElement } from '../field-comparison.js'
import { negation, sql, type Fragment, type Predicate } from '../fragment.js'
import { asListOfOne, mayJoinColumn } from '../joined-text.js'
import { acceptsKey } from '../key-values.js'
import { keyColumn } from '../keys.js'
import { capitalsIn, withoutDottedI } from '../letter-case.js'
import type { SqlColumn } from '../options.js'
import type { Field } from '../tables.js'
import type { Fact, Settings } from './settings.js'

type Outcome = PartialResult<Fragment>

/** How the values of a column are compared for equality, and how a value of the caller's is spelt for that. */
interface Form {
  readonly type: string
  readonly value: Fragment
  /** Set if an index is likely to find the rows by it. */
  readonly isKey?: boolean
  /** Gives nothing if no value of the column equals it. */
  readonly spell: (item: Scalar) => string | undefined
}

const isStorable = (text: string): boolean => acceptsKey({ type: 'text' }, text, postgres)

/** The lower case of Σ depends on its neighbours, so SQL leaves that letter as it is, and may miss a match. */
const hasSigma = (text: string): boolean => /[σς]/.test(text)

const known = <T>(value: T | UnknownValue): T | undefined => (value instanceof UnknownValue ? undefined : value)

export class FactComparer {
  constructor(
    private readonly settings: Settings,
    private readonly fact: Fact,
  ) {}

  /** The field is on the left of the operator. */
  compare(field: Field, comparison: Comparison): Outcome {
    const { operator, refusal } = comparison
    const { declared } = field
    const compare = (column: Column): Outcome => {
      const result = this.compareColumn(column, declared, comparison)
      if (result === undefined) throw refusal(`it has no exact SQL on a column of the type '${declared.type}'`)
      return result
    }
    const { takes } = OPERATORS[operator]
    const use = takes === 'text' ? 'text' : declared.type === 'uuid' ? 'key' : 'value'
    if (declared.list) {
      // The boot allows only `includes` on a list.
      const { allows, denies } = someElement(field, compare, use)
      return { allows, denies: and(sql`${this.spelling(false)} IS NOT NULL`, denies) }
    }
    const column = field.column(use)
    if (operator !== 'includes' || column.listText === undefined) return compare(column)
    const { ignoreCase = false } = comparison
    const list = { ...column, spelling: this.lowered(column.spelling as Fragment, ignoreCase) }
    const mayJoin = mayJoinColumn(list, { ...column, spelling: this.spelling(ignoreCase) }, {}, postgres)
    return asListOfOne(column, compare(column), mayJoin)
  }

  /** The rows whose key is the value, or with `in` one of the values. */
  matchKey(key: Field, { takesList, byId, refusal }: KeyForm): KeyMatch<Fragment> {
    const { declared } = key
    const { type } = declared
    const column = keyColumn(key, refusal)
    const form = type === 'text' ? textForm((key.column('key').key as Reading).value) : formOf(column, declared)
    const readKeys = (value: unknown): (Scalar | undefined)[] =>
      Array.from(takesList ? keysIn(value) : [value], (given) => {
        const item = known(readScalar(given))
        if (item === undefined || !acceptsKey(declared, item, postgres)) return undefined
        if ((byId && readId(item) === undefined) || (typeof item === 'boolean' && type !== 'boolean')) return undefined
        return type === 'uuid' ? String(item).toLowerCase() : item
      })
    const how = ['key', type, declared.storage === 'decimal', takesList, byId]
    // One text or integer is spelt as it is for `equals`, so the two share a setting.
    const isSpeltAlike = !takesList && !byId && (type === 'text' || type === 'integer')
    const spelling = isSpeltAlike ? ['equals', [type, false, false]] : how
    const findKeys = (value: unknown): Scalar[] => readKeys(value).filter((it) => it !== undefined)
    const matches = this.isAmong({ ...form, isKey: true }, takesList, spelling, findKeys)
    const isUsable = this.settings.decision(this.fact, ' can be looked up', how, (value) =>
      readKeys(value).every((it) => it !== undefined),
    )
    return { matches, mayMatch: matches, isUsable: isUsable.allows }
  }

  private compareColumn(column: Column, declared: SqlColumn, comparison: Comparison): Outcome | undefined {
    const { settings, fact } = this
    const { operator, ignoreCase = false, dateOrder } = comparison
    const { takes } = OPERATORS[operator]
    if (takes === 'value') return this.compareEquality(column, declared, operator, ignoreCase)
    if (takes === 'text') return this.compareText(column, column.text as Reading, comparison)
    const value = settings.value(fact, 'numeric', [takes, dateOrder], (given) => {
      const number = known(takes === 'number' ? readNumber(given) : readDate(given, dateOrder))
      return number === undefined ? undefined : decimalText(number)
    })
    const other: Column = { absent: false, readable: true, number: { value, readable: true }, instant: () => value }
    return compareColumns(column, operator, other, comparison, postgres)
  }

  private compareText(column: Column, text: Reading, comparison: Comparison): Outcome {
    const { operator, ignoreCase = false } = comparison
    const value = this.settings.value(this.fact, 'text', ['text', ignoreCase], (given) => {
      const read = known(readText(given, ignoreCase))
      return read !== undefined && isStorable(read) ? read : undefined
    })
    const own = { ...column, text: { ...text, value: this.lowered(text.value, ignoreCase) } }
    const other: Column = { absent: false, readable: true, text: { value, readable: true } }
    const { allows, denies } = compareColumns(own, operator, other, comparison, postgres) as Outcome
    return { allows, denies: and(denies, !ignoreCase || sql`${value} !~ '[σς]'`) }
  }

  private compareEquality(column: Column, declared: SqlColumn, operator: OperatorName, ignoreCase: boolean): Outcome {
    const takesList = operator === 'in'
    const isBoolean = declared.type === 'boolean'
    const form =
      ignoreCase && !isBoolean
        ? textForm(this.lowered(column.spelling as Fragment, true), true)
        : formOf(column, declared)
    const readItems = (value: unknown): (Scalar | undefined)[] =>
      Array.from(takesList ? elementsOf(value) : [value], (given) => {
        const item = known(readScalar(given))
        if (item === undefined) return undefined
        // A boolean equals several spellings, and leaves all others undecided. Only a column of booleans has no others.
        return isBoolean ? known(areEqual(item, true, false)) : typeof item === 'boolean' ? undefined : item
      })
    /** All that a row may equal. Nothing if that is not known, so that no row is denied. */
    const findPossible = (value: unknown): Scalar[] | undefined => {
      const joined = takesList ? possibleItemsOf(value) : []
      const items = [...readItems(value), ...(joined ?? [undefined])]
      const isInDoubt = (item: Scalar | undefined): boolean =>
        item === undefined || (ignoreCase && hasSigma(String(item).toLowerCase()))
      return whyUnknown(value) || items.some(isInDoubt) ? undefined : (items as Scalar[])
    }
    const how = [declared.type, takesList, ignoreCase]
    const findItems = (value: unknown): Scalar[] => readItems(value).filter((it) => it !== undefined)
    return {
      allows: this.isAmong(form, takesList, ['equals', how], findItems),
      denies: and(column.readable, negation(this.isAmong(form, true, ['may equal', how], findPossible))),
    }
  }

  /** It is NULL where `findItems` gives nothing. Without `isList`, that gives one item at most. */
  private isAmong(
    { type, value, isKey, spell }: Form,
    isList: boolean,
    how: unknown,
    findItems: (value: unknown) => readonly Scalar[] | undefined,
  ): Predicate {
    const convert = (given: unknown): string | string[] | undefined => {
      const texts = findItems(given)?.flatMap((item) => spell(item) ?? [])
      return isList ? texts : texts?.[0]
    }
    const setting = this.settings.value(this.fact, isList ? `${type}[]` : type, how, convert, isKey)
    return isList ? sql`${value} = ANY (${setting})` : sql`${value} = ${setting}`
  }

  /** The value as JavaScript spells it. It is NULL for one that cannot be read. */
  private spelling(ignoreCase: boolean): Fragment {
    const { spell } = textForm(sql``, ignoreCase)
    return this.settings.value(this.fact, 'text', ['spelling', ignoreCase], (given) => {
      const item = known(readScalar(given))
      return item === undefined ? undefined : spell(item)
    })
  }

  /** Lowers those characters of the column whose lower case occurs in the value. No other can be part of a match. */
  private lowered(text: Fragment, ignoreCase: boolean): Fragment {
    if (!ignoreCase) return text
    const [from, to] = (['capitals', 'letters'] as const).map((side) =>
      this.settings.value(this.fact, 'text', side, (given) => {
        const items = Array.from(elementsOf(given), (item) => String(known(readScalar(item)) ?? ''))
        return capitalsIn(items.map((item) => item.toLowerCase()).join(''))[side]
      }),
    ) as [Fragment, Fragment]
    return sql`translate(lower((${withoutDottedI(text)}) COLLATE "C"), ${from}, ${to})`
  }
}

function textForm(value: Fragment, ignoreCase = false): Form {
  const spell = (item: Scalar): string | undefined => {
    const text = ignoreCase ? String(item).toLowerCase() : String(item)
    return isStorable(text) ? text : undefined
  }
  return { type: 'text', value, spell }
}

/** The column itself is compared where its type allows that, so that an index can serve. */
function formOf(column: Column, declared: SqlColumn): Form {
  const { type, storage } = declared
  if (type === 'number' || (type === 'text' && storage !== 'plain')) return textForm(column.spelling as Fragment)
  const { value } = column.key as Reading
  if (type === 'text') return textForm(value)
  const spell = (item: Scalar): string | undefined => {
    if (type === 'boolean') return known(areEqual(item, true, false))?.toString()
    const text = String(item)
    return acceptsKey({ type }, text, postgres) && text === text.toLowerCase() ? text : undefined
  }
  return { type: type === 'integer' ? 'bigint' : type, value, spell }
}
