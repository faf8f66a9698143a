import { Type } from '@sinclair/typebox'
import type { ConfigPath } from '../../common/config-path.js'
import { andThen } from '../../common/maybe-promise.js'
import { isRecord } from '../../common/objects.js'
import { Callback, Exact, LiteralSchema, MapOf, Name } from '../../common/shapes.js'
import type { Context } from '../../common/types.js'
import { describeSelector, maskSelector } from '../conditions/display.js'
import { undecidedBy, whyUnknown } from '../conditions/comparison.js'
import type { EvaluationContext } from '../../evaluate/context.js'
import { ruleSchema, type LeafKind } from '../kind.js'
import { denied, EvaluationError, unavailable, undecided, type DeniedResult, type RuleBase } from '../result.js'
import {
  compileSelector,
  originOf,
  parseSelector,
  SELECTOR_SCHEMAS,
  type Literal,
  type Selector,
} from '../conditions/selectors.js'
import { idText, readScalar, UnknownValue } from '../values/scalars.js'

type Identifier = string | number | Selector
type Properties = Readonly<Record<string, Literal | readonly Literal[] | Selector>>

/** What a decision point is asked. A selector stands for that value of the request. */
export interface Question {
  action: string | { name: Identifier; properties?: Properties }
  resource: { type: Identifier; id: Identifier; properties?: Properties }
  /** The default is `{ type: 'user', id: { principal: 'id' } }`, field by field. */
  subject?: { type?: Identifier; id?: Identifier; properties?: Properties }
  context?: Properties
}

/** A rule that the function from `authzen()` makes. Its fields are no part of the API. */
export interface RemoteRule extends RuleBase {
  readonly remote: Question
  readonly decisionPoint: object
}

/** Marks the function from `authzen()`, so that the boot can tell it from a check. */
export const MAKES_REMOTE_RULES = Symbol.for('fastify-authorize.authzen')

/** Functions only, so that no copy or dump of a rule holds the address or the credentials. */
export interface DecisionPoint {
  /** Reports the mistakes in its options. */
  check(path: ConfigPath): void
  /** Rejects unless it gets a decision. */
  decide(question: object, context: Context): Promise<boolean>
}

const IdentifierSchema = Type.Union(
  [Name, Type.Integer({ minimum: 0, maximum: Number.MAX_SAFE_INTEGER }), ...SELECTOR_SCHEMAS],
  { description: "a non-empty string, a whole number or a selector, such as { params: 'id' }" },
)
const PropertySchema = Type.Union([LiteralSchema, Type.Array(LiteralSchema), ...SELECTOR_SCHEMAS], {
  description: 'a non-empty string, a number, a boolean, a list of these or a selector',
})
const properties = Type.Optional(MapOf(PropertySchema, 'an object of values and selectors'))
const EntitySchema = Exact({ type: IdentifierSchema, id: IdentifierSchema, properties }, 'an object: { type, id }')

const QuestionSchema = Exact(
  {
    action: Type.Union([Name, Exact({ name: IdentifierSchema, properties })], {
      description: 'a name, or an object: { name, properties? }',
    }),
    resource: EntitySchema,
    subject: Type.Optional(
      Exact({ type: Type.Optional(IdentifierSchema), id: Type.Optional(IdentifierSchema), properties }),
    ),
    context: properties,
  },
  'an object: { action, resource, subject?, context? }',
)

const CALLER_ID: Selector = { principal: 'id' }
const TITLE = 'the decision point'
const CREDENTIAL_HEADERS = ['authorization', 'proxy-authorization', 'cookie']
const NO_ID = new UnknownValue('it is not a non-empty string or an integer')
const NO_JSON = new UnknownValue('JSON cannot carry it')

/** One value of a question. An identifier goes out as a string, and a property as the JSON that it is. */
interface Field {
  readonly path: readonly string[]
  readonly given: unknown
  readonly isIdentifier: boolean
}

type Entity = Partial<Record<'type' | 'id' | 'name', Identifier>> & { properties?: Properties }

function entitiesOf({ subject, action, resource }: Question): Record<'subject' | 'action' | 'resource', Entity> {
  return {
    subject: { type: 'user', id: CALLER_ID, ...subject },
    action: typeof action === 'string' ? { name: action } : action,
    resource,
  }
}

/** The question with its defaults, and with each value replaced. */
function mapQuestion(question: Question, replace: (field: Field) => unknown): object {
  const map = (values: object, isIdentifier: boolean, ...path: string[]): object =>
    Object.fromEntries(
      Object.entries(values).map(([key, given]) => [key, replace({ path: [...path, key], given, isIdentifier })]),
    )
  const entities = Object.entries(entitiesOf(question)).map(([name, { properties, ...identifiers }]) => {
    const mapped = map(identifiers, true, name)
    return [name, { ...mapped, properties: properties && map(properties, false, name, 'properties') }] as const
  })
  return { ...Object.fromEntries(entities), context: question.context && map(question.context, false, 'context') }
}

