import { Type } from '@sinclair/typebox'
import { checkShape } from '../../common/check-shape.js'
import type { ConfigPath } from '../../common/config-path.js'
import { isList, toList } from '../../common/objects.js'
import { Exact, Name, PathSchema } from '../../common/shapes.js'
import { RuleListSchema, type RuleParser } from '../../rules/parser.js'
import type { RuleNode } from '../../rules/tree.js'
import { ANY_DEPTH } from '../../rules/values/paths.js'

/** One entry of `fields`, checked by itself. */
export interface CheckedField {
  readonly part: 'body' | 'response'
  readonly keys: readonly string[]
  readonly as: string | undefined
  readonly rules: readonly RuleNode[]
  readonly path: ConfigPath
}

type FieldPath = string | readonly string[]

/** An entry that fits `FieldSchema`. */
interface WrittenField {
  readonly body?: FieldPath
  readonly response?: FieldPath
  readonly as?: string
  readonly rules: unknown
}

const FieldSchema = Exact(
  {
    body: Type.Optional(PathSchema),
    response: Type.Optional(PathSchema),
    as: Type.Optional(Name),
    rules: RuleListSchema,
  },
  "an object such as { body: 'ownerId', rules: [{ role: 'Admin' }] }",
)

/** Reports the issues of each entry, and gives those that have a valid shape. */
export function readFieldRules(fields: readonly unknown[], path: ConfigPath, parser: RuleParser): CheckedField[] {
  return Array.from(fields, (entry, index) => readFieldRule(entry, path.at(index), parser) ?? []).flat()
}

function readFieldRule(entry: unknown, path: ConfigPath, parser: RuleParser): CheckedField | undefined {
  if (!checkShape(FieldSchema, entry, path)) return undefined
  const { body, response, as, rules: written } = entry as WrittenField
  const rules = parser.parseList(written, path.at('rules'))
  if ((body === undefined) === (response === undefined)) {
    path.report('needs either "body" or "response"; for both, write two entries')
    return undefined
  }
  const part = body === undefined ? 'response' : 'body'
  const given = (body ?? response) as FieldPath
  const issue = findPathIssue(given, part)
  if (issue !== undefined) {
    path.at(part).report(issue)
    return undefined
  }
  return { part, keys: [...toList(given)], as, rules, path }
}

/** A path that matches nothing would guard nothing, and no request would show that. */
export function findPathIssue(given: FieldPath, part: CheckedField['part']): string | undefined {
  if (!isList(given) && /[.[]/.test(given)) {
    const steps = given.replaceAll('[]', '.*').match(/[^.[\]]+/g) ?? []
    return `is one key, and is not split; for a nested field write ${JSON.stringify(steps)}, or else ${JSON.stringify([given])}`
  }
  const position = toList(given).find((key) => /^\d+$/.test(key))
  if (position === undefined) return findAnyDepthIssue(part, toList(given))
  return `names the position ${position} of a list; write '*' for each element`
}

function findAnyDepthIssue(part: CheckedField['part'], keys: readonly string[]): string | undefined {
  if (part === 'body' && keys.includes(ANY_DEPTH)) {
    return "has '**', which only a response path may have; write a rule for each place at which a body may set the field"
  }
  if (keys.at(-1) !== ANY_DEPTH) return undefined
  return "ends in '**', and so names no field; add the field's name, or write '*' for every member"
}

/** Such as `the body field "items.*.price"`. */
export function nameOfField({ part, keys }: Pick<CheckedField, 'part' | 'keys'>): string {
  return `the ${part} field "${keys.join('.')}"`
}

export function isOfResponse({ part }: CheckedField): boolean {
  return part === 'response'
}
