import { Type, type Static, type TSchema, type TUnsafe } from '@sinclair/typebox'
import type { Report } from '../report.js'
import { escapeCodeUnit } from '../terminal.js'

/** Raise it only when an older release would misread a file. Adding a field does not count. */
export const FORMAT_VERSION = 1

const Texts = Type.Array(Type.String())
const Rules = Type.Array(Type.Object({}))

// Type.Record would skip a key with a line break.
function ByName<T extends TSchema>(value: T): TUnsafe<Record<string, Static<T>>> {
  return Type.Unsafe(Type.Object({}, { additionalProperties: value }))
}

const Roles = ByName(Type.Object({ includes: Texts, permissions: Texts }))

const ADDRESS = { method: Type.String(), url: Type.String(), constraints: Type.Optional(ByName(Type.String())) }

export const SavedReportSchema = Type.Object({
  version: Type.Literal(FORMAT_VERSION),
  routes: Type.Array(
    Type.Object({
      ...ADDRESS,
      access: Type.String(),
      schemes: Texts,
      rules: Rules,
      list: Type.Optional(Type.Object({})),
      actionLists: Type.Optional(Rules),
      fields: Type.Optional(Rules),
      reason: Type.Optional(Type.String()),
      description: Type.String(),
      uses: Type.Optional(Type.Object({ actions: Texts, relations: Texts })),
      registration: Type.Optional(Type.Integer()),
    }),
  ),
  unlisted: Type.Array(
    Type.Object({ ...ADDRESS, reason: Type.Union([Type.Literal('outside'), Type.Literal('early')]) }),
  ),
  registrations: Type.Array(
    Type.Object({
      schemes: ByName(Type.Object({ kind: Type.String(), sentIn: Texts })),
      roles: Roles,
      policies: ByName(Rules),
      memberships: Type.Optional(ByName(Type.Object({ roles: Roles }))),
      relations: Type.Optional(ByName(Type.Object({ to: Type.String(), on: ByName(Type.String()) }))),
      actions: Type.Optional(ByName(Type.Object({ rules: Rules }))),
      guardedFields: Type.Optional(ByName(Texts)),
    }),
  ),
})

export type SavedReport = Static<typeof SavedReportSchema>

/** Only ASCII is written, which no code page or shell redirection can garble. */
export function formatJson({ routes, unlisted, registrations }: Report): string {
  const saved = {
    version: FORMAT_VERSION,
    routes: routes.map((route) => {
      const { method, url, constraints, access, schemes, rules, list, actionLists, fields, reason, description } = route
      // With these, a later check can tell which routes used an action or a relation that is gone.
      const { actions = [], relations = [] } = route.uses
      const uses = actions.length > 0 ? { actions, relations } : undefined
      // Most apps register the plugin once, so the index 0 is left out.
      const registration = route.registration === 0 ? undefined : route.registration
      const declared = { access, schemes, rules, list, actionLists, fields, reason }
      return { method, url, constraints, ...declared, description, uses, registration }
    }),
    unlisted,
    registrations: registrations.map(({ definitions }) => definitions),
  }
  return `${JSON.stringify(saved, undefined, 2).replace(/[^\n -~]/g, escapeCodeUnit)}\n`
}
