// The difference between two pieces of a saved report, written like the source of the rules. It works on the data, since
// a saved file has no English for its definitions.
import { isList, isRecord } from '../../common/objects.js'
import { compareText } from '../../inspect/report/addresses.js'

export interface DiffLine {
  /** A space marks an opening or closing line around a change, and `=` a neighbour that is only shown for orientation. */
  readonly mark: '-' | '+' | ' ' | '='
  readonly depth: number
  readonly text: string
}

/** Where a value stands: its indentation, and the text around it, such as its key. */
interface Place {
  readonly depth: number
  readonly before: string
  readonly after: string
}

/** A value that fits in this many characters takes one line. */
const WIDTH = 100

/** `undefined` stands for a value that is not there. No line is marked unless the values differ. */
export function diff(was: unknown, now: unknown, key?: string): DiffLine[] {
  return diffValues(was, now, placeOf(0, key))
}

function diffValues(was: unknown, now: unknown, place: Place): DiffLine[] {
  if (canonical(was) === canonical(now)) return []
  if (isList(was) && isList(now) && (was.some(isRecord) || !fitOneLine(was, now))) return diffLists(was, now, place)
  if (isRecord(was) && isRecord(now) && !fitOneLine(was, now)) return diffRecords(was, now, place)
  return [...writeWhole('-', was, place), ...writeWhole('+', now, place)]
}

function diffRecords(was: object, now: object, { depth, before, after }: Place): DiffLine[] {
  const [old, current] = [new Map(Object.entries(was)), new Map(Object.entries(now))]
  const keys = [...new Set([...current.keys(), ...old.keys()])]
  const changed = keys.filter((key) => canonical(old.get(key)) !== canonical(current.get(key)))
  const kept = keys.filter((key) => !changed.includes(key)).map((key) => `${showKey(key)}: ${show(current.get(key))}`)
  const opening = `${before}{ ${kept.length === 0 ? '' : `${shorten(kept.join(', '))}, `}`
  const [only, other] = changed as [string, string?]
  // A rule such as `{ via, rules: [ … ] }` opens and closes together with its list.
  if (other === undefined && isList(old.get(only)) && isList(current.get(only))) {
    const place = { depth, before: `${opening}${showKey(only)}: `, after: ` }${after}` }
    return diffLists(old.get(only) as unknown[], current.get(only) as unknown[], place)
  }
  return [
    { mark: ' ', depth, text: opening.trimEnd() },
    ...changed.flatMap((key) => diffValues(old.get(key), current.get(key), placeOf(depth + 1, key))),
    { mark: ' ', depth, text: `}${after}` },
  ]
}

function diffLists(was: readonly unknown[], now: readonly unknown[], { depth, before, after }: Place): DiffLine[] {
  const inner = placeOf(depth + 1)
  const lines = alignItems(was, now).flatMap(({ kept, removed, added }, index): DiffLine[] => {
    const hasChange = removed.length + added.length > 0
    // One item in the place of another is most likely an edit of it.
    const changes =
      removed.length === added.length
        ? removed.flatMap((item, at) => diffValues(item, added[at], inner))
        : [...removed.flatMap((it) => writeWhole('-', it, inner)), ...added.flatMap((it) => writeWhole('+', it, inner))]
    const neighbours = showNeighbours(kept, index > 0, hasChange)
    return [...neighbours.map((text): DiffLine => ({ mark: '=', depth: depth + 1, text })), ...changes]
  })
  return [{ mark: ' ', depth, text: `${before}[` }, ...lines, { mark: ' ', depth, text: `]${after}` }]
}

/** Of unchanged items, only those next to a change are shown. */
function showNeighbours(items: readonly unknown[], followsChange: boolean, precedesChange: boolean): string[] {
  const [first, last] = [Number(followsChange), items.length - Number(precedesChange)]
  const texts = (some: readonly unknown[]): string[] => some.map((item) => shorten(show(item)))
  if (last - first <= 1) return texts(items)
  return [...texts(items.slice(0, first)), `... ${last - first} unchanged`, ...texts(items.slice(last))]
}

/** Items that both lists have, and then those that only one has at this place. */
type Stretch = Record<'kept' | 'removed' | 'added', unknown[]>

/** Where the lists differ, it skips ahead in the one that finds the other's item sooner. */
function alignItems(was: readonly unknown[], now: readonly unknown[]): Stretch[] {
  const [old, current] = [was.map(canonical), now.map(canonical)]
  const distance = (texts: readonly string[], from: number, wanted: string | undefined): number => {
    const index = texts.indexOf(wanted as string, from)
    return index < 0 ? Infinity : index - from
  }
  let stretch: Stretch = { kept: [], removed: [], added: [] }
  const stretches = [stretch]
  for (let left = 0, right = 0; left < was.length || right < now.length;) {
    if (old[left] === current[right]) {
      if (stretch.removed.length + stretch.added.length > 0)
        stretches.push((stretch = { kept: [], removed: [], added: [] }))
      stretch.kept.push(was[left++])
      right++
    } else if (left < was.length && distance(old, left, current[right]) <= distance(current, right, old[left])) {
      stretch.removed.push(was[left++])
    } else stretch.added.push(now[right++])
  }
  return stretches
}

/** All of a value, since what is added or removed is never shortened. */
function writeWhole(mark: '-' | '+', value: unknown, { depth, before, after }: Place): DiffLine[] {
  if (value === undefined) return []
  const line = (text: string): DiffLine => ({ mark, depth, text })
  if (typeof value !== 'object' || value === null || fitOneLine(value)) return [line(before + show(value) + after)]
  const members = Object.entries(value).flatMap(([key, it]) =>
    writeWhole(mark, it, placeOf(depth + 1, isList(value) ? undefined : key)),
  )
  const [opening, closing] = isList(value) ? '[]' : '{}'
  return [line(`${before}${opening}`), ...members, line(`${closing}${after}`)]
}

function placeOf(depth: number, key?: string): Place {
  return { depth, before: key === undefined ? '' : `${showKey(key)}: `, after: '' }
}

function fitOneLine(...values: readonly unknown[]): boolean {
  return values.every((value) => show(value).length <= WIDTH)
}

function shorten(text: string): string {
  return text.length <= WIDTH ? text : `${text.slice(0, WIDTH - 4)} ...`
}

function showKey(key: string): string {
  return /^[a-z_]\w*$/i.test(key) ? key : JSON.stringify(key)
}

function show(value: unknown): string {
  if (isList(value)) return `[${value.map(show).join(', ')}]`
  if (!isRecord(value)) return JSON.stringify(value)
  const members = Object.entries(value).map(([key, it]) => `${showKey(key)}: ${show(it)}`)
  return members.length === 0 ? '{}' : `{ ${members.join(', ')} }`
}

/** The same text for values that differ only in the order of their keys. */
function canonical(value: unknown): string {
  return value === undefined
    ? ''
    : JSON.stringify(value, (_key, it: unknown) =>
        isRecord(it) ? Object.fromEntries(Object.entries(it).sort(([left], [right]) => compareText(left, right))) : it,
      )
}
