// The SDK repeats a request after a fault or a redirect, but not one that sends a stream or fails in its answer's
// body. These middlewares move both inside its attempts, so that its settings and back-off apply to them too.
import type { IncomingMessage } from 'node:http'
import { Readable } from 'node:stream'
import type * as S3 from '@aws-sdk/client-s3'

/** Of silence on a connection, not for a whole transfer. */
export const SILENCE_MS = 8000

/** The last step before the network, which runs once for each attempt. */
const INNERMOST = { step: 'deserialize', priority: 'low' } as const

interface HttpMessage {
  headers: Record<string, string>
  body?: unknown
}

async function wholeBody(body: IncomingMessage): Promise<Buffer> {
  const silence = (): Error => Object.assign(new Error(`no data for ${SILENCE_MS / 1000} s`), { name: 'TimeoutError' })
  if (!body.complete) body.setTimeout(SILENCE_MS, () => body.destroy(silence()))
  return Buffer.concat(await body.toArray())
}

export function receiveWholeBodies(client: S3.S3Client): void {
  client.middlewareStack.add(
    (next) => async (args) => {
      const result = await next(args)
      const response = result.response as HttpMessage
      response.body = Readable.from([await wholeBody(response.body as IncomingMessage)], { objectMode: false })
      return result
    },
    INNERMOST,
  )
}

/** Gives each attempt a new stream. The SDK sees only the command's own body, so it is told the hash to sign. */
export function sendAfresh(command: S3.PutObjectCommand, open: () => Readable, sha256: Buffer): void {
  command.middlewareStack.add(
    (next) => (args) => {
      const { headers } = args.request as HttpMessage
      headers['x-amz-content-sha256'] = sha256.toString('hex')
      return next(args)
    },
    { step: 'build' },
  )
  command.middlewareStack.add(
    (next) => (args) => {
      const body = open()
      const request = Object.assign(Object.create(Object.getPrototypeOf(args.request)), args.request, { body })
      const unreadable = new Promise<never>((_, reject) => body.on('error', reject))
      return Promise.race([next({ ...args, request }), unreadable]).finally(() => body.destroy())
    },
    INNERMOST,
  )
}
