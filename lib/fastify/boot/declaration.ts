import { Type } from '@sinclair/typebox'
import { readFieldRules, type CheckedField } from '../../authorizer/fields/field-rules.js'
import { checkShape } from '../../common/check-shape.js'
import type { ConfigPath } from '../../common/config-path.js'
import { isThenable } from '../../common/maybe-promise.js'
import { isList, isRecord } from '../../common/objects.js'
import { Callback, Exact, Flag, ListOf, Names } from '../../common/shapes.js'
import { unknownName } from '../../common/suggest.js'
import { RuleListSchema, type RuleParser } from '../../rules/parser.js'
import { kindKeysOf } from '../../rules/registry.js'
import type { RuleNode } from '../../rules/tree.js'
import type { AccessBlock } from '../types.js'
import { readLists, type CheckedActionList, type CheckedList } from './list-declaration.js'

/** One `config.authorize`, `app.authorize()` or `fallback` value, normalised to a block. */
export interface Declaration extends Omit<AccessBlock, 'rules' | 'trial' | 'fields' | 'list'> {
  readonly rules?: readonly RuleNode[]
  readonly trial?: readonly RuleNode[]
  readonly isPublic?: true
  readonly fields?: readonly CheckedField[]
  /** At most one of these two is set. */
  readonly list?: CheckedList
  readonly actionLists?: readonly CheckedActionList[]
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
  list: Type.Optional(Type.Unknown()),
  fields: Type.Optional(ListOf(Type.Unknown(), 'a list of one or more field rules')),
  reason: Type.Optional(Type.String({ pattern: '\\S', description: 'a text that says why the route is safe' })),
})

const WORDS = ['public', 'authenticated']

/** Reports the value's issues. An invalid value still counts as declared, to avoid a second "declares no access". */
export function readDeclaration(access: unknown, path: ConfigPath, parser: RuleParser): Declaration {
  if (access === 'public') return { declares: true, path, rulesPath: path, isPublic: true }
  if (access === 'authenticated') return { declares: true, path, rulesPath: path }
  if (isList(access)) return { declares: true, path, rulesPath: path, rules: parser.parseList(access, path) }
  // The boot stops for an invalid value, so it does not matter that this lets everyone in.
  return readBlock(access, path, parser) ?? readDeclaration('public', path, parser)
}

function readBlock(access: unknown, path: ConfigPath, parser: RuleParser): Declaration | undefined {
  // In a block, "scheme" is more likely a misspelt "schemes" than a rule without its list.
  if (!isRecord(access) || isBuiltIn(access) || kindKeysOf(access).some((key) => key !== 'scheme')) {
    path.report(explainInvalidAccess(access))
    return undefined
  }
  const fits = checkShape(BlockSchema, access, path)
  const parseRules = (key: string): readonly RuleNode[] | undefined =>
    isList(access[key]) ? parser.parseList(access[key], path.at(key)) : undefined
  const rules = parseRules('rules')
  const trial = parseRules('trial')
  const lists = access.list === undefined ? {} : readLists(access.list, path.at('list'), parser)
  if (!fits || lists === undefined) return undefined
  const block: AccessBlock = access
  block.schemes?.forEach((name, index) => parser.expectName('scheme', name, path.at('schemes', index)))
  const fields = block.fields && readFieldRules(block.fields, path.at('fields'), parser)
  const declares = [rules, block.schemes, block.anonymous, block.list].some((setting) => setting !== undefined)
  return { ...block, declares, path, rulesPath: path.at('rules'), rules, trial, fields, list: undefined, ...lists }
}

/** A promise, a Set or a Map has no keys, and would pass as a block that asks for nothing. */
function isBuiltIn(access: object): boolean {
  return isThenable(access) || Symbol.toStringTag in access
}

function explainInvalidAccess(access: unknown): string {
  if (access === undefined) return "is undefined; give it a value, or 'public' for a route that anyone may call"
  if (typeof access === 'string') return unknownName('access', access, WORDS)
  if (isThenable(access)) return 'is a promise; await it'
  if (isRecord(access) && !isBuiltIn(access))
    return `is one rule; put it in a list: [{ ${Object.keys(access).join(', ')} }]`
  return "must be 'public', 'authenticated', a list of rules or a block such as { rules, schemes }"
}
