import { Type } from '@sinclair/typebox'
import { checkShape } from '../../common/check-shape.js'
import type { ConfigPath } from '../../common/config-path.js'
import { isThenable } from '../../common/maybe-promise.js'
import { isList, isRecord } from '../../common/objects.js'
import { Callback, Exact, Flag, ListOf, Name, Names } from '../../common/shapes.js'
import { unknownName } from '../../common/suggest.js'
import type { Rule } from '../../rules/rule.js'
import { kindKeysOf } from '../../rules/registry.js'
import { readFieldRules, type CheckedField } from '../../authorizer/fields/field-rules.js'
import { RuleListSchema, type RuleChecker } from '../../rules/parser.js'
import type { AccessBlock, DeclaredList } from '../types.js'

/** A `list`, with its policy as a rule. */
export interface CheckedList extends DeclaredList {
  readonly rules: readonly [Rule]
  readonly path: ConfigPath
}

/** One `config.authorize`, `app.authorize()` or `fallback` value, normalised to a block. */
export interface Declaration extends Omit<AccessBlock, 'fields'> {
  readonly isPublic?: true
  readonly fields?: readonly CheckedField[]
  readonly list?: CheckedList
  /** False for a block with only settings, such as `{ rawBody: true }`, which says nothing about who gets in. */
  readonly declares: boolean
  /** Where the user wrote the value, and its rules. */
  readonly path: ConfigPath
  readonly rulesPath: ConfigPath
}

const BlockSchema = Exact({
  rules: Type.Optional(RuleListSchema),
  schemes: Type.Optional(Names),
  anonymous: Type.Optional(Flag),
  inherit: Type.Optional(Flag),
  rawBody: Type.Optional(Flag),
  onDenied: Type.Optional(Callback),
  trial: Type.Optional(RuleListSchema),
  list: Type.Optional(Exact({ policy: Name, as: Name }, "an object such as { policy: 'readDoc', as: 'doc' }")),
  fields: Type.Optional(ListOf(Type.Unknown(), 'a list of one or more field rules')),
  reason: Type.Optional(Type.String({ pattern: '\\S', description: 'a text that says why the route is safe' })),
})

const WORDS = ['public', 'authenticated']

/** Reports the value's issues. An invalid value still counts as declared, to avoid a second "declares no access". */
export function readDeclaration(access: unknown, path: ConfigPath, checker: RuleChecker): Declaration {
  if (access === 'public') return { declares: true, path, rulesPath: path, isPublic: true }
  if (access === 'authenticated') return { declares: true, path, rulesPath: path }
  if (isList(access)) {
    checker.checkList(access, path)
    return { declares: true, path, rulesPath: path, rules: checker.isOversized(access) ? [] : (access as Rule[]) }
  }
  const block = readBlock(access, path, checker)
  if (block === undefined) return readDeclaration('public', path, checker)
  const list = block.list && readList(block.list, path.at('list'), checker)
  const declares = (block.rules ?? block.schemes ?? block.anonymous ?? list) !== undefined
  const fields = block.fields && readFieldRules(block.fields, path.at('fields'), checker)
  return { declares, path, rulesPath: path.at('rules'), ...block, list, fields }
}

function readList({ policy, as }: DeclaredList, path: ConfigPath, checker: RuleChecker): CheckedList {
  const rule = { policy }
  checker.checkOne(rule, path)
  return { policy, as, rules: [rule], path }
}

function readBlock(access: unknown, path: ConfigPath, checker: RuleChecker): AccessBlock | undefined {
  // In a block, "scheme" is more likely a misspelt "schemes" than a rule without its list.
  if (!isRecord(access) || isBuiltIn(access) || kindKeysOf(access).some((key) => key !== 'scheme')) {
    path.report(notAnAccess(access))
    return undefined
  }
  const fits = checkShape(BlockSchema, access, path)
  for (const list of ['rules', 'trial']) if (isList(access[list])) checker.checkList(access[list], path.at(list))
  if (!fits || checker.isOversized(access.rules) || checker.isOversized(access.trial)) return undefined
  const block: AccessBlock = { ...access }
  block.schemes?.forEach((name, index) => checker.expectName('scheme', name, path.at('schemes', index)))
  return block
}

/** A promise, a Set or a Map has no keys, and would pass as a block that asks for nothing. */
function isBuiltIn(access: object): boolean {
  return isThenable(access) || Symbol.toStringTag in access
}

function notAnAccess(access: unknown): string {
  if (access === undefined) return "is undefined; give it a value, or 'public' for a route that anyone may call"
  if (typeof access === 'string') return unknownName('access', access, WORDS)
  if (isThenable(access)) return 'is a promise; await it'
  if (isRecord(access) && !isBuiltIn(access))
    return `is one rule; put it in a list: [{ ${Object.keys(access).join(', ')} }]`
  return "must be 'public', 'authenticated', a list of rules or a block such as { rules, schemes }"
}
