import { existsSync, readdirSync } from 'node:fs'
import { dirname, join, posix } from 'node:path'
import t from 'tap'
import { anchors, readPage, relativeLinks } from './markdown.js'
import { pageText as read } from './run.js'
import { FILE_HEADER, TASKS, TUTORIAL } from './tutorial.js'
import { root, typeErrors } from './type-check.js'

t.setTimeout(300_000)

const pages = ['.', 'docs', 'docs/concepts', 'docs/tasks', 'docs/reference', 'benchmarks', 'test'].flatMap((folder) =>
  readdirSync(join(root, folder))
    .filter((name) => name.endsWith('.md'))
    .map((name) => posix.join(folder, name)),
)

const examplesOf = (page: string, text: string) =>
  readPage(text)
    .blocks.filter(({ language }) => language === 'ts' || language === 'typescript')
    .map((block) => ({ ...block, page }))

function brokenLinks(page: string, text: string) {
  const resolves = (target: string) => {
    const [path, anchor] = decodeURI(target).split('#')
    const linked = path ? join(dirname(page), path) : page
    if (path && !existsSync(join(root, linked))) return false
    return !anchor || !linked.endsWith('.md') || anchors(readPage(path ? read(linked) : text).prose).has(anchor)
  }
  return relativeLinks(readPage(text).prose)
    .filter(({ target }) => !resolves(target))
    .map(({ target, line }) => `${page}:${line}: ${target}`)
}

const samplePage = (...blocks: string[]) => blocks.map((code) => `\`\`\`ts\n${code}\n\`\`\``).join('\n')

t.test('every TypeScript example type-checks', async (t) => {
  // The example in CONTRIBUTING is a file of lib/, and the next test compares the two.
  // The files of the tutorial's app import each other, and tutorial.test.ts type-checks them together.
  const examples = pages
    .filter((page) => page !== 'CONTRIBUTING.md')
    .flatMap((page) => examplesOf(page, read(page)))
    .filter(({ page, code }) => !([TUTORIAL, ...TASKS].includes(page) && FILE_HEADER.test(code)))
    .filter(({ page, code }) => !(page === 'README.md' && code.includes("'./db.js'")))
  t.ok(
    examples.some(({ page }) => page === 'README.md'),
    'the README has an example',
  )
  for (const [{ page, line }, errors] of typeErrors(examples)) t.strictSame(errors, [], `${page}:${line}`)
})

t.test('CONTRIBUTING shows a real kind of rule, and explains every member of a kind', async (t) => {
  const text = read('CONTRIBUTING.md')
  t.strictSame(
    examplesOf('CONTRIBUTING.md', text).map(({ code }) => code),
    [read('lib/rules/kinds/scope.ts')],
  )
  const interfaces = read('lib/rules/kind.ts').match(/interface RuleKind\b.*?^}/gms)!
  const members = interfaces.join('\n').match(/(?<=^ {2}(readonly )?)\w+(?=[?(:])/gm)!
  t.strictSame(
    text
      .match(/(?<=^\| `)\w+(?=`)/gm)!
      .filter((name) => members.includes(name))
      .sort(),
    members.sort(),
  )
})

t.test('a wrong example is reported by page and line, and none sees what another declares', async (t) => {
  const text = samplePage(
    "declare module 'fastify' { interface FastifyInstance { extra: 1 } }\napp.extra",
    'const mine = 1\napp.extra',
    'mine',
    "app.authorize('publik')",
  )
  const errors = [...typeErrors(examplesOf('sample.md', text)).values()].flat()
  t.strictSame(
    errors.map((error) => error.split(': ')[0]),
    ['sample.md:7', 'sample.md:10', 'sample.md:13'],
  )
})

t.test('every relative link leads to a file, and to a heading that it has', async (t) => {
  for (const page of pages) t.strictSame(brokenLinks(page, read(page)), [], page)
})

t.test("the manual's index lists every page", async (t) => {
  const listed = relativeLinks(readPage(read('docs/README.md')).prose).map(({ target }) => `docs/${target}`)
  t.strictSame([...listed, 'docs/README.md'].sort(), pages.filter((page) => page.startsWith('docs/')).sort())
})

t.test('a link to a missing file or heading is reported, and one inside code is not', async (t) => {
  const text = [
    '# The `a.b()` call',
    '[fine](../package.json) [fine](#the-ab-call) [fine](https://example.com) `[code](nowhere.md)`',
    '[file](nowhere.md) [heading](#nowhere) <img src="nowhere.png"> [other page](../README.md#nowhere)',
    samplePage('list[0](nowhere)'),
  ].join('\n')
  t.strictSame(
    brokenLinks('docs/sample.md', text),
    ['nowhere.md', '#nowhere', 'nowhere.png', '../README.md#nowhere'].map((link) => `docs/sample.md:3: ${link}`),
  )
})
