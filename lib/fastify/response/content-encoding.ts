import zlib from 'node:zlib'
import type { FastifyReply } from 'fastify'
import { LIMITS } from '../../common/limits.js'

// Reads an answer that the app has already compressed.

type Decode = (bytes: Buffer, options: { maxOutputLength: number }) => Buffer

const DECODERS = new Map<string, Decode | undefined>([
  ['gzip', zlib.gunzipSync],
  ['x-gzip', zlib.gunzipSync],
  ['deflate', zlib.inflateSync],
  ['br', zlib.brotliDecompressSync],
  // Node 20 does not have it.
  ['zstd', (zlib as { zstdDecompressSync?: Decode }).zstdDecompressSync],
])

/** Fastify takes the headers of a fetch Response only after the hooks. */
export function headerOf(reply: FastifyReply, payload: unknown, name: string): string {
  return (payload instanceof Response && payload.headers.get(name)) || String(reply.getHeader(name) ?? '')
}

/** In the order in which they were applied. */
export function encodingsOf(reply: FastifyReply, payload: unknown): string[] {
  const names = headerOf(reply, payload, 'content-encoding')
    .toLowerCase()
    .split(/[\s,]+/)
  return names.filter((name) => name !== '' && name !== 'identity')
}

/** Gives nothing for a stream that fails or is too long. */
export async function readAll(stream: NodeJS.ReadableStream | ReadableStream): Promise<Buffer | undefined> {
  const chunks: Buffer[] = []
  let length = 0
  try {
    for await (const chunk of stream as AsyncIterable<Uint8Array>) {
      chunks.push(Buffer.from(chunk))
      length += chunk.length
      if (length > LIMITS.responseBytes) return undefined
    }
  } catch {
    return undefined
  }
  return Buffer.concat(chunks)
}

/** Gives nothing if an encoding is unknown, the bytes do not fit it, or the content is too long. */
export function decoded(bytes: Buffer, encodings: readonly string[]): Buffer | undefined {
  const options = { maxOutputLength: LIMITS.responseBytes }
  try {
    return encodings.reduceRight<Buffer | undefined>(
      (content, name) => content && DECODERS.get(name)?.(content, options),
      bytes,
    )
  } catch {
    return undefined
  }
}
