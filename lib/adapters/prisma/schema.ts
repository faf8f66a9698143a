// Prisma's client tells the names and types of fields, but not its relations, keys, enum values or which fields may be
// NULL. Prisma has no public parser either, so the few lines of a schema that say those things are read here.

/** A column of a model. */
export interface ScalarField {
  readonly name: string
  /** The name in the database, which `@map` may make another. */
  readonly column: string
  /** Such as `Int`, or the name of an enum. */
  readonly type: string
  /** The `Uuid` of `@db.Uuid`. */
  readonly nativeType: string | undefined
  /** Only in MySQL: the column's type, such as `varchar(191)`. */
  readonly mysqlType?: string
  /** The numbers of `@db.Decimal(10, 2)`. */
  readonly sizes: readonly number[]
  readonly isList: boolean
  readonly isOptional: boolean
  readonly isUpdatedAt: boolean
  /** What a new row gets if it is given nothing. Not set if a function gives that. */
  readonly fallback: { readonly value: unknown } | undefined
  /** The SQL of `@default(dbgenerated("…"))`, which may be empty. */
  readonly expression: string | undefined
  /** For an enum. */
  readonly values: readonly string[] | undefined
  /** For an enum: each of `values` as the database spells it. */
  readonly storedValues: readonly string[] | undefined
}

/** A relation field. The two sides of one relation are two of these. */
export interface Relation {
  readonly name: string
  readonly model: string
  readonly isList: boolean
  /** The fields of this side that hold the foreign key. Writing to the relation sets them. */
  readonly foreignKey: readonly string[]
  /** Each field of this side with the field of the other side that equals it. Empty for an implicit many-to-many. */
  readonly pairs: readonly (readonly [own: string, other: string])[]
}

export interface Model {
  readonly name: string
  readonly fields: ReadonlyMap<string, ScalarField>
  readonly relations: readonly Relation[]
  readonly idField: string | undefined
  /** The fields of `@@id`, or else those of the `@@unique` by which Prisma tells the rows apart. */
  readonly compoundKey: readonly string[]
  readonly isView: boolean
  /** The names in the database, from `@@schema` and `@@map`. */
  readonly table: { readonly schema: string | undefined; readonly name: string }
  /** The keys and indexes that find rows by equal values. A partial index is not among them. */
  readonly indexes: readonly { readonly fields: readonly string[]; readonly isUnique: boolean }[]
}

export interface Schema {
  /** The datasource's provider, such as `postgresql`. */
  readonly provider: string | undefined
  readonly models: ReadonlyMap<string, Model>
}

interface Line {
  readonly name: string
  readonly type: string
  readonly modifier: string | undefined
  readonly attributes: string
}

interface EnumValue {
  readonly name: string
  readonly stored: string
}

