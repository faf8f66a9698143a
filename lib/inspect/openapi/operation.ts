import { isRecord } from '../../common/objects.js'
import { enforcedRulesOf } from '../../fastify/boot/access.js'
import type { ResolvedRoute } from '../../fastify/boot/resolve-route.js'
import { definitionsReachedBy, describeActions, describeRelations } from '../report/actions.js'
import { describeAccess } from '../report/describe.js'
import { listRefusals } from './refusals.js'
import type { SchemeCatalog } from './scheme-catalog.js'
import { listSecurityRequirements } from './security.js'

export type Fields = Readonly<Record<string, unknown>>

export function asFields(value: unknown): Fields {
  return isRecord(value) ? value : {}
}

/** A copy of the operation that says who may call it. What the operation says already is kept. */
export function withAccess(operation: Fields, route: ResolvedRoute, catalog: SchemeCatalog): Fields {
  const security = operation.security ?? listSecurityRequirements(route, catalog)
  const own = asFields(operation.responses)
  const responses = { ...describeRefusals(route, own), ...own }
  const access = `**Access:** ${asMarkdownText(describeAccess(route))}`
  return {
    ...operation,
    description: appendParagraph(operation.description, access),
    ...(Object.keys(responses).length > 0 && { responses }),
    ...(security && { security }),
  }
}

function appendParagraph(description: unknown, paragraph: string): string {
  if (typeof description !== 'string' || description === '') return paragraph
  return description.endsWith(paragraph) ? description : `${description}\n\n${paragraph}`
}

/** A copy of the document's `info` that writes out the actions which these routes name, and their relations. */
export function withActions(info: unknown, routes: readonly ResolvedRoute[]): Fields | undefined {
  const { actions, relations } = definitionsReachedBy(routes.flatMap(({ access }) => enforcedRulesOf(access)))
  if (actions.length === 0) return undefined
  const section = (title: string, texts: Readonly<Record<string, string>>): string[] => {
    const items = Object.entries(texts).map(([name, text]) => `- ${asMarkdownText(`"${name}": ${text}`)}`)
    return items.length === 0 ? [] : [`**${title}**`, items.join('\n')]
  }
  const text = [...section('Actions', describeActions(actions)), ...section('Relations', describeRelations(relations))]
  return { ...asFields(info), description: appendParagraph(asFields(info).description, text.join('\n\n')) }
}

/** The app's error handler decides the body, so only the operation's own `4XX` or `default` can describe it. */
function describeRefusals({ access }: ResolvedRoute, own: Fields): Fields {
  const { content } = asFields(own['4XX'] ?? own.default)
  const body = content === undefined ? {} : { content }
  const challenge = { description: 'The credentials that are accepted', schema: { type: 'string' } }
  const responses = Object.entries(listRefusals(access)).map(([status, description]) => [
    status,
    { description, ...(status === '401' && { headers: { 'WWW-Authenticate': challenge } }), ...body },
  ])
  return Object.fromEntries(responses) as Fields
}

// Renderers make links of these whatever is escaped in them, but not inside a code span.
const LINK_LIKE = /:\/\/|www\.|@/i
// An underscore inside a word, as in client_id, is no emphasis.
const MARKUP = /[\\*[\]<>&~|$]|(?<![a-z\d])_|_(?![a-z\d])/gi

/** Markdown that renders as this text, for use inside a line. */
function asMarkdownText(text: string): string {
  return text.replace(/[\s\p{Cc}]+/gu, ' ').replace(/[^ "`]+|`/g, (word) => {
    if (word === '`') return '&#96;'
    return LINK_LIKE.test(word) ? `\`${word}\`` : word.replace(MARKUP, '\\$&')
  })
}
