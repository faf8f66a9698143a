// The CommonMark that is added to an OpenAPI document: a line for each operation, and the glossary that it links to.
import { enforcedRulesOf } from '../../fastify/boot/access.js'
import type { ResolvedRoute } from '../../fastify/boot/resolve-route.js'
import type { Definitions } from '../../model/definitions.js'
import { definitionsReachedBy, listEntries } from '../report/actions.js'
import { namesUsedBy } from '../report/definitions.js'
import { describeAccess, listFieldRules } from '../report/describe.js'
import { flatten, Glossary, type Link } from '../report/glossary.js'

/** The glossary of all that these operations use, directly or through other definitions. */
export function glossaryFor(
  operations: readonly { readonly route: ResolvedRoute; readonly label: string }[],
  { policies }: Definitions,
): Glossary {
  const reached = definitionsReachedBy(operations.flatMap(({ route }) => enforcedRulesOf(route.access)))
  const used = new Set(namesUsedBy(reached.rules).policies)
  const usedPolicies = [...policies].filter(([name]) => used.has(name))
  return new Glossary(
    listEntries(reached.actions, reached.relations, usedPolicies),
    operations.map(({ route, label }) => ({ label, fieldRules: listFieldRules(route) })),
  )
}

export function writeAccess(route: ResolvedRoute, glossary: Glossary): string {
  return `**Access:** ${writeLine(glossary.withLinks(describeAccess(route), listFieldRules(route)))}`
}

/**
 * It is folded, because viewers show the document's description above the operations. A browser unfolds it for a link.
 * The anchors have a `name`, because Swagger UI takes over a link to an `id`, and then nothing is unfolded.
 */
export function writeGlossary(glossary: Glossary): string {
  const sections = glossary.sections().flatMap(({ title, entries }) => {
    const items = entries.flatMap(({ name, anchor, lines }) => [
      `- <a name="${anchor}"></a>${asMarkdownText(`"${name}"`)}`,
      ...flatten(lines, 1).map(({ depth, text }) => `${'  '.repeat(depth)}- ${writeLine(glossary.withLinks(text))}`),
    ])
    return [`**${title}**`, items.join('\n')]
  })
  return ['<details>\n<summary>Access rules</summary>', ...sections, '</details>'].join('\n\n')
}

/** The links are HTML, because Swagger UI opens a Markdown link in another tab. */
function writeLine(parts: readonly (string | Link)[]): string {
  return parts
    .map((it) =>
      typeof it === 'string' ? asMarkdownText(it) : `<a href="#${it.entry.anchor}">${asMarkdownText(it.text)}</a>`,
    )
    .join('')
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
