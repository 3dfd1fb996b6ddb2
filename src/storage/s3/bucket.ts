// The few S3 calls that pygmylog makes, each bounded in time and failing with one clear line.
import type { Readable } from 'node:stream'
import type * as S3 from '@aws-sdk/client-s3'
import { PygmyLogError } from '../../base/errors.js'
import { loadPeer } from '../../base/peers.js'
import { invalidOption, printable } from '../../base/text.js'
import { explain, IDLE_TIMEOUT_MS, isUnexplained, receiveWholeBodies, resendBodyOnRetry, statusOf } from './sdk.js'

const CONNECT_MS = 5000
/** How often a conditional write is tried while others keep getting there first. */
export const MAX_RACES = 10
/** The condition failed, another conditional write is under way, or the object is gone. */
const LOST_RACE_STATUSES = [412, 409, 404]
const NOT_IMPLEMENTED = 501
/** What an object's replacement is given too. */
const KEPT_DETAILS = [
  'CacheControl',
  'ContentDisposition',
  'ContentEncoding',
  'ContentLanguage',
  'ContentType',
  'StorageClass',
  'ServerSideEncryption',
  'SSEKMSKeyId',
  'BucketKeyEnabled',
] as const

export interface StoredObject {
  key: string
  size: number
  etag: string
  uploadedAt: Date | undefined
}

export interface ObjectHead extends StoredObject {
  /** The SHA-256 that the store holds, in base64. */
  checksum: string | undefined
  details: S3.HeadObjectOutput
}

export interface WrittenObject {
  /** The checksum that the store confirms, if it does. */
  checksum: string | undefined
  etag: string
}

/** What keeps an object from being replaced: a new version would be free of it, and the old one could not be deleted. */
export function lockOf({ details }: ObjectHead): string | undefined {
  const { ObjectLockLegalHoldStatus: hold, ObjectLockRetainUntilDate: until } = details
  if (hold === 'ON') return 'it is under a legal hold'
  return until && until.getTime() > Date.now() ? `Object Lock keeps it until ${until.toISOString()}` : undefined
}

interface ObjectAddress {
  Bucket: string
  Key: string
}

export type ObjectMetadata = Record<string, string>

export interface ObjectContents {
  /** Called for each attempt. */
  open(): Readable
  size: number
  /** The SHA-256, in base64. */
  checksum: string
  metadata?: ObjectMetadata
}

let connection: { sdk: typeof S3; client: S3.S3Client } | undefined

function connect(): NonNullable<typeof connection> {
  const sdk = loadPeer<typeof S3>('@aws-sdk/client-s3', 'S3').module
  const { AWS_ENDPOINT_URL, AWS_ENDPOINT_URL_S3, AWS_REGION, AWS_DEFAULT_REGION, AWS_PROFILE } = process.env
  const isCustom = Boolean(AWS_ENDPOINT_URL_S3 || AWS_ENDPOINT_URL)
  const client = new sdk.S3Client({
    // Other stores seldom have a host name for each bucket, or care about the region.
    forcePathStyle: isCustom,
    region: AWS_REGION || AWS_DEFAULT_REGION || (isCustom && !AWS_PROFILE ? 'us-east-1' : undefined),
    followRegionRedirects: true,
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { connectionTimeout: CONNECT_MS, socketTimeout: IDLE_TIMEOUT_MS },
    logger: { debug(): void {}, info(): void {}, warn(): void {}, error(): void {} },
  })
  receiveWholeBodies(client)
  return { sdk, client }
}

export class Bucket {
  readonly name: string
  /** The path inside the bucket, without a slash at either end. */
  readonly prefix: string
  readonly #sdk: typeof S3
  readonly #client: S3.S3Client
  /** Whether an answer so far has shown that the bucket keeps old versions of its objects, or once did. */
  hasVersions = false

