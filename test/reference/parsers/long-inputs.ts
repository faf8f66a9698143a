import { Value } from '@sinclair/typebox/value'
import type { FastifyRequest } from 'fastify'
import { parseUrlPattern } from '../../../lib/fastify/boot/url-pattern.js'
import { readDate } from '../../../lib/rules/values/dates.js'
import { DurationSchema } from '../../../lib/rules/values/durations.js'
import { compareNumbers, readNumber } from '../../../lib/rules/values/numbers.js'
import { UnknownValue } from '../../../lib/rules/values/scalars.js'
import { bearerTokenIn, cookieIn } from '../../../lib/schemes/credentials.js'
import { FORMATS } from '../../../lib/schemes/webhooks/formats.js'
import { parse } from '../../support/parse.js'

/** A start, a piece that is repeated to any length, and an end. */
export type LongInput = readonly [string, string, string]

export interface Parser {
  /** Whether it took the text. It never throws. */
  takes(text: string): boolean
  /** Inputs that keep it busy to their end: some that it takes, and some that it refuses. */
  taken: LongInput[]
  refused: LongInput[]
}

export function stretch([start, piece, end]: LongInput, length: number): string {
  return start + piece.repeat(Math.ceil(length / piece.length)) + end
}

export const withHeaders = (headers: object): FastifyRequest => ({ headers }) as FastifyRequest

export const isRange = (text: string): boolean => parse([{ ip: [text] }]).mistakes.size === 0

// prettier-ignore
export const PARSERS: Record<string, Parser> = {
  date: {
    takes: (text) => !(readDate(text, 'mdy') instanceof UnknownValue),
    taken: [['2026-03-11T12:00:00.', '1', 'Z'], ['3/11/2026 1:00:00.', '1', ' PM'], ['', '0', '1773230400']],
    refused: [['2026-03-11T12:00:00.', '1', 'x'], ['3/11/2026 1:00:00.', '1', ' XM'], ['', '1', ''], ['', '1', 'x'], ['', '1/', '']],
  },
  number: {
    takes(text) {
      const number = readNumber(text)
      return !(number instanceof UnknownValue) && compareNumbers(number, `${text}0`) <= 0
    },
    taken: [['', '9', ''], ['0.', '0', '1'], ['', '0', '.5']],
    refused: [['', '9', 'x'], ['1.', '9', '.'], ['', '-', '1'], ['', '1.', '']],
  },
  duration: {
    takes: (text) => Value.Check(DurationSchema, text),
    taken: [],
    refused: [['', '9', 's'], ['', '0', '1s'], ['', '1s', '']],
  },
  'IP range': {
    takes: isRange,
    taken: [],
    refused: [['', '1.', '1'], ['', '1:', ':1'], ['', 'a', '/'], ['::1/', '0', ''], ['', ':', ''], ['fe80::1%', 'a', '']],
  },
  Authorization: {
    takes: (authorization) => bearerTokenIn(withHeaders({ authorization })) !== undefined,
    taken: [['Bearer ', 'a', ''], ['bearer', ' ', 'a'], ['', ' ', 'BEARER a'], ['Bearer a', ' ', 'b']],
    refused: [['', ' ', 'Basic a'], ['', 'bearer', ''], ['', ' \t', '']],
  },
  Cookie: {
    takes: (cookie) => cookieIn(withHeaders({ cookie }), 'token') !== undefined,
    taken: [['', 'a=b; ', 'token=c'], ['token=', '"', ''], ['', ' ', 'token=c'], ['token=a', ' ', 'b']],
    refused: [['', ';', ''], ['', '=', ''], ['', 'token', ''], ['', ' ', 'x']],
  },
  'signature header': {
    takes: (text) => Object.values(FORMATS).some((format) => format.parse(text, () => '1')?.signatures.length),
    taken: [['t=1', ',v1=a', ''], ['', 'v1,a ', ''], ['sha256=', 'a', ''], ['', ' ', 'v0=a']],
    refused: [['', ',', ''], ['', 't=1,', 'v1=a'], ['t=', '1', ',v1=a'], ['', ' ', 'x']],
  },
  'URL pattern': {
    takes: (text) => parseUrlPattern(text).some((part) => typeof part !== 'string'),
    taken: [['', '/:a', ''], ['/:', 'a', ''], ['/:a', '(', ''], ['/:a(', '\\', ''], ['', ':a(', ''], ['', '*', '']],
    refused: [['', '/a', ''], ['/', '::', ''], ['/', '(', '']],
  },
}
