import { Type } from '@sinclair/typebox'
import { Exact, ListOf, Name, OneOf } from '../../common/shapes.js'
import { describeSelector, maskSelector } from '../conditions/display.js'
import { isSelector, readSelector, SELECTOR_SCHEMAS, type Selector } from '../conditions/selectors.js'
import { ruleSchema, type RuleKind } from '../kind.js'
import { denied, undecided, type RuleBase } from '../result.js'

export type Weekday = 'mon' | 'tue' | 'wed' | 'thu' | 'fri' | 'sat' | 'sun'

/** The time must be from `from` until just before `to`, both as `HH:MM`. The default zone is UTC. */
export interface HoursRule extends RuleBase {
  hours: { from: string; to: string; days?: readonly Weekday[]; timeZone?: string | Selector }
}

const DAYS = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun']
const MINUTE = 60_000
const TIME_OF_DAY = '([01]\\d|2[0-3]):[0-5]\\d'

const HoursSchema = Exact({
  from: Type.String({ pattern: `^${TIME_OF_DAY}$`, description: "a time from '00:00' to '23:59'" }),
  to: Type.String({ pattern: `^(${TIME_OF_DAY}|24:00)$`, description: "a time from '00:00' to '24:00'" }),
  days: Type.Optional(ListOf(OneOf(DAYS), 'a list of days')),
  timeZone: Type.Optional(Type.Union([Name, ...SELECTOR_SCHEMAS], { description: 'a non-empty string or a selector' })),
})

interface WallTime {
  /** 0 is Monday. */
  readonly day: number
  /** `HH:MM`, which sorts as it reads. */
  readonly time: string
}

type WallClock = (now: number) => WallTime

const wallClocks = new Map<string, WallClock>()

/** One clock per zone, which asks `Intl` once a minute at most. Nothing for an unknown zone. */
function wallClockIn(timeZone: unknown): WallClock | undefined {
  if (typeof timeZone !== 'string') return undefined
  // Intl ignores case. Keeping each spelling would let callers fill the map.
  const name = timeZone.toLowerCase()
  const known = wallClocks.get(name)
  if (known !== undefined) return known
  const fields = { weekday: 'short', hour: '2-digit', minute: '2-digit', hourCycle: 'h23' } as const
  let format: Intl.DateTimeFormat
  try {
    format = new Intl.DateTimeFormat('en-US', { timeZone: name, ...fields })
  } catch {
    return undefined
  }
  let last: (WallTime & { minute: number }) | undefined
  const clock: WallClock = (now) => {
    const minute = Math.floor(now / MINUTE)
    if (last?.minute !== minute) {
      const parts = Object.fromEntries(format.formatToParts(now).map(({ type, value }) => [type, value.toLowerCase()]))
      last = { minute, day: DAYS.indexOf(parts.weekday as string), time: `${parts.hour}:${parts.minute}` }
    }
    return last
  }
  wallClocks.set(name, clock)
  return clock
}

export const hours: RuleKind<HoursRule> = {
  keys: ['hours'],
  schema: () => ruleSchema({ hours: HoursSchema }),
  parse({ hours }, parser) {
    const { path, source } = parser
    const { from, to, days = DAYS, timeZone = 'UTC' } = hours
    if (from === to) path.at('hours').report("starts and ends at the same time; a whole day is '00:00' to '24:00'")
    const selector = isSelector(timeZone) ? parser.input(timeZone, ['hours', 'timeZone']) : undefined
    if (!isSelector(timeZone) && wallClockIn(timeZone) === undefined) {
      path.at('hours', 'timeZone').report(`unknown time zone "${timeZone}"; use an IANA name such as "Europe/Berlin"`)
    }
    const startDays = new Set(days.map((day) => DAYS.indexOf(day)))
    const isOpen = ({ day, time }: WallTime): boolean => {
      if (from < to) return from <= time && time < to && startDays.has(day)
      // The window crosses midnight, so the early hours belong to the day before.
      return (from <= time && startDays.has(day)) || (time < to && startDays.has((day + 6) % 7))
    }
    const closed = denied(source, 'AUTH_OUTSIDE_HOURS', 'This is not available at this time')
    return {
      kind: 'test',
      test(context) {
        const clock = wallClockIn(selector ? readSelector(selector, context) : timeZone)
        if (clock === undefined) return undecided({ ...closed, why: 'the time zone is missing or unknown' })
        return isOpen(clock(context.now())) ? true : closed
      },
      describe() {
        const zone = isSelector(timeZone) ? `in the zone named by ${describeSelector(timeZone)}` : timeZone
        return `the time is between ${from} and ${to} ${zone}${hours.days ? `, starting on ${days.join(', ')}` : ''}`
      },
    }
  },
  mask: ({ hours: { timeZone, ...hours }, ...rule }) => ({
    hours: { ...hours, timeZone: isSelector(timeZone) ? maskSelector(timeZone) : timeZone },
    ...rule,
  }),
}
