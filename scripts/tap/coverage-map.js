/** Coverage is of lib/ only, and the docs suite, with the service's tests, does not count: it would slow the compiler. */
export default (testFile) => (/^test\/(suites\/docs\.|docs\/|types\/)/.test(testFile) ? null : ['lib/**/*.ts'])
