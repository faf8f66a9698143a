import { LIMITS } from './limits.js'

/** Atoms joined by AND and OR. No part is ever negated, so an atom that is NULL in SQL simply does not hold. */
export type Formula<Atom extends object> = boolean | Atom | Junction<Atom>

export type Connective = 'all' | 'any'

export class Junction<Atom extends object> {
  /** The number of atoms when it is written out. Formulas share their parts, so this can be far more than is in memory. */
  readonly size: number

  constructor(
    readonly connective: Connective,
    readonly parts: readonly (Atom | Junction<Atom>)[],
  ) {
    this.size = parts.reduce((sum, part) => sum + (part instanceof Junction ? part.size : 1), 0)
  }
}

function join<Atom extends object>(connective: Connective, formulas: readonly Formula<Atom>[]): Formula<Atom> {
  const decisive = connective === 'any'
  if (formulas.includes(decisive)) return decisive
  const parts = formulas.filter((formula) => typeof formula !== 'boolean')
  return parts.length > 1 ? new Junction<Atom>(connective, parts) : (parts[0] ?? !decisive)
}

export const and = <Atom extends object>(...formulas: Formula<Atom>[]): Formula<Atom> => join('all', formulas)
export const or = <Atom extends object>(...formulas: Formula<Atom>[]): Formula<Atom> => join('any', formulas)

export const TOO_LARGE = `it comes to more than ${LIMITS.ruleSize} conditions`

export function isTooLarge(formula: Formula<object>): boolean {
  return formula instanceof Junction && formula.size > LIMITS.ruleSize
}

/** Writes a formula out from left to right. Nested junctions of the same kind become one. */
export function writeFormula<Atom extends object, Written>(
  formula: Atom | Junction<Atom>,
  writeAtom: (atom: Atom) => Written,
  writeJunction: (connective: Connective, parts: Written[]) => Written,
): Written {
  if (!(formula instanceof Junction)) return writeAtom(formula)
  const { connective } = formula
  const parts: Written[] = []
  const add = (part: Atom | Junction<Atom>): void => {
    if (part instanceof Junction && part.connective === connective) part.parts.forEach(add)
    else parts.push(writeFormula(part, writeAtom, writeJunction))
  }
  add(formula)
  return writeJunction(connective, parts)
}

/**
 * What is left of a rule when only some facts are known: the condition under which it allows, and the one under which
 * it denies. Where neither holds it is undecided, so one is not the negation of the other.
 */
export interface PartialResult<Atom extends object> {
  readonly allows: Formula<Atom>
  readonly denies: Formula<Atom>
}

export const UNDECIDED: PartialResult<never> = { allows: false, denies: false }

/** The result of a rule that does not depend on what is unknown. Anything but a boolean leaves it undecided. */
export function settled(truth: boolean | object): PartialResult<never> {
  return { allows: truth === true, denies: truth === false }
}

/** When `first` and a later part deny together, given when the later part denies. */
export type DeniesInOrder<Atom extends object> = (first: PartialResult<Atom>, later: Formula<Atom>) => Formula<Atom>

/** An `allOf` stops at the first part that does not allow, so a later denial counts only where `first` allows. */
export function deniesInOrder<Atom extends object>(first: PartialResult<Atom>, later: Formula<Atom>): Formula<Atom> {
  return or(first.denies, and(first.allows, later))
}

export function combinePartial<Atom extends object>(
  combine: Connective | 'not',
  parts: readonly PartialResult<Atom>[],
  denies: DeniesInOrder<Atom> = deniesInOrder,
): PartialResult<Atom> {
  if (combine !== 'all') {
    const any = { allows: or(...parts.map((it) => it.allows)), denies: and(...parts.map((it) => it.denies)) }
    return combine === 'not' ? { allows: any.denies, denies: any.allows } : any
  }
  if (parts.length <= 1) return parts[0] ?? settled(true)
  // Each part repeats the conditions of those before it. Halving the list keeps that from growing quadratically.
  const middle = Math.floor(parts.length / 2)
  const first = combinePartial(combine, parts.slice(0, middle), denies)
  const rest = combinePartial(combine, parts.slice(middle), denies)
  return { allows: and(first.allows, rest.allows), denies: denies(first, rest.denies) }
}

/** Combines results that are about different rows. */
export function unionOf<Atom extends object>(...results: PartialResult<Atom>[]): PartialResult<Atom> {
  return { allows: or(...results.map(({ allows }) => allows)), denies: or(...results.map(({ denies }) => denies)) }
}

/** The result on these rows. All other rows are undecided. */
export function onlyWhere<Atom extends object>(rows: Formula<Atom>, result: PartialResult<Atom>): PartialResult<Atom> {
  return { allows: and(result.allows, rows), denies: and(result.denies, rows) }
}
