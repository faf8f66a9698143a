import { nameOfField } from '../../authorizer/fields/field-rules.js'
import { capitalized } from '../../common/objects.js'
import type { CheckedActionList } from '../../fastify/boot/list-declaration.js'
import type { ResolvedRoute } from '../../fastify/boot/resolve-route.js'
import { describeRules } from '../../rules/english.js'
import type { Note } from './access-report.js'

/** Who may reach a route, and what they get, in whole sentences. */
export function describeAccess(route: ResolvedRoute): string {
  return [describeEntry(route), ...notesOn(route).map(({ text }) => text)].join(' ')
}

export function notesOn({ access: { list, actionLists, fields } }: ResolvedRoute): Note[] {
  const notes = fields.map((field): Note => {
    const holder = field.as === undefined ? '' : ` of each "${field.as}"`
    const label = field.part === 'body' ? 'write' : 'see'
    const verb = field.part === 'body' ? 'may be set' : 'is shown'
    return {
      label,
      text: `${capitalized(nameOfField(field))}${holder} ${verb} only if ${describeRules(field.rules)}.`,
    }
  })
  if (list === undefined) return [...actionLists.map(noteOnActionList), ...notes]
  return [{ label: 'list', text: `Lists each "${list.as}" for which ${describeRules([list.rule])}.` }, ...notes]
}

function noteOnActionList({ action, keys }: CheckedActionList): Note {
  const place = keys?.length ? ` at "${keys.join('.')}"` : ''
  const caveat = keys === undefined ? ' The handler has to apply the filter, since its answer is not checked.' : ''
  return {
    label: 'list',
    text: `Lists${place} each "${action.table}" that the action "${action.name}" allows.${caveat}`,
  }
}

function describeEntry({ access, signInSchemes }: ResolvedRoute): string {
  if (access.level === 'public') return 'Anyone.'
  if (access.level === 'denied') return 'No one: the route declares no access.'
  const schemes = [...signInSchemes.keys()].map((name) => `"${name}"`).join(' or ')
  const isOptional = access.level === 'anonymous'
  if (access.rules.length === 0) {
    return isOptional ? `Anyone. Sign-in with ${schemes} is optional.` : `Anyone signed in with ${schemes}.`
  }
  const condition = describeRules(access.rules)
  return `Sign-in with ${schemes} is ${isOptional ? 'optional' : 'required'}. Allowed if ${condition}.`
}
