/** A piece of a route's URL: fixed text, or a parameter. The wildcard is the parameter `*`. */
export type UrlPart = string | { readonly name: string; readonly optional: boolean }

// The router's syntax: "::" is a colon, and a name ends at a pattern, a separator or the "?" of an optional one.
const SPECIAL = /::|\*|:([^(/.?-]*)/g

export function parseUrlPattern(url: string): UrlPart[] {
  const parts: UrlPart[] = []
  const special = new RegExp(SPECIAL)
  let done = 0
  for (let match = special.exec(url); match !== null; match = special.exec(url)) {
    parts.push(url.slice(done, match.index))
    done = match[1] === undefined ? special.lastIndex : endOfPattern(url, special.lastIndex)
    const optional = match[1] !== undefined && url[done] === '?'
    parts.push(match[0] === '::' ? ':' : { name: match[1] ?? '*', optional })
    if (optional) done++
    special.lastIndex = done
  }
  return [...parts, url.slice(done)].filter((part) => part !== '')
}

/** Skips the regular expression in parentheses that may follow a parameter's name. */
function endOfPattern(url: string, start: number): number {
  if (url[start] !== '(') return start
  let index = start
  for (let depth = 0; index === start || (depth > 0 && index < url.length); index++) {
    if (url[index] === '\\') index++
    else if (url[index] === '(') depth++
    else if (url[index] === ')') depth--
  }
  return index
}
