import { isRecord } from '../../common/objects.js'
import type { ResolvedRoute } from '../../fastify/boot/resolve-route.js'
import type { Glossary } from '../report/glossary.js'
import { writeAccess, writeGlossary } from './description.js'
import { listRefusals } from './refusals.js'
import type { SchemeCatalog } from './scheme-catalog.js'
import { listSecurityRequirements } from './security.js'

export type Fields = Readonly<Record<string, unknown>>

export function asFields(value: unknown): Fields {
  return isRecord(value) ? value : {}
}

/** A copy of the operation that says who may call it. What the operation says already is kept. */
export function withAccess(
  operation: Fields,
  route: ResolvedRoute,
  catalog: SchemeCatalog,
  glossary: Glossary,
): Fields {
  const security = operation.security ?? listSecurityRequirements(route, catalog)
  const own = asFields(operation.responses)
  const responses = { ...describeRefusals(route, own), ...own }
  return {
    ...operation,
    description: appendParagraph(operation.description, writeAccess(route, glossary)),
    ...(Object.keys(responses).length > 0 && { responses }),
    ...(security && { security }),
  }
}

function appendParagraph(description: unknown, paragraph: string): string {
  if (typeof description !== 'string' || description === '') return paragraph
  return description.endsWith(paragraph) ? description : `${description}\n\n${paragraph}`
}

/** A copy of the document's `info` that writes out what its operations only name, if there is any such thing. */
export function withGlossary(info: unknown, glossary: Glossary): Fields | undefined {
  if (glossary.entries.length === 0) return undefined
  return { ...asFields(info), description: appendParagraph(asFields(info).description, writeGlossary(glossary)) }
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
