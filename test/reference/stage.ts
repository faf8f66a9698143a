import { CHECKS, SEES_RECORD } from './draw/rules.js'
import type { DrawnRequest, Helper } from './draw/requests.js'
import { FAILS, type Credential, type Facts } from './interpreter/facts.js'
import { identityOf } from './interpreter/principal.js'
import { fitsKey } from './interpreter/related.js'

// One drawn request in its two forms: as user code for the plugin, and as plain facts for the interpreter.

/** Each ends a call that hangs. */
const hanging: (() => void)[] = []

function perform<T>({ manner, value }: Helper<T>, answer: (value: T) => unknown = (it) => it): any {
  if (manner === 'throws') throw new Error('down')
  if (manner === 'rejects') return Promise.reject(new Error('down'))
  if (manner === 'hangs') return new Promise<void>((resolve) => hanging.push(resolve))
  if (manner === 'babbles') return 'yes'
  return manner === 'returns' ? answer(value) : Promise.resolve(answer(value))
}

const seesRecord = (resources: object) => Object.keys(resources).length > 0

/** As integer columns do. */
const acceptsKey = (field: string, value: unknown) =>
  !['id', 'parent'].includes(field) || /^[1-9]\d*$/.test(String(value))

const FAILING_ID = 'a'

/** User code that behaves as the current request says. */
export class Stage {
  request!: DrawnRequest

  /** The plugin holds lookups back while earlier ones have no answer, so those of the last request get theirs now. */
  async moveOnTo(request: DrawnRequest): Promise<void> {
    for (const end of hanging.splice(0)) end()
    await Promise.resolve()
    this.request = request
  }

  private readonly checks = {
    ...Object.fromEntries(CHECKS.map((name) => [name, () => perform(this.request.checks[name])])),
    [SEES_RECORD]: ({ resources }) => seesRecord(resources),
  }

  private findById = (name: string) => (id: unknown) =>
    perform(this.request.repositories[name], (records) => records.find((record) => String(record.id) === String(id)))

  private findByIds = (ids: unknown[]) =>
    perform(this.request.repositories.batched, (records) =>
      records.filter((record) => ids.map(String).includes(String(record.id))).reverse(),
    )

  private findWhere = (keys: Record<string, any[]>) =>
    perform(this.request.repositories.links, (records) => {
      const wanted = Object.entries(keys)
      const found = records.filter((record) =>
        wanted.every(([field, values]) => values.some((key) => fitsKey(record[field], key))),
      )
      return this.request.isSloppy ? [{ ...records[0], [wanted[0][0]]: 'not asked for' }, ...found] : found
    })

  readonly options = {
    timeout: 1,
    now: () => this.request.now,
    attributes: {
      fields: () => perform(this.request.attributes.fields),
      plain: () => perform(this.request.attributes.plain),
    },
    repositories: {
      single: { findById: this.findById('single') },
      batched: { findById: this.findById('batched'), findByIds: this.findByIds },
      flaky: {
        findById: (id) => (id === FAILING_ID ? Promise.reject(new Error('down')) : this.findById('single')(id)),
      },
      links: { findWhere: this.findWhere },
      strict: { findWhere: this.findWhere, acceptsKey },
      numbered: { findById: this.findById('batched'), findByIds: this.findByIds, acceptsKey },
    },
  }

  private readonly casts = new WeakMap<object, unknown>()

  /** A copy of drawn options or access, with a function in each `check`. */
  cast(drawn: any): any {
    if (typeof drawn !== 'object') return drawn
    if (!this.casts.has(drawn)) this.casts.set(drawn, this.castAnew(drawn))
    return this.casts.get(drawn)
  }

  private castAnew(drawn: any): unknown {
    if (Array.isArray(drawn)) return drawn.map((part) => this.cast(part))
    if (drawn.check) return { ...drawn, check: this.checks[drawn.name] }
    const entries = Object.entries(drawn).map(([key, value]) => [key, key === 'matches' ? value : this.cast(value)])
    return Object.fromEntries(entries)
  }
}

const valueOf = <T>({ manner, value }: Helper<T>) => (manner === 'returns' || manner === 'resolves' ? value : FAILS)

const valuesOf = <T>(helpers: Record<string, Helper<T>>) =>
  Object.fromEntries(Object.entries(helpers).map(([name, helper]) => [name, valueOf(helper)]))

export function factsOf(request: DrawnRequest): Facts {
  const { token, key, id, headers, query, body, ip, now, isSloppy } = request
  const { single, batched, links } = valuesOf(request.repositories)
  const jwt: Credential = typeof token === 'object' ? identityOf(token) : token === 'missing' ? token : 'invalid'
  return {
    ...{ credentials: { jwt, key }, params: { id }, headers, query, body, ip, now },
    attributes: valuesOf(request.attributes),
    repositories: {
      single: { records: single, byIdOnly: true },
      batched: { records: batched, byIdOnly: true },
      flaky: { records: single, byIdOnly: true, failsFor: FAILING_ID },
      links: { records: links, isSloppy },
      strict: { records: links, isSloppy, acceptsKey },
      numbered: { records: batched, acceptsKey },
    },
    check: (name, resources) => (name === SEES_RECORD ? seesRecord(resources) : valueOf(request.checks[name])),
  }
}
