import { KindGuard, type TSchema } from '@sinclair/typebox'
import { isThenable } from '../../common/maybe-promise.js'
import { isRecord } from '../../common/objects.js'
import { isStandardSchema, jsonSchemaOf, type Side, type StandardSchema } from '../../common/standard-schema.js'
import { unwrapped } from './scalars.js'

/** A schema of `@sinclair/typebox`, of `typebox` 1, or of a Standard Schema library such as Zod. */
export type MatchSchema = TSchema | StandardSchema | { readonly '~kind': string } | { readonly '~unsafe': unknown }

type Match = (value: unknown) => boolean

/** What is needed of either version of TypeBox. */
interface TypeBox {
  compile(schema: MatchSchema): { Check: Match }
  hasFormat(name: string): boolean
  /** How the app adds a format. */
  readonly addFormat: string
}

export const MATCH_SCHEMA = "a TypeBox schema, made with Type, or a Standard Schema such as Zod's"

/** `checkSchema` fills this in. No rule runs before the checks have ended, so every schema in use has its matcher. */
const matchers = new WeakMap<MatchSchema, Match>()
const runningChecks = new Set<Promise<void>>()

function isLegacyTypeBox(schema: unknown): boolean {
  return KindGuard.IsSchema(schema)
}

function needsOwnValidate(schema: unknown): schema is StandardSchema {
  return isStandardSchema(schema) && !isLegacyTypeBox(schema)
}

/** Reports why the schema cannot serve in `matches`, if it cannot. Await `pendingChecks()` for the report. */
export function checkSchema(schema: MatchSchema, report: (issue: string) => void): void {
  if (needsOwnValidate(schema)) {
    matchers.set(schema, (value) => isValid(schema, value))
    return
  }
  if (!isLegacyTypeBox(schema) && !('~kind' in schema || '~unsafe' in schema)) return report(`must be ${MATCH_SCHEMA}`)
  const check: Promise<void> = loadAndCheck(schema, report).finally(() => runningChecks.delete(check))
  runningChecks.add(check)
}

/** Await this between checking rules and using them or their issues. Undefined if there is nothing to wait for. */
export function pendingChecks(): Promise<unknown> | undefined {
  return runningChecks.size > 0 ? Promise.all(runningChecks) : undefined
}

/**
 * The build bundles a private copy of TypeBox for static imports. `matches` needs the app's own copy, which holds the
 * formats and kinds that the app registers. That one is slow to load, so it is imported only when a rule uses it.
 */
async function loadLegacyTypeBox(): Promise<TypeBox> {
  const { FormatRegistry } = await import('@sinclair/typebox')
  const { TypeCompiler } = await import('@sinclair/typebox/compiler')
  const compile = (schema: MatchSchema): { Check: Match } => TypeCompiler.Compile(schema as TSchema)
  return { compile, hasFormat: FormatRegistry.Has, addFormat: 'FormatRegistry.Set' }
}

async function loadAndCheck(schema: MatchSchema, report: (issue: string) => void): Promise<void> {
  try {
    if (isLegacyTypeBox(schema)) return checkWith(await loadLegacyTypeBox(), schema, report)
    // Bundlers accept an optional package that is not installed only if it is imported inside a try block.
    const { Compile } = await import('typebox/compile')
    const { Has } = await import('typebox/format')
    checkWith({ compile: (it: object) => Compile(it), hasFormat: Has, addFormat: 'Format.Set' }, schema, report)
  } catch (error) {
    report(`is a schema that TypeBox cannot check: ${(error as Error).message}`)
  }
}

/** TypeBox passes or fails every value against a format or reference that it does not know. Either can give access. */
function checkWith(typeBox: TypeBox, schema: MatchSchema, report: (issue: string) => void): void {
  if (!matchers.has(schema)) {
    const checker = typeBox.compile(schema)
    matchers.set(schema, (value) => checker.Check(value))
  }
  const parts = listNestedObjects(schema)
  // A kind that the app registered gives these keywords its own meaning.
  for (const { type, format, $ref } of parts.filter((it) => !isLegacyTypeBox(it) || KindGuard.IsString(it))) {
    if (type === 'string' && typeof format === 'string' && !typeBox.hasFormat(format)) {
      report(`uses the format "${format}", which TypeBox does not know; add it with ${typeBox.addFormat}`)
    }
    if (typeof $ref === 'string' && !$ref.includes('#') && !parts.some(({ $id }) => $id === $ref)) {
      report(`refers to the schema "${$ref}", which is no part of it; put that schema in place of the reference`)
    }
  }
}

function listNestedObjects(part: unknown): Record<string, unknown>[] {
  if (typeof part !== 'object' || part === null) return []
  return [...(isRecord(part) ? [part] : []), ...Object.values(part).flatMap(listNestedObjects)]
}

/** Throws unless the schema gives its answer at once, so that the rule neither allows nor denies. */
function isValid(schema: StandardSchema, value: unknown): boolean {
  const result = schema['~standard'].validate(value)
  if (isThenable(result)) {
    result.then(undefined, () => {})
    throw new TypeError('the schema of "matches" is asynchronous, or it threw; for an async test, write a check')
  }
  const outcome = Object(result) as { issues?: unknown }
  if (outcome.issues) return false
  if ('value' in outcome) return true
  throw new TypeError('the schema of "matches" gave neither a value nor issues')
}

export function fitsSchema(value: unknown, schema: MatchSchema): boolean {
  const match = matchers.get(schema) as Match
  return match(unwrapped(value)) || (value instanceof Date && match(value))
}

/** The schema as reports show it. What a Standard Schema does in functions of the app cannot be shown. */
export function showSchema(schema: unknown): unknown {
  if (!needsOwnValidate(schema)) return schema
  const show = (side: Side): object => {
    const { $schema: _draft, ...shown } = Object(jsonSchemaOf(schema, side)) as Record<string, unknown>
    return shown
  }
  const input = show('input')
  const output = show('output')
  const inputText = toComparableText(input)
  const outputText = toComparableText(output)
  if (outputText !== inputText && outputText !== '{}') return { ...input, output }
  return inputText === '{}' ? `[${schema['~standard'].vendor} schema]` : input
}

/** Leaves out `additionalProperties`, in which the two sides of nearly every object differ. */
function toComparableText(schema: object): string {
  return JSON.stringify(schema).replaceAll(',"additionalProperties":false', '')
}
