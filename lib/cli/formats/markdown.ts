import {
  groupIntoRows,
  summarizeRows,
  describeWithReason,
  listGlossaries,
  listWarnings,
  type Report,
} from '../report.js'
import { printable } from '../terminal.js'

export function formatMarkdown(report: Report): string {
  const rows = groupIntoRows(report.routes)
  return [
    '## Who can reach what',
    '',
    `${summarizeRows(rows)}.`,
    '',
    ...listWarnings(report).flatMap(({ text, routes }) => [
      `> **Warning.** ${text}`,
      '>',
      ...routes.map((route) => `> - ${code(route)}`),
      '',
    ]),
    '| Method | URL | Access | Who gets in |',
    '| --- | --- | --- | --- |',
    ...rows.map((row) => {
      const { methods, url, access } = row
      const level = access === 'public' || access === 'anonymous' ? `**${access}**` : access
      return `| ${[prose(methods), code(url), level, prose(describeWithReason(row))].map(inCell).join(' | ')} |`
    }),
    '',
    ...listGlossaries(report).flatMap(({ title, entries }) => [
      `### ${title}`,
      '',
      ...entries.map(([name, text]) => `- ${code(name)}: ${prose(text)}`),
      '',
    ]),
  ].join('\n')
}

/** A pipe ends a table's cell even inside a code span, unless it is escaped. */
function inCell(markdown: string): string {
  return markdown.replaceAll('|', '\\|')
}

function code(text: string): string {
  // Renderers disagree on a backslash before a cell's pipe, so it is written as \u005c.
  const content = printable(text).replace(/\\(?=\|)/g, '\\u005c')
  const longestRun = Math.max(0, ...Array.from(content.matchAll(/`+/g), ([run]) => run.length))
  const fence = '`'.repeat(longestRun + 1)
  return longestRun === 0 ? fence + content + fence : `${fence} ${content} ${fence}`
}

/** Puts in a code span each word that a renderer could turn into markup, a link, a mention or an emoji. */
function prose(text: string): string {
  return printable(text).replace(/[^ ]+/g, (word) => (MAY_BE_MARKUP.test(word) ? code(word) : word))
}

const MAY_BE_MARKUP = /[\\`*~<>[\]&$@#]|:\/\/|www\.|:[\w+-]+:|(?<![a-z\d])_|_(?![a-z\d])/i
