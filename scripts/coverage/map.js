/**
 * Tells tap which files a suite's coverage counts for. The docs suite counts for none, because measuring would slow
 * down the TypeScript compiler that it runs.
 */
export default (testFile) => (testFile === 'test/suites/docs.ts' ? null : ['lib/**/*.ts'])
