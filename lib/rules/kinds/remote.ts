import { Type } from '@sinclair/typebox'
import type { ConfigPath } from '../../common/config-path.js'
import { andThen } from '../../common/maybe-promise.js'
import { isRecord } from '../../common/objects.js'
import { Callback, Exact, LiteralSchema, MapOf, Name } from '../../common/shapes.js'
import type { Context } from '../../common/types.js'
import { undecidedBy, whyUnknown } from '../conditions/comparison.js'
import { describeSelector, maskSelector } from '../conditions/display.js'
import {
  originOf,
  readSelector,
  SELECTOR_SCHEMAS,
  type Literal,
  type Selector,
  type SelectorNode,
} from '../conditions/selectors.js'
import type { RuleContext } from '../context.js'
import { ruleSchema, type ParseContext, type RuleKind } from '../kind.js'
import {
  denied,
  EvaluationError,
  unavailable,
  undecided,
  type DeniedResult,
  type RuleBase,
  type RuleSource,
} from '../result.js'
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

/** Checks each value of the question, and gives its selectors parsed. */
function parseQuestion(question: Question, parser: ParseContext): Map<unknown, SelectorNode> {
  const selectors = new Map<unknown, SelectorNode>()
  mapQuestion(question, ({ path, given, isIdentifier }) => {
    const at = ['remote', ...path]
    if (isSelected(given)) {
      const selector = parser.input(given, at)
      selectors.set(given, selector)
      if (selector.source === 'header' && CREDENTIAL_HEADERS.includes(String(selector.keys[0]))) {
        parser.path.at(...at).report("would send the caller's credential; send the claims that the decision needs")
      }
    } else {
      const value = sendable(given, isIdentifier)
      if (value instanceof UnknownValue) parser.path.at(...at).report(`cannot be sent: ${value.cause}`)
    }
  })
  return selectors
}

/** Gives the question as it is sent, and the refusal for its first value that cannot be. */
function fillIn(
  question: Question,
  selectors: ReadonlyMap<unknown, SelectorNode>,
  source: RuleSource,
  context: RuleContext,
): { filled: object; refusal: DeniedResult | undefined } {
  let refusal: DeniedResult | undefined
  const filled = mapQuestion(question, (field) => {
    const selector = selectors.get(field.given)
    const value = sendable(selector ? readSelector(selector, context) : field.given, field.isIdentifier)
    if (value instanceof UnknownValue) refusal ??= refusalOfUnsent(source, field, selector as SelectorNode, value)
    return value
  })
  return { filled, refusal }
}

function refusalOfUnsent(
  source: RuleSource,
  { path }: Field,
  selector: SelectorNode,
  unknown: UnknownValue,
): DeniedResult {
  const refusal = undecidedBy(source, selector, unknown)
  const isClientsId = path.join() === 'resource,id' && originOf(selector) !== 'app'
  return isClientsId ? undecided(denied(source, 'AUTH_REFERENCE_INVALID', refusal.message)) : refusal
}

function describeQuestion(question: Question): string {
  const describe = (given: unknown): string => (isSelected(given) ? describeSelector(given) : `"${String(given)}"`)
  const { subject, action, resource } = entitiesOf(question)
  const [who, what] = [subject, resource].map(({ type, id }) => `${describe(type)} named by ${describe(id)}`)
  return `${TITLE} allows ${describe(action.name)} on the ${what} for the ${who}`
}

export const remote: RuleKind<RemoteRule> = {
  keys: ['remote'],
  schema: () =>
    ruleSchema({
      remote: QuestionSchema,
      decisionPoint: Exact({ check: Callback, decide: Callback }, 'from authzen()'),
    }),
  parse({ remote: question, decisionPoint }, parser) {
    const { path, source } = parser
    const point = decisionPoint as DecisionPoint
    point.check(path.inside('authzen()'))
    const selectors = parseQuestion(question, parser)
    const refused = denied(source, 'AUTH_FORBIDDEN', `Access was refused by ${TITLE}`)
    return {
      kind: 'test',
      readsRequest: true,
      // Every rule that can refuse before the body is parsed goes first, and saves the call.
      isLate: true,
      test(context) {
        const { filled, refusal } = fillIn(question, selectors, source, context)
        if (refusal !== undefined) return refusal
        const decided = context.call(TITLE, (given) => point.decide(filled, given))
        return andThen(decided, (decision) => {
          if (decision instanceof EvaluationError) return unavailable(source, decision)
          return decision === true ? true : refused
        })
      },
      describe: () => describeQuestion(question),
    }
  },
  mask: (rule) => ({
    ...rule,
    remote: mapQuestion(rule.remote, ({ given }) => (isSelected(given) ? maskSelector(given) : given)),
    // Not its address, which differs by deployment and would fail the check of a saved report.
    decisionPoint: '[authzen]',
  }),
}
