// Loaded by tap before each test file: tsx runs the tests, and hooks.js compiles lib/ for exact coverage.
import 'tsx'
import module from 'node:module'
import { setFlagsFromString } from 'node:v8'
import processOnSpawn from 'process-on-spawn'
import { load, resolve } from './hooks.js'

// Most code here runs too briefly to repay V8's optimizer, so it waits longer. Later versions lack the flag.
if (process.versions.node.startsWith('20.')) setFlagsFromString('--interrupt-budget=1000000')

// Synchronous hooks run before asynchronous ones, and tsx registers that kind where Node has it.
if (module.registerHooks) module.registerHooks({ load, resolve })
else module.register('./hooks.js', import.meta.url)

// It has kept ts-node out. On some versions of Node, tap would also take it as a reason to hide warnings.
delete process.env.TAP_TYPE_STRIP_ONLY

// Coverage counts only this process: a child compiles lib/ its own way, so its offsets would not match.
// Without tap's loaders, which tap adds to every child, it also starts in half the time.
processOnSpawn.removeAllListeners()
delete process.env.NODE_OPTIONS
process.execArgv = ['--import=tsx']
