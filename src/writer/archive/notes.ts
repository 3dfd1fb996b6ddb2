// The small files that steer uploads: a note of where a file was uploaded, and one that pauses a folder's uploads.
import fs from 'node:fs'
import { dirname } from 'node:path'
import { quietly, remove, withFile } from '../../base/disk.js'
import type { Seal } from '../../format/blocks/messages.js'
import type { FileGroup } from '../../storage/listing.js'
import { archivedName, archivedNotePath, parseFileName, uploadPausePath } from '../../storage/names.js'
import { readSeal } from '../../storage/seal.js'

const NOTE = /^([\da-f]+)(?:\+\d+)? (s3:\/\/.*)\n$/s
/** The pause of an eraser that was killed must not stop uploads for ever. */
const PAUSE_LAPSE_MS = 60_000
/** Often, since another eraser that ends removes the note. */
const PAUSE_RENEWAL_MS = 250

/** A name can be used again after a delete, and a file changes at an erasure, so the note says which it is about. */
function noteFor({ fileId, rewrites }: Seal, url: string): string {
  return `${fileId}${rewrites ? `+${rewrites}` : ''} ${url.replace(/\/+$/, '')}\n`
}

function readNote(path: string): { note: string; seal: Seal } | undefined {
  const note = quietly(() => withFile(archivedNotePath(path), (fd) => fs.readFileSync(fd, 'utf8')))
  const seal = note === undefined ? undefined : quietly(() => withFile(path, readSeal))?.seal
  return note !== undefined && seal ? { note, seal } : undefined
}

export function noteUpload(path: string, seal: Seal, url: string): void {
  quietly(() => fs.writeFileSync(archivedNotePath(path), noteFor(seal, url)))
}

/** False again once the file has been erased from. */
export function isUploaded(path: string, url: string): boolean {
  const found = readNote(path)
  return found !== undefined && found.note === noteFor(found.seal, url)
}

/** The object that this file is known to have been uploaded as, before or after any erasure. */
export function uploadedCopyOf(path: string): string | undefined {
  const found = readNote(path)
  const [, fileId, url] = NOTE.exec(found?.note ?? '') ?? []
  return found && fileId === found.seal.fileId ? `${url}/${archivedName(path, fileId)}` : undefined
}

/** An eraser has writers seal files that still hold the data, and those must not be uploaded meanwhile. */
export async function withUploadsPaused<Result>(groups: FileGroup[], work: () => Promise<Result>): Promise<Result> {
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