  constructor(url: string) {
    const match = /^s3:\/\/([^/]+)\/*(.*?)\/*$/s.exec(url)
    if (!match) throw invalidOption('the path', url, "one such as 's3://bucket/prefix'")
    connection ??= connect()
    this.name = match[1]
    this.prefix = match[2]
    this.#sdk = connection.sdk
    this.#client = connection.client
  }

  keyOf(name: string): string {
    return this.prefix ? `${this.prefix}/${name}` : name
  }

  urlOf(key: string): string {
    return `s3://${this.name}/${key}`
  }

  /** Most users lack the permission to ask. For them, an object's version id shows that versioning is on. */
  async askAboutVersions(): Promise<void> {
    const command = new this.#sdk.GetBucketVersioningCommand({ Bucket: this.name })
    const answer = await this.#client.send(command).catch(() => undefined)
    if (answer?.Status) this.hasVersions = true
  }

  /** The objects whose keys start with `start` and have no slash after it. */
  async list(start: string, recursive: boolean = false): Promise<StoredObject[]> {
    const objects: StoredObject[] = []
    let token: string | undefined
    do {
      const command = new this.#sdk.ListObjectsV2Command({
        Bucket: this.name,
        Prefix: start,
        Delimiter: recursive ? undefined : '/',
        ContinuationToken: token,
      })
      const page = await this.#call(start, () => this.#client.send(command))
      for (const { Key = '', Size = 0, ETag = '', LastModified } of page.Contents ?? [])
        objects.push({ key: Key, size: Size, etag: ETag, uploadedAt: LastModified })
      token = page.NextContinuationToken
    } while (token)
    return objects
  }

  /** `range` is as in HTTP: `0-99`, or `-100` for the end. Undefined if there is no such object, with that `etag`. */
  read(key: string, range: string, etag?: string): Promise<Buffer | undefined> {
    return this.#unlessMissing(key, async () => {
      const answer = await this.#client.send(
        new this.#sdk.GetObjectCommand({
          Bucket: this.name,
          Key: key,
          Range: `bytes=${range}`,
          IfMatch: etag || undefined,
        }),
      )
      return Buffer.from((await this.#noteVersion(answer).Body?.transformToByteArray()) ?? [])
    })
  }

  /** Undefined if there is no such object, or if it may not be read. */
  async headOf(key: string): Promise<ObjectHead | undefined> {
    const details = await this.#head({ Bucket: this.name, Key: key }, 'ENABLED')
    if (!details) return undefined
    this.#noteVersion(details)
    const { ContentLength: size = 0, ETag: etag = '', LastModified: uploadedAt, ChecksumSHA256: checksum } = details
    return { key, size, etag, uploadedAt, checksum, details }
  }

  async checksumOf(key: string): Promise<string | undefined> {
    return (await this.headOf(key))?.checksum
  }

  mayRead(key: string): Promise<boolean> {
    return this.read(key, '0-0').then(
      () => true,
      (error: Error) => statusOf(error.cause) !== 403,
    )
  }

  /** An object in cold storage has this too. */
  async metadataOf(key: string): Promise<ObjectMetadata | undefined> {
    return (await this.#head({ Bucket: this.name, Key: key }))?.Metadata
  }

  /** The store checks the body against the checksum. */
  async write(key: string, contents: ObjectContents, more?: Partial<S3.PutObjectRequest>): Promise<WrittenObject> {
    const { open, size, checksum, metadata } = contents
    const command = new this.#sdk.PutObjectCommand({
      ...more,
      Bucket: this.name,
      Key: key,
      Body: Buffer.alloc(0),
      ContentLength: size,
      ChecksumSHA256: checksum,
      Metadata: { ...more?.Metadata, ...metadata },
    })
    resendBodyOnRetry(command, open, Buffer.from(checksum, 'base64'))
    const { ChecksumSHA256, ETag = '' } = this.#noteVersion(await this.#call(key, () => this.#client.send(command)))
    return { checksum: ChecksumSHA256, etag: ETag }
  }

  /** Writes only while the object is still `old`, or is still absent. Undefined if it is not. */
  async writeInPlaceOf(
    key: string,
    contents: ObjectContents,
    old: ObjectHead | undefined,
  ): Promise<WrittenObject | undefined> {
    const conditions = old ? { ...(await this.keptFrom(old)), IfMatch: old.etag } : { IfNoneMatch: '*' }
    try {
      return await this.write(key, contents, conditions)
    } catch (error) {
      const cause = (error as Error).cause as Error
      const status = statusOf(cause ?? {}) ?? 0
      if (LOST_RACE_STATUSES.includes(status) && cause.name !== 'NoSuchBucket') return undefined
      // Nothing can be erased in a store without conditional writes, so there an upload has nothing to undo.
      if (status === NOT_IMPLEMENTED && !old) return this.write(key, contents)
      throw error
    }
  }

  /** What a new version of the object must be given again. */
  async keptFrom({ key, details }: ObjectHead): Promise<Partial<S3.PutObjectRequest>> {
    const object = { Bucket: this.name, Key: key }
    const command = new this.#sdk.GetObjectTaggingCommand(object)
    // Older SDKs give no count of tags for a HEAD. If the tags are refused, that matters only if a GET counts some.
    const tags = await this.#unlessMissing(key, () => this.#client.send(command)).catch(async (error: unknown) => {
      if (details.TagCount ?? (await this.#countTags(object))) throw error
    })
    const pairs = tags?.TagSet?.map(({ Key = '', Value = '' }) => [Key, Value].map(encodeURIComponent).join('='))
    const kept = Object.fromEntries(KEPT_DETAILS.map((name) => [name, details[name]]))
    return { ...kept, Metadata: details.Metadata, Tagging: pairs?.join('&') }
  }

  #noteVersion<Answer extends { VersionId?: string }>(answer: Answer): Answer {
    // An object that was written while versioning was off has this id.
    if (answer.VersionId && answer.VersionId !== 'null') this.hasVersions = true
    return answer
  }

  #countTags(object: ObjectAddress): Promise<number | undefined> {
    return this.#unlessMissing(object.Key, async () => {
      const { Body, TagCount } = await this.#client.send(
        new this.#sdk.GetObjectCommand({ ...object, Range: 'bytes=0-0' }),
      )
      await Body?.transformToByteArray()
      return TagCount
    })
  }

  // TypeScript 7.1 renames every key `Bucket` in this class if a private method has one, so the callers spell it.
  #head(object: ObjectAddress, checksumMode?: 'ENABLED'): Promise<S3.HeadObjectOutput | undefined> {
    return this.#unlessMissing(object.Key, async () => {
      try {
        return await this.#client.send(new this.#sdk.HeadObjectCommand({ ...object, ChecksumMode: checksumMode }))
      } catch (error) {
        // Whoever may write but not read is refused here, and can still upload.
        if (statusOf(error) === 403) return undefined
        // A GET fails in the same way, and says why.
        if (statusOf(error) === 400 && isUnexplained(error))
          await this.#client.send(new this.#sdk.GetObjectCommand({ ...object, Range: 'bytes=0-0' }))
        throw error
      }
    })
  }

  #unlessMissing<Result>(key: string, request: () => Promise<Result>): Promise<Result | undefined> {
    const isMissing = (error: Error): boolean =>
      statusOf(error) === 412 || (statusOf(error) === 404 && error.name !== 'NoSuchBucket')
    return this.#call(key, () =>
      request().catch((error: Error) => (isMissing(error) ? undefined : Promise.reject(error))),
    )
  }

  async #call<Result>(key: string, request: () => Promise<Result>): Promise<Result> {
    try {
      return await request()
    } catch (cause) {
      throw new PygmyLogError('PYGMYLOG_ARCHIVE', printable(`${this.urlOf(key)}: ${explain(cause)}`), {
        cause,
        path: this.urlOf(key),
      })
    }
  }
}
