import { Value } from '@sinclair/typebox/value'
import { isRecord } from '../../common/objects.js'
import { addressKey } from '../../inspect/report/addresses.js'
import { errorMessage, readText } from '../files.js'
import { FORMAT_VERSION, SavedReportSchema, type SavedReport } from '../formats/json.js'

const ADVICE = 'write it with --format json'

export function readSavedReport(path: string): SavedReport {
  const saved = parse(readText(path, ADVICE), path)
  if (isRecord(saved) && typeof saved.version === 'number' && saved.version > FORMAT_VERSION) {
    const known = `this release reads version ${FORMAT_VERSION}`
    throw new Error(`${path} has format version ${saved.version}, and ${known}; update fastify-authorize`)
  }
  const mistake = Value.Errors(SavedReportSchema, saved).First()
  if (mistake !== undefined) {
    throw new Error(`${path} is not an access report (at ${mistake.path || '/'}: ${mistake.message}); ${ADVICE}`)
  }
  refuseRepeats(saved as SavedReport, path)
  return saved as SavedReport
}

function parse(text: string, path: string): unknown {
  const lineAt = (index: number): number => text.slice(0, index).split(/\r\n?|\n/).length
  try {
    return JSON.parse(text.trimEnd())
  } catch (error) {
    const conflict = text.search(/^<{7}/m)
    if (conflict >= 0)
      throw new Error(`${path} has a merge conflict at line ${lineAt(conflict)}; ${ADVICE}`, { cause: error })
    const cause = errorMessage(error)
      .replace(/\s+/g, ' ')
      .replace(/(?: in JSON)? at position (\d+).*/, (_all, index) => ` at line ${lineAt(Number(index))}`)
    throw new Error(`${path} is not JSON (${cause}); ${ADVICE}`, { cause: error })
  }
}

/** A merge can leave a route in the file twice. The check would compare one entry while a reviewer reads the other. */
function refuseRepeats({ routes, unlisted }: SavedReport, path: string): void {
  const seen = new Set<string>()
  for (const route of [...routes, ...unlisted]) {
    if (seen.has(addressKey(route))) throw new Error(`${path} lists ${route.method} ${route.url} twice; ${ADVICE}`)
    seen.add(addressKey(route))
  }
}
