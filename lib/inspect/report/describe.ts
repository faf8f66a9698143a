import { entryIn } from '../../common/objects.js'
import type { CheckedActionList } from '../../fastify/boot/list-declaration.js'
import type { ResolvedRoute } from '../../fastify/boot/resolve-route.js'
import { shortName } from '../../rules/actions.js'
import { asWord, describeRules, mention, outlineRules, verbOf, type Outline } from '../../rules/english.js'
import type { Note } from './access-report.js'
import { compareText } from './addresses.js'
import type { Entry } from './glossary.js'

/** Who may reach a route, and what they get, in whole sentences. What they only name is in the glossary. */
export function describeAccess(route: ResolvedRoute): string {
  return [describeEntry(route), ...notesOn(route).map(({ text }) => text)].join(' ')
}

export function notesOn(route: ResolvedRoute): Note[] {
  const { list, actionLists } = route.access
  const lists = list
    ? [`Lists each "${list.as}" for which ${describeRules([list.rule])}.`]
    : actionLists.map(describeList)
  const notes = lists.map((text): Note => ({ label: 'list', text }))
  const fields = listFieldRules(route).map(({ kind, name }) => mention(kind, name))
  return fields.length === 0 ? notes : [...notes, { label: 'fields', text: `Fields with rules: ${fields.join(', ')}.` }]
}

/** One entry for each field that the route guards, those of the body first. */
export function listFieldRules({ access }: ResolvedRoute): Entry[] {
  const entries = new Map<string, Entry & { lines: Outline[] }>()
  for (const { part, keys, as, rules } of access.fields) {
    const field = { kind: part, name: keys.join('.') }
    const subject = as === undefined ? 'It' : `In each "${as}", it`
    const { lines } = entryIn(entries, mention(field.kind, field.name), () => ({ ...field, lines: [] }))
    lines.push(outlineRules(`${subject} ${part === 'body' ? 'may be set' : 'is shown'} only if`, rules))
  }
  return [...entries.values()].sort((left, right) => compareText(left.kind, right.kind))
}

function describeList({ action, keys }: CheckedActionList): string {
  const place = keys?.length ? ` at "${keys.join('.')}"` : ''
  const caveat = keys === undefined ? ' The handler has to apply the filter, since its answer is not checked.' : ''
  const verb = verbOf(action)
  const test = verb === undefined ? `for which the caller passes "${shortName(action)}"` : `that the caller may ${verb}`
  const records = `each ${asWord(action.table)} ${test}`
  return `Lists${place} ${records} (${mention('action', action.name)}).${caveat}`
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
