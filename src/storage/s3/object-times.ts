// An object's metadata repeats the times in its seal, because only that can be read in cold storage.

import { quietly } from '../../base/disk.js'
import { DAY } from '../../base/units.js'
import type { TimeRange } from '../../format/blocks/messages.js'
import { NO_TIMES } from '../../format/blocks/time-range.js'
import { isObject, parseJson } from '../../record/json.js'
import type { ObjectMetadata } from './bucket.js'

const TIMES_KEY = 'pygmylog-times'

export function timesAsMetadata(times: TimeRange | undefined): ObjectMetadata {
  return times ? { [TIMES_KEY]: JSON.stringify(times) } : {}
}

/** Without that metadata, its records are taken to be older than the upload, with a day for zones and clocks. */
export function timesOfObject(
  metadata: ObjectMetadata | undefined,
  uploadedAt: Date | undefined,
): TimeRange | undefined {
  const times = quietly(() => parseJson(metadata?.[TIMES_KEY] ?? 'null'))
  if (isObject(times) && Object.values(times).every(Number.isFinite)) return times
  return uploadedAt && { ...NO_TIMES, minTime: Number.MIN_SAFE_INTEGER, maxTime: uploadedAt.getTime() + DAY }
}
