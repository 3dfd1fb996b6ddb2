// What an error of the AWS SDK means for the user.
import type * as S3 from '@aws-sdk/client-s3'
import { codeOf, messageOf } from '../../base/errors.js'

export const IN_COLD_STORAGE = 'it is in cold storage, such as Glacier, and must be restored before it can be read'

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
