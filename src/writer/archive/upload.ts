// Uploads one sealed file. Every write is conditional, so that an erased object never gives way to an older copy.

import { createHash } from 'node:crypto'
import fs from 'node:fs'
import { Readable } from 'node:stream'
import { ifPresent, isStillAt, openListed, readAt, remove } from '../../base/disk.js'
import { codeOf, PygmyLogError } from '../../base/errors.js'
import type { FoundSeal } from '../../format/blocks/walk-frames.js'
import { outlineOf, standsFor } from '../../storage/compare-copies.js'
import { archivedName, archivedNotePath } from '../../storage/names.js'
import { Bucket, lockOf, MAX_RACES, type ObjectContents, type ObjectHead } from '../../storage/s3/bucket.js'
import { sourceOfObject, timesAsMetadata } from '../../storage/s3/remote.js'
import { readSeal } from '../../storage/seal.js'
import { chunksOf } from '../../storage/sources.js'
import { ownersOf } from '../ownership/hold-file.js'
import { isUploaded, noteUpload } from './notes.js'

const CHUNK_BYTES = 256 * 1024

export interface UploadJob {
  path: string
  url: string
  /** Removes the file once the store has confirmed its checksum. */
  shouldDelete?: boolean
}

export interface Upload {
  url: string
  bytes: number
  /** False if the store had it already. */
  wasSent: boolean
  /** More has been erased from the store's copy than from this one. */
  isOlder?: boolean
  /** It was not deleted, because another process has a claim on it. */
  isClaimed?: boolean
  /** Why the bucket still has what was erased from this file. */
  staysUnerased?: string
}

type Outcome = Pick<Upload, 'wasSent' | 'isOlder' | 'staysUnerased'>

class FileUpload {
  readonly url: string
  readonly #bucket: Bucket
  readonly #key: string
  readonly #job: UploadJob
  readonly #contents: ObjectContents
  readonly #isErased: boolean

  constructor(job: UploadJob, { seal, coversFile }: FoundSeal, contents: ObjectContents) {
    this.#bucket = new Bucket(job.url)
    this.#key = this.#bucket.keyOf(archivedName(job.path, seal.fileId))
    this.#job = job
    this.#contents = { ...contents, metadata: timesAsMetadata(coversFile ? seal.times : undefined) }
    this.#isErased = seal.rewrites !== undefined
    this.url = this.#bucket.urlOf(this.#key)
  }

