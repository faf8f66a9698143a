// A route only names its actions, policies and guarded fields. The glossary writes each out once, and gives the links.
import { entryIn } from '../../common/objects.js'
import { mention, type Outline } from '../../rules/english.js'

const TITLES = {
  action: 'Actions',
  relation: 'Relations',
  policy: 'Policies',
  body: 'Body fields',
  response: 'Response fields',
}

/** A definition in English. */
export interface Entry {
  readonly kind: keyof typeof TITLES
  readonly name: string
  /** The table that an action or a relation belongs to. */
  readonly table?: string
  readonly lines: readonly Outline[]
}

export interface Link {
  readonly text: string
  readonly entry: ListedEntry
}

export interface Section {
  readonly title: string
  readonly entries: readonly ListedEntry[]
}

export interface ListedEntry extends Entry {
  /** Unique in its document. It has only lower-case ASCII letters, digits and hyphens. */
  readonly anchor: string
}

/** Unlike the other definitions, the rules of a field belong to routes, and two routes may have different ones. */
export interface GuardingRoute {
  readonly label: string
  readonly fieldRules: readonly Entry[]
}

const MENTION = /(?<=\(|the |[:,] )((?:action|policy|body|response) "(?:[^"\\]|\\.)*")/

const fingerprintOf = ({ kind, name, lines }: Entry): string => JSON.stringify([kind, name, lines])

export class Glossary {
  readonly entries: ListedEntry[] = []
  /** By their mention, or for the rules of a field by their fingerprint. */
  private readonly known = new Map<string, ListedEntry>()

  /** Glossaries of the same document share their `anchors`. */
  constructor(
    definitions: readonly Entry[],
    routes: readonly GuardingRoute[],
    private readonly anchors = new Set<string>(),
  ) {
    for (const entry of definitions) this.add(mention(entry.kind, entry.name), entry)
    for (const variants of groupFieldRules(routes)) {
      for (const [fingerprint, { entry, labels }] of variants) {
        const places = { text: 'That holds on these routes:', parts: [...labels].map((text) => ({ text })) }
        this.add(fingerprint, variants.size === 1 ? entry : { ...entry, lines: [...entry.lines, places] })
      }
    }
  }

  /** The entry that stands for these rules of a field. */
  findFieldRules(entry: Entry): ListedEntry | undefined {
    return this.known.get(fingerprintOf(entry))
  }

  /** Splits a text at the definitions that it names. `fieldRules` are those of the route that it is about. */
  withLinks(text: string, fieldRules: readonly Entry[] = []): (string | Link)[] {
    return text.split(MENTION).map((part, index) => {
      if (index % 2 === 0) return part
      const field = fieldRules.find(({ kind, name }) => mention(kind, name) === part)
      const entry = field ? this.findFieldRules(field) : this.known.get(part)
      return entry ? { text: part, entry } : part
    })
  }

  /** The entries by kind, without the kinds that have none. */
  sections(): Section[] {
    return Object.entries(TITLES)
      .map(([kind, title]) => ({ title, entries: this.entries.filter((entry) => entry.kind === kind) }))
      .filter(({ entries }) => entries.length > 0)
  }

  private add(key: string, entry: Entry): void {
    const listed = { ...entry, anchor: claimAnchor(`${entry.kind} ${entry.name}`, this.anchors) }
    this.entries.push(listed)
    this.known.set(key, listed)
  }
}

/** An id for an element that reads like the name and is not among the `taken` ones, to which it is added. */
export function claimAnchor(name: string, taken: Set<string>): string {
  const slug = name.toLowerCase().replace(/[^a-z\d]+/g, '-')
  let anchor = slug
  for (let count = 2; taken.has(anchor); count++) anchor = `${slug}-${count}`
  taken.add(anchor)
  return anchor
}

type Variants = Map<string, { entry: Entry; labels: Set<string> }>

/** For each field, its different rules by their fingerprints, each with its routes. */
function groupFieldRules(routes: readonly GuardingRoute[]): Variants[] {
  const byField = new Map<string, Variants>()
  for (const { label, fieldRules } of routes) {
    for (const entry of fieldRules) {
      const variants = entryIn(byField, mention(entry.kind, entry.name), (): Variants => new Map())
      entryIn(variants, fingerprintOf(entry), () => ({ entry, labels: new Set<string>() })).labels.add(label)
    }
  }
  return [...byField.values()]
}

/** The lines of an outline from top to bottom. */
export function flatten(lines: readonly Outline[], depth = 0): { depth: number; text: string }[] {
  return lines.flatMap(({ text, parts = [] }) => [{ depth, text }, ...flatten(parts, depth + 1)])
}
