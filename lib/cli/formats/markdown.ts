import { flatten, type Glossary, type Link } from '../../inspect/report/glossary.js'
import {
  groupIntoRows,
  summarizeRows,
  describeWithReason,
  listGlossaries,
  listWarnings,
  titleIn,
  type Report,
} from '../report.js'
import { printable } from '../terminal.js'

export function formatMarkdown(report: Report): string {
  const rows = groupIntoRows(report.routes)
  const glossaries = listGlossaries(report)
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
      const who = (glossaries[row.registration] as Glossary).withLinks(describeWithReason(row), row.fieldRules)
      return `| ${[prose(methods), code(url), level, linked(who)].map(inCell).join(' | ')} |`
    }),
    '',
    ...glossaries.flatMap((glossary, index) =>
      glossary
        .sections()
        .flatMap(({ title, entries }) => [
          `### ${titleIn(report, index, title)}`,
          '',
          ...entries.flatMap(({ name, anchor, lines }) => [
            `- <a id="${anchor}"></a>${code(name)}`,
            ...flatten(lines, 1).map(({ depth, text }) => `${'  '.repeat(depth)}- ${linked(glossary.withLinks(text))}`),
          ]),
          '',
        ]),
    ),
  ].join('\n')
}

function linked(parts: readonly (string | Link)[]): string {
  return parts
    .map((it) => (typeof it === 'string' ? prose(it) : `[${linkText(it.text)}](#${it.entry.anchor})`))
    .join('')
}

/** Renderers disagree on code spans inside a link's text, so its punctuation is written as character references. */
function linkText(text: string): string {
  return printable(text).replace(
    /[!#$%&'()*+,/:;<=>?@[\\\]^`{|}~]|(?<![a-z\d])_|_(?![a-z\d])/gi,
    (character) => `&#${character.charCodeAt(0)};`,
  )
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
