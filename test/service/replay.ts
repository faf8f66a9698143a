// Sends drawn requests to the organizations of a service, of any version. A seed always gives the same requests.
import { createHash } from 'node:crypto'
import type { FastifyInstance } from 'fastify'
import { sql } from 'kysely'

/** Uneven data: a user in two organizations, an owner who has left, a document with none, and titles that look like JSON. */
const ROWS = {
  'orgs (id, name)': `('acme', 'Acme'), ('globex', 'Globex')`,
  'members (org_id, user_id, role)': `('acme', 1, 'admin'), ('acme', 2, 'editor'), ('acme', 3, 'member'),
    ('globex', 4, 'admin'), ('globex', 2, 'member'), ('globex', 3, 'editor')`,
  'projects (org_id, id, name)': `('acme', 'p1', 'One'), ('acme', 'p2', '[2]'), ('globex', 'p3', 'Three')`,
  'folders (org_id, id, project_id, parent_id, name)': `('acme', 'f1', 'p1', null, 'Top'), ('acme', 'f2', 'p1', 'f1', 'Mid'),
    ('acme', 'f3', 'p1', 'f2', 'Low'), ('acme', 'f4', 'p1', null, '{}'), ('acme', 'f5', 'p2', null, 'Other'),
    ('globex', 'f6', 'p3', null, 'Top'), ('globex', 'f7', 'p3', 'f6', 'Low')`,
  'docs (org_id, id, folder_id, owner_id, title, review_note)': `('acme', 'd1', 'f3', 2, 'A', 'Note'),
    ('acme', 'd2', 'f4', 3, '["B"]', 'Note'), ('acme', 'd3', 'f4', 1, 'C', null), ('acme', 'd4', 'f2', null, 'D', null),
    ('acme', 'd5', 'f5', 4, 'E', 'Note'), ('globex', 'd6', 'f7', 2, 'F', 'Note'), ('globex', 'd7', 'f6', 4, 'G', null)`,
  'folder_shares (org_id, folder_id, user_id)': `('acme', 'f2', 3), ('globex', 'f7', 2)`,
  'doc_shares (org_id, doc_id, user_id)': `('acme', 'd5', 3)`,
}
const IDS = {
  acme: {
    projects: ['p1', 'p1', 'p2'],
    folders: ['f1', 'f2', 'f3', 'f4', 'f5'],
    docs: ['d1', 'd2', 'd2', 'd3', 'd4', 'd5'],
  },
  globex: { projects: ['p3'], folders: ['f6', 'f7'], docs: ['d6', 'd7'] },
}
const ODD_CLAIMS = [
  undefined,
  {},
  { sub: '99' },
  { sub: '01' },
  { sub: 'ann' },
  { sub: 1 },
  { sub: '9', roles: ['Admin'] },
]
const ODD_VALUES = [null, '', 0, 1.5, '3', true, [], ['f1'], {}, { increment: 1 }, 'a b', '\u0000', '\ud800', 2 ** 31]
const ODD_KEYS = [
  'id',
  'orgId',
  'org_id',
  'projectId',
  'ownerId',
  'owner_id',
  'folder',
  'parent',
  'review_note',
  '$set',
]
const ODD_BODIES = [undefined, '', '{', 'null', '[]', '"text"', '{}']
const REQUESTS_PER_ROUND = 40

/** The run whose answers at aa19a74 are in released/answers.txt. */
export const RECORDED = { seed: 1, rounds: 50 }

function randomOf(seed: number) {
  let count = 0
  return () => createHash('sha256').update(`${seed} ${count++}`).digest().readUInt32BE() / 2 ** 32
}