  async run(): Promise<Outcome> {
    let hasSeenIt = false
    for (let attempt = 0; attempt < MAX_RACES; attempt++) {
      const stored = await this.#bucket.headOf(this.#key)
      hasSeenIt ||= stored !== undefined
      if (stored?.checksum === this.#contents.checksum) return { wasSent: false }
      const outcome = stored ? await this.#settleWith(stored) : await this.#send(undefined)
      if (outcome) return outcome
      if (attempt > 0 && !hasSeenIt && !(await this.#bucket.mayRead(this.#key))) return this.#settleUnseen()
    }
    throw this.#failure('it keeps changing')
  }

  /** Only this file has its id, so the object is some form of it. */
  #settleUnseen(): Outcome {
    const { path, url, shouldDelete } = this.#job
    if (isUploaded(path, url) || (!this.#isErased && !shouldDelete)) return { wasSent: false }
    throw this.#failure('it exists, and cannot be compared without the permission s3:GetObject')
  }

  /** Undefined if the object changed meanwhile. */
  async #settleWith(stored: ObjectHead): Promise<Outcome | undefined> {
    const theirs = await outlineOf(chunksOf(sourceOfObject(this.#bucket, stored))).catch((error: unknown) => {
      if (codeOf(error) !== 'PYGMYLOG_FILE_LOST') throw error
    })
    if (!theirs) return undefined
    const ours = await outlineOf(this.#contents.open())
    const damaged = 'it exists with other contents, so one copy is damaged (`pygmylog verify` tells which)'
    if (!ours.isErased && !theirs.isErased) {
      if (stored.checksum !== undefined) throw this.#failure(damaged)
      return this.#send(stored)
    }
    const isNewer = standsFor(ours, theirs)
    if (standsFor(theirs, ours)) return { wasSent: false, isOlder: !isNewer }
    if (isNewer) return this.#send(stored)
    if (ours.blocks.length !== theirs.blocks.length) throw this.#failure(damaged)
    throw this.#failure('the two copies were erased differently; run each erasure on both')
  }

  /** Undefined if another write came first. */
  async #send(stored: ObjectHead | undefined): Promise<Outcome | undefined> {
    const { shouldDelete } = this.#job
    const lock = stored && lockOf(stored)
    if (lock && !this.#isErased) throw this.#failure(`it exists, and ${lock}`)
    if (lock) return { wasSent: false, staysUnerased: `${lock}, so it is not replaced` }
    const written = await this.#bucket.writeInPlaceOf(this.#key, this.#contents, stored)
    if (!written) return undefined
    const confirmed = written.checksum ?? (shouldDelete ? await this.#bucket.checksumOf(this.#key) : undefined)
    if (confirmed !== this.#contents.checksum && (shouldDelete || confirmed !== undefined))
      throw this.#failure('the store did not confirm its checksum')
    const keepsOld = stored && this.#isErased && this.#bucket.hasVersions
    return { wasSent: true, staysUnerased: keepsOld ? 'the bucket keeps its old version; delete that' : undefined }
  }

  #failure(problem: string): PygmyLogError {
    const { path } = this.#job
    return new PygmyLogError('PYGMYLOG_ARCHIVE', `${this.url}: ${problem}; ${path} is kept`, { path })
  }
}

/** For an upload that left erased records in the bucket. */
export function unerasedWarning({ url, staysUnerased }: Upload, path: string): PygmyLogError | undefined {
  const message = `${url} still has what was erased from ${path}: ${staysUnerased}`
  return staysUnerased ? new PygmyLogError('PYGMYLOG_ARCHIVE', message, { path }) : undefined
}

/** Undefined if the file is gone or is not sealed. */
export async function uploadFile(job: UploadJob): Promise<Upload | undefined> {
  const { path, url, shouldDelete } = job
  const fd = ifPresent(() => openListed(path))
  if (fd === undefined) return undefined
  let upload: Upload
  try {
    const found = readSeal(fd)
    if (!found) return undefined
    const contents = await contentsOfFile(fd)
    const attempt = new FileUpload(job, found, contents)
    upload = { url: attempt.url, bytes: contents.size, ...(await attempt.run()) }
    // An eraser may be about to put a new file in its place, which must be uploaded too.
    const isClaimed = shouldDelete && ownersOf(path).length > 0
    const mayDelete = shouldDelete && !isClaimed && (upload.wasSent || !upload.staysUnerased)
    if (isStillAt(fd, path, contents.size)) {
      if (mayDelete) for (const name of [path, archivedNotePath(path)]) remove(name)
      else noteUpload(path, found.seal, url)
      return isClaimed ? { ...upload, isClaimed } : upload
    }
  } finally {
    fs.closeSync(fd)
  }
  // An erasure may have replaced the file meanwhile, and did not know of this upload.
  return (await uploadFile(job)) ?? upload
}

function* chunksOfFile(fd: number, size: number): Generator<Buffer> {
  for (let offset = 0; offset < size; offset += CHUNK_BYTES)
    yield readAt(fd, offset, Math.min(CHUNK_BYTES, size - offset))
}

/** An open file, as the contents of an object. */
export async function contentsOfFile(fd: number): Promise<ObjectContents> {
  const { size } = fs.fstatSync(fd)
  const open = (): Readable => Readable.from(chunksOfFile(fd, size), { objectMode: false })
  const hash = createHash('sha256')
  for await (const chunk of Readable.from(chunksOfFile(fd, size))) hash.update(chunk)
  return { open, size, checksum: hash.digest('base64') }
}
