// Started by `npm run test:mutation`. test/README.md explains the choices.
export default {
  mutate: [
    'lib/evaluate/{evaluate,load,some}.ts',
    'lib/rules/conditions/{comparison,operators}.ts',
    'lib/rules/values/scalars.ts',
  ],
  ignorePatterns: ['/*', '!/lib', '!/test', '!/scripts', '!/package.json'],
  testRunner: 'tap',
  buildCommand: 'node scripts/compile-rule-tests.js',
  tap: { testFiles: ['test/{evaluate,rules}/*.test.mjs'] },
  disableTypeChecks: false,
  concurrency: 2,
  // A time-out counts as detected, so a busy machine must not cause one.
  timeoutMS: 60_000,
  reporters: ['progress', 'clear-text', 'html'],
  clearTextReporter: { reportTests: false },
  htmlReporter: { fileName: 'reports/mutation/index.html' },
  thresholds: { high: 90, low: 80, break: 80 },
}