/** In a question that fits its schema, every object in the place of a value is a selector. */
const isSelected = (given: unknown): given is Selector => isRecord(given)

function selectedFields(question: Question): (Field & { given: Selector })[] {
  const fields: Field[] = []
  mapQuestion(question, (field) => fields.push(field))
  return fields.filter((field): field is Field & { given: Selector } => isSelected(field.given))
}

/** The value as it is sent, or why it cannot be. What JSON would change in silence is not sent. */
function sendable(value: unknown, isIdentifier: boolean): unknown {
  let unknown = whyUnknown(value)
  if (unknown !== undefined) return unknown
  if (isIdentifier) return idText(value) ?? NO_ID
  const text = JSON.stringify([value], (_key, part: unknown) => {
    const number = typeof part === 'number' && readScalar(part)
    if (number instanceof UnknownValue) unknown = number
    if (part instanceof Map || part instanceof Set) unknown = NO_JSON
    return typeof part === 'bigint' ? String(part) : part
  })
  return unknown ?? (JSON.parse(text) as unknown[])[0] ?? NO_JSON
}

function unsent(rule: RemoteRule, { path, given }: Field, unknown: UnknownValue): DeniedResult {
  const selector = parseSelector(given as Selector)
  const refusal = undecidedBy(rule, selector, unknown)
  return path.join() === 'resource,id' && originOf(selector) !== 'app'
    ? undecided(denied(rule, 'AUTH_REFERENCE_INVALID', refusal.message))
    : refusal
}

/** Gives the question as it is sent, or the refusal for its first value that cannot be. */
function compileQuestion(
  rule: RemoteRule,
): (context: EvaluationContext) => { question: object; refusal?: DeniedResult } {
  const readers = new Map(selectedFields(rule.remote).map((it) => [it.given, compileSelector(parseSelector(it.given))]))
  return (context) => {
    let refusal: DeniedResult | undefined
    const question = mapQuestion(rule.remote, (field) => {
      const read = readers.get(field.given as Selector)
      const value = sendable(read === undefined ? field.given : read(context), field.isIdentifier)
      if (value instanceof UnknownValue) refusal ??= unsent(rule, field, value)
      return value
    })
    return { question, refusal }
  }
}

function describeValue(given: unknown): string {
  return isSelected(given) ? describeSelector(given) : `"${String(given)}"`
}

export const remote: LeafKind<RemoteRule> = {
  keys: ['remote'],
  schema: () =>
    ruleSchema({
      remote: QuestionSchema,
      decisionPoint: Exact({ check: Callback, decide: Callback }, 'from authzen()'),
    }),
  check(rule, rulePath) {
    ;(rule.decisionPoint as DecisionPoint).check(rulePath.inside('authzen()'))
    mapQuestion(rule.remote, ({ path, given, isIdentifier }) => {
      const at = rulePath.at('remote', ...path)
      if (isSelected(given)) {
        const { source, keys } = parseSelector(given)
        const isCredential = source === 'header' && CREDENTIAL_HEADERS.includes(keys[0] as string)
        if (isCredential) at.report("would send the caller's credential; send the claims that the decision needs")
      } else {
        const value = sendable(given, isIdentifier)
        if (value instanceof UnknownValue) at.report(`cannot be sent: ${value.cause}`)
      }
    })
  },
  inputs: (rule) =>
    selectedFields(rule.remote).map(({ path, given }) => ({
      selector: parseSelector(given),
      at: ['remote', ...path],
    })),
  // Every rule that can refuse before the body is parsed goes first, and saves the call.
  isLate: () => true,
  compile(rule) {
    const point = rule.decisionPoint as DecisionPoint
    const fillIn = compileQuestion(rule)
    const refused = denied(rule, 'AUTH_FORBIDDEN', `Access was refused by ${TITLE}`)
    return (context) => {
      const { question, refusal } = fillIn(context)
      if (refusal !== undefined) return refusal
      return andThen(
        context.call(TITLE, (given) => point.decide(question, given)),
        (decision) =>
          decision instanceof EvaluationError ? unavailable(rule, decision) : decision === true || refused,
      )
    }
  },
  describe({ remote: question }) {
    const { subject, action, resource } = entitiesOf(question)
    const [who, what] = [subject, resource].map(
      ({ type, id }) => `${describeValue(type)} named by ${describeValue(id)}`,
    )
    return `${TITLE} allows ${describeValue(action.name)} on the ${what} for the ${who}`
  },
  mask: (rule) => ({
    ...rule,
    remote: mapQuestion(rule.remote, ({ given }) => (isSelected(given) ? maskSelector(given) : given)),
    // Not its address, which differs by deployment and would fail the check of a saved report.
    decisionPoint: '[authzen]',
  }),
}
