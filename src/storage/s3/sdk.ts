// Adapts the AWS SDK: words its errors for the user, and makes it retry requests that have streamed bodies.
// The SDK repeats a request after a fault or a redirect, but not one that sends a stream or fails in its answer's
// body. The middlewares here move both inside its attempts, so that its settings and backoff apply to them too.

import type { IncomingMessage } from 'node:http'
import { Readable } from 'node:stream'
import type * as S3 from '@aws-sdk/client-s3'
import { codeOf, messageOf } from '../../base/errors.js'

export const IN_COLD_STORAGE = 'it is in cold storage, such as Glacier, and must be restored before it can be read'
/** Of silence on a connection, not for a whole transfer. */
export const IDLE_TIMEOUT_MS = 8000
/** The last step before the network, which runs once for each attempt. */
const INNERMOST = { step: 'deserialize', priority: 'low' } as const

export function statusOf(error: unknown): number | undefined {
  return (error as S3.S3ServiceException).$metadata?.httpStatusCode
}

export function isColdRefusal(error: unknown): boolean {
  return (error as Error | undefined)?.name === 'InvalidObjectState'
}

/** The store's answer had no body to name the cause, as none to a HEAD request has. */
export function isUnexplained(error: unknown): boolean {
  return statusOf(error) !== undefined && /^Unknown(Error)?$/.test(messageOf(error))
}

export function explain(error: unknown): string {
  const { name } = error as Error
  const status = statusOf(error)
  if (name === 'NoSuchBucket') return 'the bucket does not exist'
  if (isColdRefusal(error)) return IN_COLD_STORAGE
  if (name === 'ExpiredToken' || name === 'TokenRefreshRequired')
    return `the AWS credentials have expired (${name}); renew them`
  if (status === 403 || status === 401)
    return `access denied (${isUnexplained(error) ? 'check the credentials' : name})`
  if (name === 'CredentialsProviderError' && messageOf(error).startsWith('Could not load credentials'))
    return 'no AWS credentials were found; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE'
  if (isUnexplained(error)) return `the store answered HTTP ${status}, and gave no reason`
  const detail = messageOf(error).split('\n')[0] || codeOf(error) || name
  return status === undefined && (codeOf(error) || name === 'TimeoutError')
    ? `cannot reach the endpoint (${detail})`
    : detail
}

interface HttpMessage {
  headers: Record<string, string>
  body?: unknown
}

async function wholeBody(body: IncomingMessage): Promise<Buffer> {
  const silence = (): Error =>
    Object.assign(new Error(`no data for ${IDLE_TIMEOUT_MS / 1000} s`), { name: 'TimeoutError' })
  if (!body.complete) body.setTimeout(IDLE_TIMEOUT_MS, () => body.destroy(silence()))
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
export function resendBodyOnRetry(command: S3.PutObjectCommand, open: () => Readable, sha256: Buffer): void {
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
