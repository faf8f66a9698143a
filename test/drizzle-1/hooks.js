// Makes every import of drizzle-orm, in lib/ and in the tests, an import of the copy that run.ts has installed.
const parentURL = new URL('../../.tools/drizzle1/package.json', import.meta.url).href

export function resolve(specifier, context, next) {
  return next(specifier, /^drizzle-orm(?:\/|$)/.test(specifier) ? { ...context, parentURL } : context)
}
