// Works out what is left of a route's rules once the caller's roles are known, as a condition in English.
import { isDeepStrictEqual } from 'node:util'
import { entryIn } from '../../common/objects.js'
import {
  and,
  deniesInOrder,
  or,
  settled,
  UNDECIDED,
  writeFormula,
  type Formula,
  type Junction,
  type PartialResult,
} from '../../common/partial-result.js'
import { preparePartial } from '../../evaluate/partial/evaluate.js'
import { describeValue, recordNameIn } from '../../rules/conditions/selectors.js'
import { joinPhrases, negatePhrase, phraseOf, phraseOfPolicy, type Phrase } from '../../rules/english.js'
import {
  allOf,
  isLeaf,
  type Action,
  type ActionNode,
  type CanNode,
  type KnownCaller,
  type LeafNode,
  type RuleNode,
  type SomeNode,
} from '../../rules/tree.js'
import { credentialSetsOf } from '../../schemes/required-credentials.js'

type Remainder = PartialResult<Phrase>
type Evaluate = (known: Known) => Remainder

/** A caller, with the two others that it is compared with. */
interface Known extends KnownCaller {
  /** The same caller with no role. Not set for that one itself. */
  readonly roleless?: Known
  /** The same caller at any record of a recursion, with the step taken as failed. Not set for that one itself. */
  readonly atLastStep?: Known
}

/** Where a rule stands. */
interface Scope {
  /** For the records inside an action: the way that leads to each from the route, which identifies it. */
  readonly ways: ReadonlyMap<string, string>
  /** The name of the record at hand, inside an action. */
  readonly record: string | undefined
  /** By membership: the first target that the route names. It is filled as the rules are prepared, in their order. */
  readonly firstTargets: Map<string, unknown>
}

export function prepareRemainder(rules: readonly RuleNode[]): (caller: KnownCaller) => Remainder {
  const evaluate = prepare(allOf(rules), { ways: new Map(), record: undefined, firstTargets: new Map() })
  const withLastStep = ({ roles, schemes, membership }: KnownCaller): Known => ({
    roles,
    schemes,
    membership,
    atLastStep: { roles, schemes },
  })
  return (caller) =>
    evaluate({ ...withLastStep(caller), roleless: withLastStep({ roles: [], schemes: caller.schemes }) })
}

export function inEnglish(formula: Phrase | Junction<Phrase>): Phrase {
  return writeFormula<Phrase, Phrase>(
    formula,
    (phrase) => phrase,
    (connective, parts) => joinPhrases(connective, [...new Map(parts.map((part) => [part.text, part])).values()]),
  )
}

/** Each level of actions asks those inside it about three callers, so the results are kept. */
function prepare(rule: RuleNode, scope: Scope): Evaluate {
  const evaluate = preparePartial<Phrase, Known>(rule, {
    prepareWhole: (node) => (isLeaf(node) ? prepareLeaf(node, scope) : preparePolicy(node, scope)),
    deniesInOrder: deniesInPlainWords,
  })
  const results = new Map<Known, Remainder>()
  // No rule is run here, so the result is never a promise.
  return (known) => entryIn(results, known, () => evaluate(known) as Remainder)
}

function prepareLeaf(leaf: LeafNode, scope: Scope): Evaluate {
  const whole = phraseOf(leaf.describe())
  const evaluate = prepareByKind(leaf, whole, scope)
  // The rules inside a `some` may need a caller. It can then still deny, by finding no record.
  const needsCallerToAllow = leaf.kind === 'some' && credentialSetsOf([leaf]).every(({ caller }) => caller)
  return (known) => {
    if (known.roles !== null) return evaluate(known)
    if (leaf.needsCaller) return UNDECIDED
    return needsCallerToAllow ? never(whole) : evaluate(known)
  }
}

function prepareByKind(leaf: LeafNode, whole: Phrase, scope: Scope): Evaluate {
  if (leaf.kind === 'can') return prepareCan(leaf, whole, scope)
  if (leaf.kind === 'action') return prepareActionNode(leaf, whole, scope)
  if (leaf.kind === 'some' && leaf.writtenAs !== 'on' && scope.record !== undefined) {
    return prepareRelated(leaf, whole, scope)
  }
  const isOfColumn = isAboutFirstTarget(leaf, scope)
  return (known) => {
    const outcome = (isOfColumn ? leaf.outcomeFor?.(known) : undefined) ?? { allowsIf: whole.text }
    if (typeof outcome !== 'object') return outcome === 'undecided' ? UNDECIDED : settled(outcome)
    const allows = phraseOf(outcome.allowsIf)
    return { allows, denies: outcome.neverDenies ? false : negatePhrase(allows) }
  }
}

/** A column such as "admin in org" is about the first organization that the route names, and says nothing of another. */
function isAboutFirstTarget({ credentials, inputs }: LeafNode, scope: Scope): boolean {
  const name = credentials?.membership?.name
  if (name === undefined) return true
  const target = inputs.map(({ selector }) => {
    const record = recordNameIn(selector)
    return record === undefined ? selector : { ...selector, keys: selector.keys.with(0, wayTo(record, scope)) }
  })
  return isDeepStrictEqual(
    entryIn(scope.firstTargets, name, () => target),
    target,
  )
}