function draw(random: () => number) {
  const pick = (values) => values[Math.floor(random() * values.length)]
  const rarely = (odd, usual) => (random() < 0.05 ? pick(odd) : usual)
  const org = pick(['acme', 'acme', 'globex'])
  const id = (table) => rarely(['none', 'a b', 'new1', 'p1', 'p3', 'f1', 'f6', 'd1', 'd6'], pick(IDS[org][table]))
  const user = () => rarely([0, 99, 'x', '03'], pick([1, 2, 3, 4]))
  const text = () => pick(['Text', '[1]', '{"a":1}', '007', 'Grüße'])
  const maybe = (value) => (random() < 0.4 ? value : undefined)
  const page = (...cursors) => pick(['', '', '?limit=2', `?limit=1&after=${pick(cursors)}`, rarely(['?limit=0'], '')])
  const [project, folder, doc] = ['projects', 'folders', 'docs'].map((table) => `/${table}/${id(table)}`)
  const parentId = pick([undefined, null, id('folders'), id('folders'), id('folders')])
  const reviewNote = maybe(pick([null, text()]))
  const docChanges = { title: maybe(text()), folderId: maybe(id('folders')), ownerId: maybe(user()), reviewNote }
  const inOrg = [
    ['GET', ''],
    ['PATCH', '', { name: text() }],
    ['GET', `/members${page(1, 2)}`],
    ...Array(2).fill(['PUT', `/members/${user()}`, { role: pick(['admin', 'editor', 'member']) }]),
    ['DELETE', `/members/${user()}`],
    ['GET', `/projects${page('p1')}`],
    ['POST', '/projects', { name: text() }],
    [pick(['GET', 'HEAD', 'DELETE']), project],
    ['PATCH', project, { name: text() }],
    ['GET', `/folders${page('f1', 'f3')}`],
    ...Array(2).fill(['POST', '/folders', { projectId: id('projects'), parentId, name: text() }]),
    ['GET', folder],
    ...Array(3).fill(['PATCH', folder, { parentId, name: maybe(text()) }]),
    ['DELETE', folder],
    ...['PUT', 'DELETE'].map((method) => [method, `${folder}/shares/${user()}`]),
    ['GET', `/docs${page('d1', 'd4')}`],
    ...Array(2).fill(['POST', '/docs', { folderId: id('folders'), title: text(), reviewNote }]),
    ['GET', doc],
    ...Array(5).fill(['PATCH', doc, docChanges]),
    ['DELETE', doc],
    ...['PUT', 'DELETE'].map((method) => [method, `${doc}/shares/${user()}`]),
  ].map(([method, path, body]) => [method, `/${rarely(['nowhere', 'a b'], org)}${path}`, body])
  const outside = [
    ['GET', page('acme')],
    ['POST', '', { name: text() }],
    ['DELETE', `/${org}`],
  ]
  const [method, path, fields] = rarely(outside, pick(inOrg))
  const oddKey = rarely([...ODD_KEYS, ...Object.keys(fields ?? {})], rarely(Object.keys(fields ?? {}), undefined))
  const json = JSON.stringify({ ...fields, ...(oddKey && { [oddKey]: pick([...ODD_VALUES, 'globex']) }) })
  const claims = rarely(ODD_CLAIMS, { sub: pick(['1', '1', '2', '2', '3', '3', '4']) })
  return { claims, method, url: `/api/orgs${path}`, body: fields && rarely(ODD_BODIES, json) }
}

/** Gives each request with its whole answer, and after each round the rows that are stored. */
export async function replay(app: FastifyInstance, seed: number, rounds: number) {
  const random = randomOf(seed)
  const db = await app.database.open()
  const run = async (text: string) => (await sql.raw<object>(text).execute(db)).rows.map(Object.values)
  const steps: { asked: string; answer: string }[] = []

  for (let round = 0; round < rounds; round++) {
    await run('delete from orgs')
    for (const [table, rows] of Object.entries(ROWS)) await run(`insert into ${table} values ${rows}`)
    let created = 0
    for (let count = 0; count < REQUESTS_PER_ROUND; count++) {
      const { claims, method, url, body } = draw(random)
      const headers = {
        ...(claims && { authorization: `Bearer ${app.jwt.sign(claims)}` }),
        ...(body !== undefined && { 'content-type': 'application/json' }),
      }
      const response = await app.inject({ method, url, headers, body })
      let answer = [response.statusCode, response.headers['www-authenticate'], response.body].filter(Boolean).join(' ')
      if (response.statusCode === 201) {
        // A random id would make the order of later lists random.
        const { id } = response.json()
        const [table, name] = [url.split('/').at(-1), `new${++created}`]
        answer = answer.replace(id, name)
        if (table === 'orgs') {
          answer += JSON.stringify(await run(`select user_id, role from members where org_id = '${id}'`))
          await run(`delete from orgs where id = '${id}'`)
        } else await run(`update ${table} set id = '${name}' where id = '${id}'`)
      }
      steps.push({ asked: `${JSON.stringify(claims)} ${method} ${url} ${body ?? ''}`, answer })
    }
    const hash = createHash('sha256')
    for (const table of Object.keys(ROWS)) {
      const rows = await run(`select * from ${table.split(' ')[0]}`)
      hash.update(String(rows.map((row) => JSON.stringify(row)).sort()))
    }
    steps.push({ asked: `the rows after round ${round}`, answer: `rows ${hash.digest('hex').slice(0, 16)}` })
  }
  return steps
}
