import { spawnSync } from 'node:child_process'
import t from 'tap'
import { compiled } from '../support/compiled.js'
import { EXCESSES } from './excesses.js'

const MOST_RESIDENT_BYTES = 512 * 2 ** 20

function underHeapCap(...args) {
  // Without tap's own loaders, which would take their share of the heap. The time-out only ends a child that hangs.
  const options = { env: { ...process.env, NODE_OPTIONS: '' }, encoding: 'utf8', timeout: 120_000 }
  return spawnSync(process.execPath, ['--max-old-space-size=96', ...args], options)
}

// Also when the file is run without tap's configuration.
t.setTimeout(300_000)

t.test('the cap ends a process that needs more', async (t) => {
  const { stderr } = underHeapCap('-e', 'Array.from({ length: 200 }, () => Array(131_072).fill(0.5))')
  t.match(stderr, 'heap out of memory')
})

for (const [group, excesses] of Object.entries(EXCESSES)) {
  t.test(`far past the limits, in a heap of 96 MiB: ${group}`, async (t) => {
    const { status, stdout, stderr } = underHeapCap(compiled('test/limits/capped.ts'), group)
    t.equal(status, 0, 'the process survives', { stderr: stderr.slice(0, 1000) })
    const results = stdout.match(/.+/g)?.map((line) => JSON.parse(line)) ?? []
    for (const [name, [expected]] of Object.entries(excesses)) {
      const result = results.find((it) => it.name === name)
      t.match(result?.outcome ?? 'no outcome', expected, name)
      t.ok(result?.peakBytes < MOST_RESIDENT_BYTES, 'nor is it held outside the heap')
    }
  })
}
