import { styleText } from 'node:util'
import stringWidth from 'string-width'

export interface Terminal {
  /** Infinite for a file or a pipe, so that each route stays on one line. */
  readonly width: number
  readonly hasColor: boolean
}

export interface Output {
  write(text: string): unknown
  readonly isTTY?: boolean
  readonly columns?: number
}

const NARROWEST = 20
/** However deeply a line is indented, its text gets this many columns. */
const NARROWEST_TEXT = 10
const STYLES = {
  plain: [],
  bold: ['bold'],
  dim: ['dim'],
  red: ['red'],
  green: ['green'],
  yellow: ['yellow'],
  alarm: ['bold', 'red'],
} satisfies Record<string, Parameters<typeof styleText>[0]>

// Characters that move the cursor, end a line, are invisible or change the direction of text.
const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}\u200b\ufeff]/gu

const segmenter = new Intl.Segmenter('en')

export type Style = keyof typeof STYLES

export function detectTerminal({ isTTY = false, columns }: Output, env: NodeJS.ProcessEnv): Terminal {
  const { NO_COLOR, FORCE_COLOR, TERM, COLUMNS } = env
  const wantsColor = FORCE_COLOR ? !['0', 'false'].includes(FORCE_COLOR) : isTTY && TERM !== 'dumb'
  return { width: Math.max(Number(COLUMNS) || columns || Infinity, NARROWEST), hasColor: wantsColor && !NO_COLOR }
}

export function paint(text: string, style: Style, { hasColor }: Terminal): string {
  return hasColor && text !== '' ? styleText(STYLES[style], text, { validateStream: false }) : text
}

export function escapeCodeUnit(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
}

/** Text that is safe to print: each unprintable character is written as `\uXXXX`. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, escapeCodeUnit)
}

/** Wraps text to the terminal. The first line starts with `lead`, and the others are indented to match. */
export function paragraph(lead: string, text: string, style: Style, terminal: Terminal): string[] {
  return wrap(printable(text), Math.max(terminal.width - lead.length, NARROWEST_TEXT)).map(
    (line, index) => (index === 0 ? lead : ' '.repeat(lead.length)) + paint(line, style, terminal),
  )
}

/** Breaks lines after a space or before a slash, so that a URL breaks between its segments, as wrap-ansi cannot. */
export function wrap(text: string, width: number): string[] {
  const pieces = text
    .split(/(?<= )|(?=\/)/)
    .flatMap((it) =>
      stringWidth(it.trimEnd()) > width ? Array.from(segmenter.segment(it), ({ segment }) => segment) : it,
    )
  const lines: string[] = []
  let line = ''
  let used = 0
  for (const piece of pieces) {
    if (used > 0 && piece !== ' ' && used + stringWidth(piece.trimEnd()) > width) {
      lines.push(line.trimEnd())
      line = ''
      used = 0
    }
    line += piece
    used += stringWidth(piece)
  }
  return [...lines, line.trimEnd()]
}
