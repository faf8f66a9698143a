import { Type } from '@sinclair/typebox'
import { checkShape } from '../../common/check-shape.js'
import { isList, toList } from '../../common/objects.js'
import { ListOf, MapOf, Name } from '../../common/shapes.js'
import { unknownName } from '../../common/suggest.js'
import { createsRecords, READ, shortName } from '../actions.js'
import { maskSelector } from '../conditions/display.js'
import { isSelector, SelectorSchema, type Selector } from '../conditions/selectors.js'
import { describeWhere, maskWhere, WhereSchema, type Where } from '../conditions/where.js'
import { asWord, describePermission } from '../english.js'
import { ruleSchema, type ParseContext, type ParsedRule, type RecordAtHand, type RuleKind } from '../kind.js'
import type { RuleBase } from '../result.js'
import { actionNode, type Action, type ChangeSource } from '../tree.js'
import { describeId, isCompositeId, parseLoad, type CompositeId } from './load.js'

type WrittenChanges = 'body' | Readonly<Record<string, unknown>>

interface WrittenCan extends RuleBase {
  readonly can: string
  readonly id?: Selector | CompositeId
  readonly ids?: Selector
  readonly of?: string
  readonly where?: Where
  readonly as?: string
  readonly changes?: WrittenChanges | readonly WrittenChanges[]
}

const CHANGES = "'body', an object of literals and selectors, or a list of those"

// `parse` looks inside these objects, since only their values tell a selector from an object of them.
const AnyObject = MapOf(Type.Unknown(), 'an object')
const IdSchema = { ...AnyObject, minProperties: 1, description: "a selector, such as { params: 'id' }" }
const OneChange = Type.Union([Type.Literal('body'), AnyObject], { description: CHANGES })
const ChangesSchema = Type.Union([...OneChange.anyOf, ListOf(OneChange, CHANGES)], { description: CHANGES })
const ValueSchema = Type.Union(
  [Type.String(), Type.Number(), Type.BigInt(), Type.Boolean(), Type.Null(), SelectorSchema],
  { description: 'a string, a number, a boolean, null or a selector' },
)

export const can: RuleKind<WrittenCan> = {
  keys: ['can'],
  schema: () =>
    ruleSchema({
      can: Name,
      id: Type.Optional(IdSchema),
      ids: Type.Optional(SelectorSchema),
      of: Type.Optional(Name),
      where: Type.Optional(WhereSchema),
      as: Type.Optional(Name),
      changes: Type.Optional(ChangesSchema),
    }),
  parse: (rule, parser) => (parser.record ? parseInAction(rule, parser.record, parser) : parseOnRoute(rule, parser)),
  mask: ({ id, ids, where, changes, ...rule }) => ({
    ...rule,
    ...(id && { id: isCompositeId(id) ? maskValues(id) : maskSelector(id) }),
    ...(ids && { ids: maskSelector(ids) }),
    ...(where && { where: maskWhere(where) }),
    ...(changes && { changes: isList(changes) ? changes.map(maskValues) : maskValues(changes) }),
  }),
}

function parseInAction(rule: WrittenCan, { name, table }: RecordAtHand, parser: ParseContext): ParsedRule {
  const { actions, path } = parser
  const other = Object.keys(rule).find((key) => key !== 'can' && key !== 'otherwise')
  if (other !== undefined) {
    path.at(other).report('works only on a route; inside an action, write { can } or { via, can }')
    return { kind: 'invalid' }
  }
  const own = [...actions.values()].filter((action) => action.table === table)
  const action = own.find((it) => shortName(it) === rule.can || it.name === rule.can)
  if (action === undefined) {
    const names = own.map((it) => (rule.can.includes('.') ? it.name : shortName(it)))
    const cause = actions.has(rule.can)
      ? `there is no "${rule.can}"; to ask it of a related record, write { via, can } with a relation to that table`
      : unknownName('action', rule.can, names)
    parser.reportInTable(table, path.at('can'), `in the table "${table}", ${cause}`)
    return { kind: 'invalid' }
  }
  return { ...actionNode(action), record: name }
}

