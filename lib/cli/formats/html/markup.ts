import type { Link } from '../../../inspect/report/glossary.js'
import { printable } from '../../terminal.js'

/** HTML that is safe to put in a page. The `markup` template escapes every other value. */
export class Markup {
  constructor(readonly source: string) {}
}

type Content = Markup | string | number | false | undefined | readonly Content[]

/**
 * An HTML template that escapes its values, for use in an element or a quoted attribute.
 * `false` and `undefined` give nothing, so `${isOpen && 'open'}` writes a part only under a condition.
 */
export function markup(literals: TemplateStringsArray, ...values: readonly Content[]): Markup {
  // The templates' line breaks and indentation are dropped, to keep a large page small.
  const parts = literals.map((literal, index) => literal.replace(/\n */g, '') + toHtml(values[index]))
  return new Markup(parts.join(''))
}

function toHtml(content: Content): string {
  if (content instanceof Markup) return content.source
  if (typeof content === 'object') return content.map(toHtml).join('')
  if (content === false || content === undefined) return ''
  return printable(String(content)).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
}

// Matches a quoted name, a parameter of the URL, an opening square bracket, or closing ones. Those take the punctuation after them along,
// because it would otherwise get a line of its own.
const TOKEN = /("(?:[^"\\]|\\.)*"|(?<= ):\w+|(?:such that )?\[|\][\]).]*)/

/** Makes the quoted names in a description bold, and indents what a related record has to meet. */
export function english(...pieces: readonly (string | Link)[]): Markup {
  /** For each open square bracket, whether it is shown as an indentation. */
  const open: boolean[] = []
  const endTags = (): string => '</span>'.repeat(open.filter(Boolean).length)
  const convert = (part: string, index: number): string => {
    if (index % 2 === 0) return toHtml(part)
    if (part.startsWith('"')) return markup`<b>${part}</b>`.source
    if (part.startsWith(':')) return markup`<code>${part}</code>`.source
    if (part.endsWith('[')) {
      open.push(part !== '[')
      return part === '[' ? part : 'such that <span class="nested"><span hidden>[</span>'
    }
    const before = endTags()
    return part.replaceAll(']', () => (open.pop() ? '<span hidden>]</span>' : ']')) + before.slice(endTags().length)
  }
  const parts = pieces.flatMap((piece) =>
    typeof piece === 'string' ? piece.split(TOKEN).map(convert) : linkToEntry(piece).source,
  )
  return new Markup(parts.join('') + endTags())
}

/** The dot in an action's name already tells what it is. */
function linkToEntry({ text, entry }: Link): Markup {
  return link(entry.anchor, entry.kind === 'action' ? entry.name : text)
}

export function link(anchor: string, content: Content): Markup {
  return markup`<a href="#${anchor}">${content}</a>`
}

/** A URL that may break before each slash. */
export function breakable(url: string): Markup {
  return markup`${url.split(/(?=\/)/).map((segment) => markup`${segment}<wbr>`)}`
}