function prepareCan({ action, name, load, isAtHand, changes }: CanNode, whole: Phrase, scope: Scope): Evaluate {
  const stored = prepareAction(action, name, scope)
  // A write that may change guarded fields may move the record to another organization.
  const wayAfter = action.sets?.length ? `${name} as it would be` : name
  const after = changes && action.after && prepare(action.after, inAction(action, wayAfter, scope))
  const record = isAtHand ? `the record "${name}"` : `the new "${action.table}" record`
  return (known) => {
    const { allows } = stored(known)
    const afterwards = after ? after(known).allows : allows
    if (allows === false || afterwards === false) {
      return load?.isMany ? holdsIf(phraseOf(`${describeValue(load.id)} is an empty list`)) : never(whole)
    }
    if (!dependsOnRole(stored, known) && !(after && dependsOnRole(after, known))) return holdsIf(whole)
    const found = load ? phraseOf(load.describe()) : true
    const passes = allows === true || phraseOf(`${load ? 'it' : record} is such that [${inEnglish(allows).text}]`)
    const isNew = load === undefined && !isAtHand
    const change =
      afterwards === true || isNew
        ? `the changes set only what the action "${action.name}" may set`
        : `the action "${action.name}" allows the changes`
    return holdsIf(and(found, passes, changes === undefined || phraseOf(change)))
  }
}

function prepareActionNode({ action, record, place }: ActionNode, whole: Phrase, scope: Scope): Evaluate {
  if (place === 'step') return (known) => (known.atLastStep ? holdsIf(whole) : never(whole))
  return namedIfUsual(prepareAction(action, wayTo(record, scope), scope), whole)
}

function preparePolicy(node: RuleNode, scope: Scope): Evaluate | undefined {
  if (node.kind !== 'all' || node.policy === undefined) return undefined
  return namedIfUsual(prepare(allOf(node.parts), scope), phraseOfPolicy(node.policy))
}

function namedIfUsual(evaluate: Evaluate, whole: Phrase): Evaluate {
  return (known) => {
    const { allows, denies } = evaluate(known)
    return {
      allows: typeof allows === 'boolean' || dependsOnRole(evaluate, known) ? allows : whole,
      denies: typeof denies === 'boolean' ? denies : negatePhrase(whole),
    }
  }
}

/** A recursive action never allows a caller whom no record can allow without a further step. */
function prepareAction(action: Action, way: string, scope: Scope): Evaluate {
  const { rules, recursion } = action
  const evaluate = prepare(recursion ?? rules, inAction(action, way, scope))
  if (recursion === undefined) return evaluate
  return (known) => {
    const result = evaluate(known)
    return evaluate(known.atLastStep ?? known).allows === false ? { ...result, allows: false } : result
  }
}

function prepareRelated(leaf: SomeNode, whole: Phrase, scope: Scope): Evaluate {
  const way = `${wayTo(scope.record as string, scope)} > ${leaf.via?.relation.name ?? whole.text}`
  const ways = new Map(scope.ways).set(leaf.name, way)
  const evaluate = prepare(allOf(leaf.rules), { ...scope, ways, record: leaf.name })
  return (known) => {
    const { allows } = evaluate(known)
    // `every` also holds where it finds no record, so no role settles it.
    if (leaf.writtenAs === 'every') return holdsIf(whole)
    if (allows === false) return never(whole)
    if (leaf.describeWith === undefined || !dependsOnRole(evaluate, known)) return holdsIf(whole)
    return holdsIf(phraseOf(leaf.describeWith(allows === true ? [] : [inEnglish(allows).text])))
  }
}

/** An action or a policy is only named, unless it is settled or the caller's role leaves another part of it than having none does. */
function dependsOnRole(evaluate: Evaluate, known: Known): boolean {
  const { allows } = evaluate(known)
  if (typeof allows === 'boolean') return true
  const usual = evaluate(known.roleless ?? known).allows
  return typeof usual === 'boolean' || inEnglish(usual).text !== inEnglish(allows).text
}

function inAction({ table }: Action, way: string, { firstTargets }: Scope): Scope {
  return { ways: new Map([[table, way]]), record: table, firstTargets }
}

function wayTo(record: string, { ways }: Scope): string {
  return ways.get(record) ?? record
}

function holdsIf(allows: Formula<Phrase>): Remainder {
  return typeof allows === 'boolean' ? settled(allows) : { allows, denies: negatePhrase(inEnglish(allows)) }
}

/** For a rule that cannot allow. A value that is missing may still leave it undecided, so it does not surely deny. */
function never(whole: Phrase): Remainder {
  return { allows: false, denies: negatePhrase(whole) }
}

/** The exact condition, "not A, or A and not B", is hard to read. This says "not A or not B". */
function deniesInPlainWords(first: Remainder, later: Formula<Phrase>): Formula<Phrase> {
  const { allows, denies } = first
  if (typeof allows === 'boolean' || denies === false || later === false) return deniesInOrder(first, later)
  return later === true
    ? { text: `it can be told whether (${inEnglish(allows).text})`, joiners: [] }
    : or(denies, later)
}
