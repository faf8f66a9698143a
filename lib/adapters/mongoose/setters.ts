// Mongoose runs a path's setters on the values of a write, and on those of a query too.
import type { Mongoose, SchemaType } from 'mongoose'
import { toList } from '../../common/objects.js'

/** The option that adds one of Mongoose's setters, or `own` for a setter or a cast of the app's. */
export type Setter = keyof typeof TYPE_BY_OPTION | 'own'

const TYPE_BY_OPTION = {
  lowercase: 'String',
  uppercase: 'String',
  trim: 'String',
  immutable: 'String',
  auto: 'ObjectId',
}

const sourcesOf = (path: SchemaType): string[] => (path as SchemaType & { setters: unknown[] }).setters.map(String)

/** Mongoose's setters have no names, so each is known by its source in a sample schema. Any other counts as `own`. */
export function setterFinder({ Schema }: Mongoose): (path: SchemaType) => Setter[] {
  const known = new Map<string, Setter>()
  for (const [option, type] of Object.entries(TYPE_BY_OPTION)) {
    const sample = new Schema({ with: { type, [option]: true }, without: { type, [option]: false } })
    const others = sourcesOf(sample.path('without'))
    for (const source of sourcesOf(sample.path('with')))
      if (!others.includes(source)) known.set(source, option as Setter)
  }
  return (path) => {
    const setters = sourcesOf(path).map((source) => known.get(source) ?? 'own')
    return typeof toList(path.options.cast)[0] === 'function' ? [...setters, 'own'] : setters
  }
}

/** Whether these setters pass the value on as it is. */
export function keeps(setters: readonly Setter[], value: unknown): boolean {
  if (setters.includes('own')) return false
  if (typeof value !== 'string') return true
  const forms = { lowercase: value.toLowerCase(), uppercase: value.toUpperCase(), trim: value.trim() }
  return Object.entries(forms).every(([setter, form]) => form === value || !setters.includes(setter as Setter))
}
