// Erases from the logs in a bucket. An object is replaced only if it is still the one that was read.

import { randomUUID } from 'node:crypto'
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { writeAt } from '../../base/disk.js'
import { codeOf, messageOf, PygmyLogError } from '../../base/errors.js'
import { compareNames, plural } from '../../base/text.js'
import { notFound } from '../../storage/listing.js'
import {
  Bucket,
  lockOf,
  MAX_RACES,
  type ObjectHead,
  type StoredObject,
  type WrittenObject,
} from '../../storage/s3/bucket.js'
import { objectsAt, sourceOfObject } from '../../storage/s3/remote.js'
import { contentsOfFile } from '../../writer/archive/upload.js'
import type { EraseOptions, Erasure, Rewrite } from './erasure.js'
import { rewriteFile } from './rewrite-file.js'

const UNCHANGED: Rewrite = { records: 0, changedBlocks: 0, uncleaned: [] }
const OLD_VERSION_STAYS = 'the bucket keeps versions, so its old version still has the data; delete that version'

/** It has no name once it is open, so a kill leaves nothing behind. */
function openScratchFile(): number {
  const path = join(tmpdir(), `pygmylog-${randomUUID()}`)
  const fd = fs.openSync(path, 'wx+', 0o600)
  fs.unlinkSync(path)
  return fd
}

/** Undefined if another write came first. */
async function replaceObject(bucket: Bucket, head: ObjectHead, erasure: Erasure): Promise<WrittenObject | undefined> {
  const fd = openScratchFile()
  try {
    let size = 0
    await rewriteFile(sourceOfObject(bucket, head), erasure, async (bytes) => {
      writeAt(fd, bytes, size)
      size += bytes.length
    })
    return await bucket.writeInPlaceOf(head.key, await contentsOfFile(fd), head)
  } finally {
    fs.closeSync(fd)
  }
}

export class RemoteEraser {
  readonly url: string
  readonly #erasure: Erasure
  readonly #options: EraseOptions
  #bucket: Bucket | undefined
  /** By its key, the ETag of each object as it was searched or written. */
  readonly #searched = new Map<string, string>()

  constructor(url: string, erasure: Erasure, options: EraseOptions) {
    this.url = url
    this.#erasure = erasure
    this.#options = options
  }

  get hasVersions(): boolean {
    return this.#bucket?.hasVersions === true
  }

  /**
   * Gives each object that a query of the path would read, and at a later call those that are new since.
   * One object's failure does not keep the data in the others.
   */
  async *erase(): AsyncGenerator<Rewrite & { path: string }> {
    const { url } = this
    const { recursive } = this.#options
    const isFirst = !this.#bucket
    const bucket = this.#bucket ?? new Bucket(url)
    this.#bucket = bucket
    const objects = await objectsAt(bucket, url, recursive)
    if (isFirst) await bucket.askAboutVersions()
    if (isFirst && objects.length === 0) throw notFound(url, recursive)
    for (const object of objects.sort((a, b) => compareNames(a.key, b.key))) {
      if (this.#searched.get(object.key) === object.etag) continue
      const path = bucket.urlOf(object.key)
      const asUncleaned = (error: unknown): Rewrite => ({
        ...UNCHANGED,
        uncleaned: [messageOf(error).replace(`${path}: `, '')],
      })
      const rewrite = await this.#eraseObject(bucket, object).catch(asUncleaned)
      const ofVersions = rewrite.changedBlocks > 0 && bucket.hasVersions ? [OLD_VERSION_STAYS] : []
      yield { path, ...rewrite, uncleaned: [...rewrite.uncleaned, ...ofVersions] }
    }
  }

  async #eraseObject(bucket: Bucket, listed: StoredObject): Promise<Rewrite> {
    let object: StoredObject | undefined = listed
    /** A write whose answer was lost is sent again and refused, and the next look then finds nothing to erase. */
    let sent: Rewrite | undefined
    for (let attempt = 0; attempt < MAX_RACES; attempt++) {
      if (!object) return UNCHANGED
      this.#searched.set(object.key, object.etag)
      try {
        const rewrite = await rewriteFile(sourceOfObject(bucket, object), this.#erasure)
        if (rewrite.changedBlocks === 0) return { ...(sent ?? rewrite), uncleaned: rewrite.uncleaned }
        const head = await bucket.headOf(object.key)
        const lock = head && lockOf(head)
        if (lock) {
          const problem = `it has ${plural(rewrite.records, 'matching record')}, but ${lock}, so it is not rewritten`
          return { ...UNCHANGED, uncleaned: [problem, ...rewrite.uncleaned] }
        }
        if (this.#options.isDryRun) return rewrite
        if (head?.etag === object.etag) {
          sent = rewrite
          const written = await replaceObject(bucket, head, this.#erasure)
          if (written) {
            this.#searched.set(object.key, written.etag)
            return rewrite
          }
        }
      } catch (error) {
        if (codeOf(error) !== 'PYGMYLOG_FILE_LOST') throw error
      }
      object = (await bucket.list(listed.key)).find(({ key }) => key === listed.key)
    }
    throw new PygmyLogError('PYGMYLOG_ARCHIVE', 'it keeps changing, or its details cannot be read')
  }
}
