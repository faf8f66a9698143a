/** The last three are undecided. A missing caller and a failure are told apart, since each has a status of its own. */
export type Outcome = 'allow' | 'deny' | 'undecided' | 'unauthenticated' | 'failed'

/** Among alternatives, the first of these that one of them gives is the outcome. */
const PRECEDENCE: Outcome[] = ['allow', 'failed', 'unauthenticated', 'undecided']

export const holds = (answer: boolean): Outcome => (answer ? 'allow' : 'deny')

export const isDecided = (outcome: Outcome) => outcome === 'allow' || outcome === 'deny'

/** The first outcome that does not allow. */
export const all = (outcomes: Outcome[]): Outcome => outcomes.find((outcome) => outcome !== 'allow') ?? 'allow'

export const any = (outcomes: Outcome[]): Outcome => PRECEDENCE.find((it) => outcomes.includes(it)) ?? 'deny'

export const not = (outcome: Outcome): Outcome => (isDecided(outcome) ? holds(outcome === 'deny') : outcome)
