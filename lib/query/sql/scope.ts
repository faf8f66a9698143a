import { codedError } from '../../common/errors.js'
import { entryIn, toList } from '../../common/objects.js'
import { unknownName } from '../../common/suggest.js'
import type { SelectorNode } from '../../rules/conditions/selectors.js'
import { ONLY_FIELDS } from '../filter-format.js'
import type { Column, ColumnUse, Dialect, ListColumn, TypeCheck } from './column.js'
import { Identifier, qualified, sql, type Fragment, type Predicate } from './fragment.js'
import type { SqlColumn, SqlOptions } from './options.js'

export type Refusal = (cause: string) => Error

export function untranslatable(what: string, cause: string): Error {
  return codedError('AUTH_CONFIG_INVALID', `toSql cannot translate ${what}: ${cause}`)
}

/** What all parts of one filter share. */
export class Translation {
  /** The name of the listed record, once a rule has read it. */
  record?: string
  private readonly checks = new Map<string, TypeCheck>()
  private userNames?: ReadonlySet<string>
  private aliases = 0

  constructor(
    readonly dialect: Dialect,
    readonly options: SqlOptions,
  ) {}

  /** A name that hides no table or column that the condition reads. */
  newAlias(): Identifier {
    const name = `t${++this.aliases}`
    return (this.userNames ??= namesIn(this.options)).has(name) ? this.newAlias() : new Identifier('alias', name)
  }

  /** The uses of a column, which its type check has to cover. */
  usesOf(id: string, describe: () => Omit<TypeCheck, 'uses'>): Set<ColumnUse> {
    if (!this.checks.has(id)) this.checks.set(id, { uses: new Set(), ...describe() })
    return (this.checks.get(id) as TypeCheck).uses
  }

  typeCheck(): Predicate {
    return this.dialect.typeCheck?.([...this.checks.values()]) ?? true
  }
}

function namesIn({ table = [], columns, tables = {} }: SqlOptions): Set<string> {
  const names = [
    table,
    ...Object.entries(columns).map(([field, { name }]) => name ?? field),
    ...Object.entries(tables).map(([repository, { name }]) => name ?? repository),
  ]
  // SQLite ignores the case of names.
  return new Set(names.flat().map((name) => name.toLowerCase()))
}

/** A field of a record, as the column that holds it. */
export class Field {
  private written?: Column

  constructor(
    readonly translation: Translation,
    readonly name: Fragment,
    readonly declared: SqlColumn,
    readonly fallback: unknown,
    /** The same for two fields exactly when they are one column of one row. */
    readonly id: string,
    readonly uses: Set<ColumnUse>,
  ) {}

  /** For a field that is no list. */
  column(use: ColumnUse = 'value'): Column {
    this.uses.add(use)
    return (this.written ??= this.translation.dialect.column(this.name, this.declared))
  }

  list(): ListColumn {
    this.uses.add('value')
    return this.translation.dialect.list(this.name, this.declared)
  }

  /** For a list: the table of its elements, and the column that has each. */
  elements(use: ColumnUse = 'value'): { from: Fragment; element: Column } {
    this.uses.add(use)
    const { translation, declared } = this
    const alias = translation.newAlias()
    return { from: this.list().elements(alias), element: translation.dialect.column(sql`${alias}.${alias}`, declared) }
  }

  get absent(): Predicate {
    return (this.declared.list ? this.list() : this.column()).absent
  }
}

/** A related table under one alias. */
export class TableAlias {
  readonly alias: Identifier
  /** The table with its alias, for `FROM`. */
  readonly from: Fragment
  private readonly names: readonly string[]
  private readonly columns: SqlOptions['columns']
  private readonly fields = new Map<string, Field>()

  constructor(
    private readonly translation: Translation,
    readonly repository: string,
    refusal: Refusal,
  ) {
    const { tables = {} } = translation.options
    const table = Object.hasOwn(tables, repository) ? tables[repository] : undefined
    if (table === undefined) {
      const advice = `add tables: { ${JSON.stringify(repository)}: { name?, columns } } to the options`
      throw refusal(`in tables, ${unknownName('repository', repository, Object.keys(tables))}; ${advice}`)
    }
    this.columns = table.columns
    this.names = toList(table.name ?? repository)
    this.alias = translation.newAlias()
    this.from = sql`${qualified(this.names, 'table', repository)} AS ${this.alias}`
  }

  /** One object for each field, so that a test of it which two conditions need is written once. */
  field(field: string, refusal: Refusal, fallback?: unknown): Field {
    if (fallback !== undefined) return this.newField(field, refusal, fallback)
    return entryIn(this.fields, field, () => this.newField(field, refusal))
  }

  private newField(field: string, refusal: Refusal, fallback?: unknown): Field {
    const { translation, repository, alias } = this
    const declared = declarationOf(field, this.columns, `tables.${repository}.columns`, refusal)
    const names = toList(declared.name ?? field)
    const [column, table] = [names.at(-1) as string, this.names.at(-1) as string]
    // The listed table's columns may be declared once for both uses, with its name in front.
    if (![undefined, table, toList(translation.options.table).at(-1)].includes(names.at(-2))) {
      throw refusal(`tables.${repository}.columns.${field} names a column of another table`)
    }
    const name = sql`${alias}.${new Identifier('column', column, repository)}`
    const uses = translation.usesOf(`${repository}\0${field}`, () => ({
      expression: sql`(SELECT ${name} FROM ${this.from})`,
      label: `${table}.${column}`,
      declared,
    }))
    return new Field(translation, name, declared, fallback, `${alias.name}.${field}`, uses)
  }
}

/** The records that a rule can read: those of the `some` rules around it, and the listed one. */
export class Scope {
  /** Whether a rule in this scope has read a record from outside it. */
  readsOuter = false

  constructor(
    readonly translation: Translation,
    private readonly related?: { readonly name: string; readonly table: TableAlias; readonly outer: Scope },
  ) {}

  field(selector: SelectorNode, refusal: Refusal, inSubquery = false): Field {
    const { translation, related } = this
    const [record, field, ...rest] = selector.keys.map(String)
    if (selector.source !== 'resource' || field === undefined || rest.length > 0) throw refusal(ONLY_FIELDS)
    if (related !== undefined) {
      if (related.name === record) return related.table.field(field, refusal, selector.fallback)
      this.readsOuter = true
      return related.outer.field(selector, refusal, true)
    }
    if (record !== (translation.record ??= record)) throw refusal(ONLY_FIELDS)
    const { table, columns } = translation.options
    const declared = declarationOf(field, columns, 'columns', refusal)
    const own = toList(declared.name ?? field)
    const names = own.length > 1 ? own : [...toList(table ?? []), ...own]
    if (inSubquery && names.length === 1) {
      throw refusal(
        'it reads the listed record from a subquery; pass the option "table", its name or alias in your query',
      )
    }
    const name = qualified(names, 'column')
    const uses = translation.usesOf(field, () => ({ expression: name, label: names.join('.'), declared }))
    return new Field(translation, name, declared, selector.fallback, `.${field}`, uses)
  }
}

function declarationOf(field: string, columns: SqlOptions['columns'], option: string, refusal: Refusal): SqlColumn {
  if (Object.hasOwn(columns, field)) return columns[field] as SqlColumn
  const column = field.replace(/\B[A-Z]+/g, '_$&').toLowerCase()
  const cause = Object.hasOwn(columns, column)
    ? `unknown field "${field}"; key columns by the record's field: ${field}: { type, name: '${column}' }`
    : unknownName('field', field, Object.keys(columns))
  throw refusal(`in ${option}, ${cause}`)
}
