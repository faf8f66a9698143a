import t from 'tap'
import { besideColumns, besideRow, replaceTable } from '../../benchmarks/tables.js'

t.test('beside another commit, a slower working tree has a lower share and a change below zero', async (t) => {
  const columns = besideColumns({ name: 'Working tree', folder: '' }, { name: 'main', folder: '' })
  // The machine is twice as slow in the last round, which changes no share.
  const row = besideRow('Role check', {
    bare: [36, 36, 72],
    control: [36, 36, 72],
    other: [40, 40, 80],
    tree: [45, 45, 90],
  })
  t.strictSame(Object.fromEntries(columns.map((column, index) => [column, row[index]])), {
    'Share of a bare route': 'Role check',
    'Bare route': '36 µs',
    Control: '1.000',
    main: '0.900',
    'Working tree': '0.800',
    'Change (quartiles)': '-0.100 (-0.100 to -0.100)',
  })
})

t.test('publishing replaces one table and leaves the rest of the page', async (t) => {
  const page = 'Before\n<!-- a -->\nold\n<!-- /a -->\n<!-- b -->\nkept\n<!-- /b -->'
  t.equal(
    replaceTable(page, 'a', '$& new'),
    'Before\n<!-- a -->\n\n$& new\n\n<!-- /a -->\n<!-- b -->\nkept\n<!-- /b -->',
  )
  t.throws(() => replaceTable(page, 'c', 'new'), /no place for "c"/)
})
