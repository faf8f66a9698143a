import { isList, isRecord } from './objects.js'

/** The content of JSON text, or `otherwise` if the text is no JSON. */
export function parsedJson(text: string, otherwise?: unknown): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return otherwise
  }
}

/** A copy that JSON can hold: no symbols, and bigints and patterns as strings. */
export function jsonSafe(value: unknown): unknown {
  if (typeof value === 'bigint' || value instanceof RegExp) return String(value)
  if (isList(value)) return value.map(jsonSafe)
  if (!isRecord(value)) return value
  const entries = Object.entries(value).filter(([, member]) => member !== undefined)
  return Object.fromEntries(entries.map(([key, member]) => [key, jsonSafe(member)]))
}
