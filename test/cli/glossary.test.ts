import { marked } from 'marked'
import t from 'tap'
import authorize from '../../lib/index.js'
import { library } from '../support/library.js'
import { declare, KEY_SCHEME, printed, reportOf, reportOfApp } from './support.js'

const id = { params: 'id' }
const [a, b] = [{ role: 'A' }, { role: 'B' }]
const A = 'the caller has the role "A"'
const B = 'the caller has the role "B"'

/** The lines that the terminal shows for an action of `folder` with these rules. */
async function outlineOf(t, ...rules) {
  const { options } = library({ actions: { folder: { zap: rules } } })
  const table = await printed(await reportOf(t, {}, { ...options, policies: { staff: [a] } }), 'table')
  return table.split('  folder.zap\n')[1].split('\n\n')[0].replace(/^ {4}/gm, '').split('\n')
}

t.test('an action is an indented list with a line for each rule', async (t) => {
  t.strictSame(await outlineOf(t, a), [`Allowed if ${A}.`])
  t.strictSame(
    await outlineOf(
      t,
      { allOf: [a, { can: 'read' }] },
      { anyOf: [{ not: b }, { not: { allOf: [a, { policy: 'staff' }] } }] },
    ),
    [
      'Allowed if all of these hold:',
      `  - ${A}`,
      '  - the caller may read it (action "folder.read")',
      '  - one of these holds:',
      `    - not (${B})`,
      '    - this does not hold:',
      '      - all of these hold:',
      `        - ${A}`,
      '        - the policy "staff" holds',
    ],
  )
})

t.test('a lookup says which records it is about, and what they have to meet', async (t) => {
  const where = { id: { gt: 1 } }
  const lines = await outlineOf(
    t,
    { via: 'shares' },
    { via: 'shares', atLeast: 2 },
    { via: 'shares', where: { id: { field: 'id' }, userId: { startsWith: { field: 'parentId' } } } },
    { via: 'parent', can: 'read' },
    { via: 'parent', where, can: 'read' },
    { via: 'shares', as: 'mine', atLeast: 2, rules: [{ anyOf: [a, b] }] },
    { every: 'parent', where, can: 'read' },
    { every: 'shares', rules: [a] },
    { some: 'share', where: { userId: 'ann', ...where } },
  )
  t.strictSame(lines.slice(1), [
    '  - there is a record of its "shares"',
    '  - there are at least 2 records of its "shares"',
    '  - for a record of its "shares", all of these hold:',
    '    - its "id" is the resource "folder.id"',
    '    - its "userId" starts with the resource "folder.parentId"',
    '  - the caller may read a record of its "parent" (action "folder.read")',
    '  - for a record of its "parent", all of these hold:',
    '    - its "id" is more than 1',
    '    - the caller may read it (action "folder.read")',
    '  - for at least 2 records of its "shares" (as "mine"), one of these holds:',
    `    - ${A}`,
    `    - ${B}`,
    '  - the caller may read every record of its "parent" whose "id" is more than 1 (action "folder.read")',
    `  - for every record of its "shares", ${A}`,
    '  - there is a "share" record whose "userId" is "ann", such that its "id" is more than 1',
  ])
})

t.test('a deep list on a narrow terminal keeps its words whole', async (t) => {
  const deep = [1, 2, 3, 4, 5].reduce((inner) => ({ anyOf: [a, { allOf: [b, inner] }] }), { scope: 'inner' })
  const table = await printed(await reportOf(t, {}, { policies: { deep: [deep] } }), 'table', { columns: 20 })
  t.match(table, '"inner"')
})

const guarding = (...rules) => ({
  rules: [{ scope: 's' }],
  fields: rules.map((rule) => ({ body: 'owner', rules: [rule] })),
})

t.test('the rules of a field are written once, with their routes only where routes differ', async (t) => {
  const same = await printed(await reportOf(t, { 'POST /a': guarding(a, b), 'POST /b': guarding(a, b) }), 'table')
  t.match(
    same,
    `Fields with rules: body "owner".\n\nBODY FIELDS\n  owner\n    It may be set only if ${A}.\n    It may be set only if ${B}.\n\n`,
  )
  const report = await reportOf(t, { 'POST /a': guarding(a), 'POST /b': guarding(b), 'POST /c': guarding(a) })
  const markdown = await printed(report, 'markdown')
  t.strictSame(markdown.match(/(?<=\]\(#)[^)]+/g), ['body-owner', 'body-owner-2', 'body-owner'])
  t.match(
    markdown,
    `"body-owner"></a>\`owner\`\n  - It may be set only if ${A}.\n  - That holds on these routes:\n    - POST /a\n    - POST /c\n`,
  )
})

const ODD = ['Staff', 'staff', 'st aff', '"](https://x.example) <img> `*', 'é\n# x']
const { options } = library()
const linking = await reportOfApp(t, async (root) => {
  for (const prefix of ['/one', '/two']) {
    await root.register(async (app) => {
      const policies = Object.fromEntries(ODD.map((name) => [name, [{ scope: prefix }]]))
      await app.register(authorize, { ...KEY_SCHEME, ...options, policies })
      declare(app, {
        [`PATCH ${prefix}/:id`]: [{ can: 'doc.update', id, changes: 'body' }],
        [`POST ${prefix}`]: [...ODD.map((policy) => ({ policy })), { role: 'the policy "none"' }],
      })
    })
  }
})

t.test('every link leads to the one place where its definition is written out', async (t) => {
  const markdown = await printed(linking, 'markdown')
  t.match(
    markdown,
    'Allowed if the caller may update the doc :id ([action "doc.update"](#action-doc-update), with the changes).',
  )
  t.match(markdown, '### Policies (registration 2)')
  for (const html of [marked.parse(markdown), await printed(linking, 'html')]) {
    const ids = html.match(/(?<= id=")[^"]+/g)
    const targets = new Set(html.match(/(?<=href=")[^"]+/g))
    t.equal(new Set(ids).size, ids.length, 'no id is used twice')
    t.strictSame(
      [...targets].filter((it) => !ids.includes(it.slice(1))),
      [],
    )
    t.equal([...targets].filter((it) => it.startsWith('#policy')).length, 2 * ODD.length)
    t.notMatch(html, /<img|<h1>x/)
  }
})

t.test('only a name that reads as a verb follows "may"', async (t) => {
  const names = ['transfer', 'viewer', 'shared', 'readAll']
  const { options } = library({ actions: { doc: Object.fromEntries(names.map((name) => [name, [a]])) } })
  const declared = names.map((name, index) => [
    `POST /${index}/:id`,
    { rules: [{ can: `doc.${name}`, id }], list: { can: `doc.${name}` } },
  ])
  const { routes } = await reportOf(t, Object.fromEntries(declared), options)
  t.match(
    routes.map(({ description }) => description),
    [
      /the caller may transfer the doc :id .* each doc that the caller may transfer /,
      /the caller passes "viewer" for the doc :id .* each doc for which the caller passes "viewer" /,
      'passes "shared" for the doc',
      'passes "readAll" for the doc',
    ],
  )
})
