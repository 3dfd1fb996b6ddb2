// An eraser has writers seal files that still hold the data. A note keeps those from being uploaded meanwhile.

import fs from 'node:fs'
import { dirname } from 'node:path'
import { quietly, remove } from '../../base/disk.js'
import type { FileGroup } from '../../storage/listing.js'
import { parseFileName, uploadPausePath } from '../../storage/names.js'

/** The note of an eraser that was killed must not stop uploads for ever. */
const PAUSE_LAPSE_MS = 60_000
/** Often, since another eraser that ends removes the note. */
const PAUSE_RENEWAL_MS = 250

export async function whileUploadsWait<Result>(groups: FileGroup[], work: () => Promise<Result>): Promise<Result> {
  const { O_CREAT, O_NOFOLLOW, O_TRUNC, O_WRONLY } = fs.constants
  const ofLogs = groups.filter(({ name }) => parseFileName(name))
  const notes = new Set(ofLogs.map(({ path }) => uploadPausePath(dirname(path))))
  const renew = (): void => {
    for (const note of notes) quietly(() => fs.closeSync(fs.openSync(note, O_CREAT | O_NOFOLLOW | O_TRUNC | O_WRONLY)))
  }
  renew()
  const renewals = setInterval(renew, PAUSE_RENEWAL_MS)
  try {
    return await work()
  } finally {
    clearInterval(renewals)
    for (const note of notes) quietly(() => remove(note))
  }
}

export function areUploadsPaused(directory: string): boolean {
  const pausedAt = quietly(() => fs.statSync(uploadPausePath(directory)).mtimeMs)
  return pausedAt !== undefined && Math.abs(Date.now() - pausedAt) < PAUSE_LAPSE_MS
}
