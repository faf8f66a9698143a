import { readFileSync } from 'node:fs'
import { parseEnv } from 'node:util'

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

/** Reads UTF-8 or UTF-16, with or without a byte-order mark. `advice` ends the message of an error. */
export function readText(path: string, advice: string): string {
  let problem = `cannot read ${path}`
  try {
    const bytes = readFileSync(path)
    problem = `${path} is not UTF-8 or UTF-16`
    return new TextDecoder(detectEncoding(bytes), { fatal: true }).decode(bytes).replace(/^\ufeff/, '')
  } catch (error) {
    throw new Error(`${problem} (${errorMessage(error)}); ${advice}`, { cause: error })
  }
}

/** These files start with an ASCII character, so UTF-16 shows in the first two bytes. */
function detectEncoding([first, second]: Buffer): string {
  if (first === 0xfe || first === 0) return 'utf-16be'
  return first === 0xff || second === 0 ? 'utf-16le' : 'utf-8'
}

/** The variables of `.env` files. A later file overrides an earlier one. */
export function readEnvFiles(paths: readonly string[]): NodeJS.ProcessEnv {
  const texts = paths.map((path) => readText(path, '--env-file takes a UTF-8 file of NAME=value lines'))
  // Node 20 loses the variable that follows a line of spaces or an indented comment.
  const tidied = texts.map((text) => text.replace(/\r\n?/g, '\n').replace(/^[ \t]+(?=#|$)/gm, ''))
  return Object.fromEntries(tidied.flatMap((text) => Object.entries(parseEnv(text))))
}