const STRING_OR_COMMENT = /"(?:[^"\\\n]|\\.)*"|\/\/.*|\/\*[^]*?\*\//g
/** The `where` of a partial index may have braces of its own, two deep. */
const BLOCK = /^\s*(datasource|model|view|enum)\s+(\S+?)\s*\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*)\}/gm
const FIELD = /^\s*([^\s@]+)\s+([^\s?[(]+)(?:\(.*?\))?(\?|\[\])?(.*)$/
const ENUM_VALUE = /^\s*([^\s@]+)(.*)$/gm
const CONSTANT_DEFAULT = /@default\(\s*(?:value\s*:\s*)?(\[[^\]()]*\]|[^\s,():[]+)\s*[,)]/
/** Its arguments may have parentheses of their own, two deep. */
const MODEL_ATTRIBUTE = /@@\w+\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)/g
const BARE_FIELD = /(?<=@@\w+\(\s*(?:fields\s*:\s*)?)[^\s,():[]+(?=\s*[,()])/g
const MAP = /@map\(\s*(?:name\s*:\s*)?"(\d+)"/

export function parseSchema(source: string): Schema {
  // A string becomes its number, so that nothing in it is taken for syntax. Equal strings get the same number.
  const strings: string[] = []
  const text = source.replace(/\r\n?/g, '\n').replace(STRING_OR_COMMENT, (match) => {
    if (!match.startsWith('"')) return ' '
    if (!strings.includes(match)) strings.push(match)
    return `"${strings.indexOf(match)}"`
  })
  const blocks = Array.from(text.matchAll(BLOCK), ([, kind, name = '', body = '']) => ({ kind, name, body }))
  const ofKind = (...kinds: unknown[]): typeof blocks => blocks.filter(({ kind }) => kinds.includes(kind))
  const provider = stringAt(/\bprovider\s*=\s*"(\d+)"/.exec(ofKind('datasource')[0]?.body ?? '')?.[1], strings)
  const withType = (field: ScalarField): ScalarField =>
    provider === 'mysql' ? { ...field, mysqlType: mysqlTypeOf(field) } : field
  const enums = new Map(ofKind('enum').map(({ name, body }) => [name, parseEnum(body, strings)]))
  const bodies = ofKind('model', 'view').filter(({ body }) => !/@@ignore\b/.test(body))
  const lines = new Map(bodies.map(({ name, body }) => [name, parseLines(body)]))
  const models = bodies.map(({ kind, name, body }): [string, Model] => {
    const own = lines.get(name) as Line[]
    const scalars = own.filter(({ type }) => !lines.has(type) && type !== 'Unsupported')
    const fields = new Map(
      scalars.map((line) => [line.name, withType(parseScalar(line, enums.get(line.type), strings))]),
    )
    const relations = own.filter(({ type }) => lines.has(type)).map((line) => parseRelation(line, name, lines))
    const compoundKey = findCompoundKey(fields, body)
    const stored = { table: parseTableName(name, body, strings), indexes: parseIndexes(scalars, body) }
    return [
      name,
      { name, fields, relations, idField: findIdField(scalars, body), compoundKey, isView: kind === 'view', ...stored },
    ]
  })
  return { provider, models: new Map(models) }
}

function parseLines(body: string): Line[] {
  return body.split(/\r?\n/).flatMap((line) => {
    const [, name, type = '', modifier, attributes = ''] = FIELD.exec(line) ?? []
    return name === undefined || /@ignore\b/.test(attributes) ? [] : { name, type, modifier, attributes }
  })
}

function parseEnum(body: string, strings: readonly string[]): EnumValue[] {
  return Array.from(body.matchAll(ENUM_VALUE), ([, name = '', attributes = '']) => ({
    name,
    stored: mappedName(attributes, strings) ?? name,
  }))
}

/** The string of that number. Prisma's strings have the escapes of JSON, and may also hold a plain tab. */
function stringAt(number: string | undefined, strings: readonly string[]): string | undefined {
  const quoted = strings[Number(number)]
  return quoted === undefined ? undefined : (JSON.parse(quoted.replaceAll('\t', '\\t')) as string)
}

/** The argument of `@map`. */
function mappedName(attributes: string, strings: readonly string[]): string | undefined {
  return stringAt(MAP.exec(attributes)?.[1], strings)
}

/** A number is kept as its text, so that it loses no digits. */
function parseFallback({ type, modifier, attributes }: Line, strings: readonly string[]): ScalarField['fallback'] {
  // Prisma reads a list that is NULL as an empty one.
  if (!/@default\b/.test(attributes)) return { value: modifier === '[]' ? [] : null }
  const constant = CONSTANT_DEFAULT.exec(attributes)?.[1]
  if (constant === undefined) return undefined
  const values = (constant.match(/[^\s,[\]]+/g) ?? []).map((item) => {
    if (item.startsWith('"')) return stringAt(item.slice(1, -1), strings)
    return type === 'Boolean' ? item === 'true' : item
  })
  return { value: constant.startsWith('[') ? values : values[0] }
}

function parseScalar(line: Line, values: readonly EnumValue[] | undefined, strings: readonly string[]): ScalarField {
  const { name, type, modifier, attributes } = line
  // A native type is written after the name of the datasource, which is `db` only by habit.
  const [, nativeType, sizes] = /@\w+\.(\w+)(\(.*?\))?/.exec(attributes) ?? []
  const generated = /\bdbgenerated\(\s*(?:"(\d+)")?/.exec(attributes)
  return {
    name,
    column: mappedName(attributes, strings) ?? name,
    type,
    nativeType,
    sizes: sizes?.match(/-?\d+/g)?.map(Number) ?? [],
    isList: modifier === '[]',
    isOptional: modifier === '?',
    isUpdatedAt: /@updatedAt\b/.test(attributes),
    fallback: parseFallback(line, strings),
    expression: generated ? (stringAt(generated[1], strings) ?? '') : undefined,
    values: values?.map((value) => value.name),
    storedValues: values?.map((value) => value.stored),
  }
}

function bracketedNames(text: string, before: string): string[] {
  return new RegExp(String.raw`${before}\s*\[([^\]]*)\]`).exec(text)?.[1]?.match(/[^\s,]+/g) ?? []
}

/** The fields of each such attribute of a model, without their own arguments, as in `title(sort: Desc)`. */
function fieldLists(body: string, attribute: 'id' | 'unique' | 'index'): string[][] {
  const lists = body.matchAll(new RegExp(String.raw`@@${attribute}\([^[]*\[([^\]]*)\]`, 'g'))
  return Array.from(lists, ([, list = '']) =>
    list
      .replace(/\(.*?\)/g, '')
      .split(/[\s,]+/)
      .filter(Boolean),
  )
}

function parseTableName(model: string, body: string, strings: readonly string[]): Model['table'] {
  const argumentOf = (attribute: string): string | undefined =>
    stringAt(new RegExp(String.raw`@@${attribute}\(\s*(?:\w+\s*:\s*)?"(\d+)"`).exec(body)?.[1], strings)
  return { schema: argumentOf('schema'), name: argumentOf('map') ?? model }
}

function parseIndexes(scalars: readonly Line[], body: string): Model['indexes'] {
  const isPlain = (text: string): boolean => !/\bwhere\s*:|\btype\s*:\s*(?:Gin|Gist|SpGist|Brin)\b/.test(text)
  const keys = scalars.filter(({ attributes }) => /@(?:id|unique)\b/.test(attributes) && isPlain(attributes))
  // A list of one field needs no brackets.
  const plain = (body.match(MODEL_ATTRIBUTE) ?? []).filter(isPlain).join('\n').replace(BARE_FIELD, '[$&]')
  const unique = [...keys.map(({ name }) => [name]), ...fieldLists(plain, 'id'), ...fieldLists(plain, 'unique')]
  return [
    ...unique.map((fields) => ({ fields, isUnique: true })),
    ...fieldLists(plain, 'index').map((fields) => ({ fields, isUnique: false })),
  ]
}

function findCompoundKey(fields: Model['fields'], body: string): string[] {
  const isRequired = (name: string): boolean => fields.get(name)?.isOptional === false
  return [...fieldLists(body, 'id'), ...fieldLists(body, 'unique')].find((names) => names.every(isRequired)) ?? []
}

function findIdField(scalars: readonly Line[], body: string): string | undefined {
  const marked = scalars.find(({ attributes }) => /@id\b/.test(attributes))
  const [compound = []] = fieldLists(body, 'id')
  const unique = scalars.find(({ name, attributes }) => name === 'id' && /@unique\b/.test(attributes))
  return marked?.name ?? (compound.length === 1 ? compound[0] : unique?.name)
}

function parsePairs({ attributes }: Line): Relation['pairs'] {
  const references = bracketedNames(attributes, 'references:')
  return bracketedNames(attributes, 'fields:').map((field, index) => [field, references[index] as string])
}

function parseRelationName({ attributes }: Line): string | undefined {
  return /@relation\((?:[^)]*?\bname:)?\s*("\d+")/.exec(attributes)?.[1]
}

/** Only the side with the foreign key lists the fields, so the other side takes them from there. */
function parseRelation(line: Line, model: string, lines: ReadonlyMap<string, readonly Line[]>): Relation {
  const opposite = lines
    .get(line.type)
    ?.find((other) => other !== line && other.type === model && parseRelationName(other) === parseRelationName(line))
  const mirrored = opposite ? parsePairs(opposite).map(([own, other]) => [other, own] as const) : []
  return {
    name: line.name,
    model: line.type,
    isList: line.modifier === '[]',
    foreignKey: bracketedNames(line.attributes, 'fields:'),
    pairs: [...parsePairs(line), ...mirrored],
  }
}

/** By Prisma's type, where that is not the name in SQL. */
const MYSQL_TYPES: Readonly<Record<string, string | undefined>> = {
  String: 'varchar(191)',
  Float: 'double',
  Decimal: 'decimal(65,30)',
  DateTime: 'datetime(3)',
}

/** The column's type, as Prisma's migrations make it. */
function mysqlTypeOf({ type, nativeType, sizes, values }: ScalarField): string {
  if (values !== undefined) return 'enum'
  if (nativeType === undefined) return MYSQL_TYPES[type] ?? type.toLowerCase()
  const name = nativeType.toLowerCase().replace(/^unsigned/, '')
  return `${name}${sizes.length > 0 ? `(${sizes.join()})` : ''}${nativeType.startsWith('Unsigned') ? ' unsigned' : ''}`
}
