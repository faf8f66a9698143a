import { codedError } from '../../common/errors.js'
import { LIMITS } from '../../common/limits.js'
import { entryIn, isList, isPlain } from '../../common/objects.js'
import { EACH } from '../../rules/values/paths.js'
import type { PathTree } from './path-tree.js'

export type Members = Record<string, unknown>

/** Copies the objects along the paths, as JSON would show them, and shares the rest with the original. */
export class AnswerCopier {
  /** For each field, the copies that hold it. */
  readonly holders: object[][]
  /** Under `'**'` an object is copied once, however often it is reached. That also ends a cycle. */
  private readonly copies = new Map<PathTree, Map<object, object>>()

  constructor(fields: number) {
    this.holders = Array.from({ length: fields }, (): object[] => [])
  }

  get hasFoundField(): boolean {
    return this.holders.some(({ length }) => length > 0)
  }

  /** Throws what a getter or `toJSON` throws, and for an answer that is too deep. */
  copy(value: unknown, tree: PathTree, depth = 1): unknown {
    if (!mayHaveMembers(value)) return value
    const known = tree.hasAnyDepth ? entryIn(this.copies, tree, () => new Map()) : undefined
    if (known?.has(value)) return known.get(value)
    const { toJSON } = value as { toJSON?: unknown }
    const shown: unknown = typeof toJSON === 'function' ? toJSON.call(value) : value
    if (typeof shown !== 'object' || shown === null) {
      // A Date or Decimal stays as it is, for a schema that asks for one, unless it has a member that a path names.
      const leadsOn = [...tree.inner.members.keys(), ...tree.ofObject.map(([, key]) => key)].some((key) => key in value)
      return leadsOn ? shown : value
    }
    if (tree.hasAnyDepth && depth > LIMITS.answerDepth) throw tooDeep()
    const copy = isList(shown) ? Array.from(shown) : { ...shown }
    known?.set(value, copy)
    if (Array.isArray(copy)) this.fillList(copy, tree, depth + 1)
    else this.fillObject(copy, shown as Members, tree, depth + 1)
    return copy
  }

  private fillList(copy: unknown[], tree: PathTree, depth: number): void {
    const { elements } = tree.inner
    for (let index = 0; index < copy.length; index++) copy[index] = this.copy(copy[index], elements, depth)
    if (copy.length > 0) for (const field of tree.ofList) this.addHolder(field, copy)
  }

  private fillObject(copy: Members, source: Members, tree: PathTree, depth: number): void {
    // The serializer would call `toJSON` again, and that may give the original with its guarded fields.
    if (typeof copy.toJSON === 'function') delete copy.toJSON
    const { members, otherMembers } = tree.inner
    const inherited = isPlain(source) ? undefined : inheritGetters(copy, source, otherMembers, this.holders.length)
    for (const [name, inner] of members) {
      if (Object.hasOwn(copy, name)) copy[name] = this.copy(copy[name], inner, depth)
      // What a getter gives stays inherited, since JSON without a schema would not have shown it.
      else if (inherited !== undefined) inherited[name] = this.copy(source[name], inner, depth)
    }
    if (otherMembers !== undefined) {
      for (const name of Object.keys(copy)) {
        if (!members.has(name)) copy[name] = this.copy(copy[name], otherMembers, depth)
      }
    }
    for (const [field, key] of tree.ofObject) if (key === EACH || copy[key] !== undefined) this.addHolder(field, copy)
  }

  /** An object that has a field under two names is still judged once. */
  private addHolder(field: number, copy: object): void {
    const holders = this.holders[field] as object[]
    if (holders.at(-1) !== copy) holders.push(copy)
  }
}

function tooDeep(): Error {
  const cause = `The answer is nested more than ${LIMITS.answerDepth} deep, which is as far as '**' in a field rule looks`
  return Object.assign(codedError('AUTH_CONFIG_INVALID', `${cause}; send a flatter one`), { statusCode: 500 })
}

/** JSON shows a function that has a `toJSON` as it shows any object. */
function mayHaveMembers(value: unknown): value is object {
  if (typeof value === 'function') return 'toJSON' in value && typeof value.toJSON === 'function'
  return typeof value === 'object' && value !== null && !ArrayBuffer.isView(value)
}

/**
 * A serializer with a schema also reads the getters of a model class. Each is read once, so it cannot change its answer.
 * Gives the object that keeps what they gave.
 */
function inheritGetters(copy: Members, source: Members, tree: PathTree | undefined, fields: number): Members {
  const read = (key: string): unknown => {
    const value = source[key]
    if (tree === undefined) return value
    // The rules have run by the time that a serializer asks, so a member that holds a guarded field is left out whole.
    const copier = new AnswerCopier(fields)
    const member = copier.copy(value, tree)
    return copier.hasFoundField ? undefined : member
  }
  const get = (values: Members, key: string): unknown => {
    if (!(key in values)) values[key] = read(key)
    const value = values[key]
    return typeof value === 'function' ? undefined : value
  }
  const has = (values: Members, key: string): boolean => get(values, key) !== undefined
  const values = Object.create(null) as Members
  Object.setPrototypeOf(copy, new Proxy(values, { get, has }))
  return values
}

/** Removes every key from a copy, and all that it inherits. */
export function removeAll(copy: Members): void {
  for (const name of Object.keys(copy)) delete copy[name]
  Object.setPrototypeOf(copy, Object.prototype)
}

/** Removes a key from a copy, and from what the copy inherits. */
export function removeKey(copy: Members, key: string): void {
  delete copy[key]
  if (!isPlain(copy)) (Object.getPrototypeOf(copy) as Members)[key] = undefined
}
