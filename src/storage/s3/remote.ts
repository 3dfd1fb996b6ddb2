// The logs under an `s3://` path, as sources.

import { posix } from 'node:path'
import { quietly } from '../../base/disk.js'
import { DAY } from '../../base/units.js'
import type { TimeRange } from '../../format/blocks/messages.js'
import { NO_TIMES, renewedForJson } from '../../format/blocks/time-range.js'
import { isObject, parseJson } from '../../record/json.js'
import { OnlySubfoldersError } from '../listing.js'
import { isArchivedFrom, isLogName, mayBeLogName } from '../names.js'
import { LOG_SAMPLE_BYTES, startsLikeLog } from '../sniff.js'
import { ColdSourceError, type Source } from '../sources.js'
import { Bucket, type ObjectMetadata, type StoredObject } from './bucket.js'
import { IN_COLD_STORAGE, isColdRefusal } from './sdk.js'

/** Enough for a frame's prefix and a usual summary in one request. */
const READ_AHEAD_BYTES = 640
/** An object's metadata repeats the times in its seal, because only metadata can be read in cold storage. */
const TIMES_KEY = 'pygmylog-times'

async function logsInFolder(bucket: Bucket, recursive: boolean): Promise<StoredObject[]> {
  const folder = bucket.keyOf('')
  const logs: StoredObject[] = []
  for (const object of await bucket.list(folder, recursive)) {
    const isHidden = /(^|\/)\./.test(object.key.slice(folder.length))
    if (!isHidden && object.key.at(-1) !== '/' && (await isLogObject(bucket, object))) logs.push(object)
  }
  return logs
}

/** An object that cannot be read is taken, so that its reader names it. */
async function isLogObject(bucket: Bucket, { key, size }: StoredObject): Promise<boolean> {
  const name = posix.basename(key)
  if (isLogName(name)) return true
  if (size === 0 || !mayBeLogName(name)) return false
  return bucket.read(key, `0-${Math.min(size, LOG_SAMPLE_BYTES) - 1}`).then(
    (start) => start !== undefined && startsLikeLog(start),
    () => true,
  )
}

/** The objects of a folder; failing that, the object of that name or the files of the log of that name. */
export async function objectsAt(bucket: Bucket, url: string, recursive: boolean): Promise<StoredObject[]> {
  const inFolder = await logsInFolder(bucket, recursive)
  if (inFolder.length > 0) return inFolder
  const isNamed = ({ key }: StoredObject): boolean => key === bucket.prefix || isArchivedFrom(key, bucket.prefix)
  const named = bucket.prefix === '' ? [] : (await bucket.list(bucket.prefix.replace(/\.pygmy$/, ''))).filter(isNamed)
  if (named.length > 0 || recursive) return named
  const below = await bucket.list(bucket.keyOf(''), true)
  if (!below.some(({ key }) => isLogName(posix.basename(key)))) return []
  throw new OnlySubfoldersError(url)
}

async function readRange(
  bucket: Bucket,
  { key, etag, uploadedAt }: StoredObject,
  range: string,
): Promise<Buffer | undefined> {
  try {
    return await bucket.read(key, range, etag)
  } catch (error) {
    if (!isColdRefusal((error as Error).cause)) throw error
    throw new ColdSourceError(`left out: ${IN_COLD_STORAGE}`, timesOfObject(await bucket.metadataOf(key), uploadedAt))
  }
}

/** Once the object has been replaced, it reads as gone. */
export function sourceOfObject(bucket: Bucket, object: StoredObject): Source {
  const { key, size, etag } = object
  const path = bucket.urlOf(key)
  const read = async (offset: number, length: number): Promise<Buffer | undefined> => {
    const end = Math.min(size, offset + length)
    return end > offset ? readRange(bucket, object, `${offset}-${end - 1}`) : Buffer.alloc(0)
  }
  return { path, name: posix.basename(key), size, identity: path, version: etag, readAhead: READ_AHEAD_BYTES, read }
}

export async function listSources(url: string, recursive: boolean = false): Promise<Source[]> {
  const bucket = new Bucket(url)
  return (await objectsAt(bucket, url, recursive)).map((object) => sourceOfObject(bucket, object))
}

export function timesAsMetadata(times: TimeRange | undefined): ObjectMetadata {
  return times ? { [TIMES_KEY]: JSON.stringify(times) } : {}
}

/** Without that metadata, its records are taken to be older than the upload, with a day for zones and clocks. */
function timesOfObject(metadata: ObjectMetadata | undefined, uploadedAt: Date | undefined): TimeRange | undefined {
  const times = quietly(() => parseJson(metadata?.[TIMES_KEY] ?? 'null'))
  // Its records cannot be looked at, and under any rules their times are nearly always the same.
  if (isObject(times) && Object.values(times).every(Number.isFinite)) return renewedForJson(times)
  return uploadedAt && { ...NO_TIMES, minTime: Number.MIN_SAFE_INTEGER, maxTime: uploadedAt.getTime() + DAY }
}
