// Reads an answer that a handler or Fastify has already turned into text.

export function parsedJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

/** Records that are sent line by line, or as server-sent events, under whatever content type. */
export function hasLineOfJson(text: string): boolean {
  return text.split(/[\n\r\x1e]/).some((line) => {
    const content = line.replace(/^data:/, '').trim()
    return /^[[{]/.test(content) && content.includes('":') && parsedJson(content) !== undefined
  })
}

/** Parsing has rounded such an integer, so the text cannot be written again as it was. */
export function hasLostDigits(value: unknown): boolean {
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER
  return typeof value === 'object' && value !== null && Object.values(value).some(hasLostDigits)
}