function parseOnRoute(rule: WrittenCan, parser: ParseContext): ParsedRule {
  const { actions, path } = parser
  const action = parser.action(rule.can, path.at('can'))
  if (action === undefined || !checkValues(rule, parser) || !checkTarget(rule, action, parser)) {
    return { kind: 'invalid' }
  }
  const { id, ids, of, where } = rule
  const name = of ?? rule.as ?? action.table
  const reference = ids ?? id
  if (of !== undefined) parser.input({ resource: of }, ['of'])
  return {
    kind: 'can',
    action,
    read: actions.get(`${action.table}.${READ}`),
    name,
    load: reference && parseLoad({ load: action.table, as: rule.as, where, id, ids }, parser),
    isAtHand: of !== undefined,
    changes: rule.changes && parseChanges(rule.changes, parser),
    describe: () => describeCan(rule, action),
  }
}

/** Checks the selectors and literals inside `id` and `changes`. */
function checkValues({ id, changes }: WrittenCan, { path }: ParseContext): boolean {
  const fits = toList(changes ?? []).flatMap((entry, index) => {
    const at = isList(changes) ? path.at('changes', index) : path.at('changes')
    return entry === 'body' ? [] : checkShape(MapOf(ValueSchema, CHANGES), entry, at)
  })
  if (id !== undefined) {
    fits.push(checkShape(isCompositeId(id) ? MapOf(SelectorSchema, 'an object') : SelectorSchema, id, path.at('id')))
  }
  return fits.every(Boolean)
}

/** Reports a rule that does not say, in exactly one way, which record it is about. */
function checkTarget(rule: WrittenCan, action: Action, { path }: ParseContext): boolean {
  const [first, second] = (['id', 'ids', 'of'] as const).filter((key) => rule[key] !== undefined)
  let issue: string | undefined
  if (second !== undefined) issue = `has "${first}" and "${second}"; keep one of them`
  else if (first === undefined && !createsRecords(action)) {
    issue = `lacks "id", "ids" or "of"; only an action whose name starts with "create" can judge a new record`
  } else if (first === undefined && rule.changes === undefined) issue = 'lacks "changes", which give the new record'
  else if (first !== 'id' && first !== 'ids' && rule.where !== undefined)
    issue = 'has "where", which needs "id" or "ids"'
  else if (first === 'of' && rule.as !== undefined) issue = 'has "of" and "as"; the record keeps the name that it has'
  if (issue !== undefined) path.report(issue)
  return issue === undefined
}

function parseChanges(changes: NonNullable<WrittenCan['changes']>, parser: ParseContext): ChangeSource[] {
  return toList(changes).map((entry, index) => {
    if (entry === 'body') return entry
    const at = isList(changes) ? ['changes', index] : ['changes']
    return Object.entries(entry).map(([field, given]) => ({
      field,
      at: [...at, field],
      literal: given,
      selector: isSelector(given) ? parser.input(given, [...at, field]) : undefined,
    }))
  })
}

function maskValues(values: WrittenChanges): WrittenChanges {
  if (values === 'body') return values
  const entries = Object.entries(values).map(([key, value]) => [key, isSelector(value) ? maskSelector(value) : value])
  return Object.fromEntries(entries) as WrittenChanges
}

function describeCan({ id, ids, of, where = {}, changes }: WrittenCan, action: Action): string {
  const table = asWord(action.table)
  const reference = ids ?? id
  const selecting = describeWhere(where, Object.keys(where), 'whose').join(' and ')
  let record = `the new ${table}`
  if (of !== undefined) record = of === action.table ? `the ${table}` : `the ${table} "${of}"`
  else if (reference !== undefined) record = `${ids ? 'every' : 'the'} ${table} ${describeId(reference)} ${selecting}`
  const isUpdate = changes !== undefined && (reference ?? of) !== undefined
  return describePermission(action, record.trimEnd(), isUpdate ? ', with the changes' : '')
}
