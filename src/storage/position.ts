// Where a record is in a log, in terms that outlast journals, names and places.

import type * as Crypto from 'node:crypto'
import { lineEnd } from '../base/batch.js'
import type { BlockId } from '../format/blocks/messages.js'

/** A log is known by no more of its start than this. */
export const CONTENT_ID_BYTES = 4096
const TIME_OR_LONG_NUMBER = /\d\d:\d\d:\d\d|\d{10}/

/**
 * For format 2: the writer's id, the number of its block, and the record's number in that block. Other logs have no
 * ids, so there the writer is a hash of the log's start, the sequence is 0, and the row is the offset of the record's
 * first byte in the uncompressed text, which a reader knows from either end.
 */
export interface Position {
  writer: string
  sequence: number
  row: number
}

/** The position of the first of some records. */
export interface Origin extends Position {
  countsBytes: boolean
}

export function blockKey({ writerId, sequence }: Omit<BlockId, 'fileId'>): string {
  return `${writerId}:${sequence}`
}

export function originOfBlock({ writerId, sequence }: Omit<BlockId, 'fileId'>, row: number = 0): Origin {
  return { writer: writerId, sequence, row, countsBytes: false }
}

export function originOfText(writer: string, offset: number): Origin {
  return { writer, sequence: 0, row: offset, countsBytes: true }
}

export function shortHash(bytes: Buffer): string {
  // Loaded on use, since blocks have ids of their own.
  const { createHash }: typeof Crypto = require('node:crypto')
  return createHash('sha256').update(bytes).digest('hex').slice(0, 16)
}

export function hasTime(text: Buffer): boolean {
  return TIME_OR_LONG_NUMBER.test(text.toString('latin1'))
}

/**
 * Names a log by its start, which stays the same when the file is renamed, is compressed or grows. Logs often open
 * with the same banner, so the start runs to the end of the first line with a time, where there is one.
 */
export function contentId(start: Buffer): string {
  const first = start.subarray(0, CONTENT_ID_BYTES)
  return shortHash(first.subarray(0, lineEnd(first, Math.max(0, first.toString('latin1').search(TIME_OR_LONG_NUMBER)))))
}
