import { isUtf8 } from 'node:buffer'
import { NEWLINE } from '../base/batch.js'
import { byteOrderOfStart, decodeUtf16 } from '../base/utf16.js'
import { parsePrefix, startsWithMarker } from '../format/blocks/frames.js'
import { mendPrefix } from '../format/blocks/mend-frame.js'
import { withoutPadding } from '../format/line-splitter.js'
import { prefixSize } from '../format/rows/frames.js'
import { mayBeRowHeader } from '../format/rows/header.js'
import { UNKNOWN_PROFILE } from '../record/profile.js'
import { readLine } from '../record/read-line.js'
import { hasLikelyTime } from '../record/time.js'
import { compressionOf } from './compressions.js'
import { isPygmyName, PLAIN_LOG_NAME } from './names.js'

/** `padding` is NULs so far, and what follows them will tell. */
export type Content = 'blocks' | 'rows' | 'compressed' | 'lines' | 'utf16' | 'padding' | 'other'

export const SNIFF_BYTES = 64
export const LOG_SAMPLE_BYTES = 4096
const MAX_CONTROL_SHARE = 0.03
const LOG_KEY_WITH_VALUE = /"(level|severity|time|@?timestamp|resourceLogs)"\s*:\s*("(?!string"|u?int|double")|[\d[])/

export function isGzip(start: Buffer): boolean {
  return compressionOf(start)?.name === 'gzip'
}

/** One that text has no use for: not white space, a bell, a backspace or an escape. */
function isControl(byte: number): boolean {
  return byte < 0x07 || (byte > 0x0d && byte < 0x20 && byte !== 0x1b)
}

function isText(bytes: Buffer): boolean {
  return bytes.filter(isControl).length <= bytes.length * MAX_CONTROL_SHARE
}

/** Whether a few bytes are already sure to be text, so that a slow pipe is not held up. */
export function isWholeTextLine(start: Buffer): boolean {
  if (start.length > 4 && start[0] === 0x7b && start.includes(NEWLINE)) return true
  return start.includes(NEWLINE) && !start.some(isControl) && isUtf8(start) && sniff(start) === 'lines'
}

/** What a file holds, from its name and first bytes. `name` is absent for standard input, which may be any text. */
export function sniff(start: Buffer, name?: string): Content {
  if (compressionOf(start, name)) return 'compressed'
  if (parsePrefix(start) || mendPrefix(start, 0)) return 'blocks'
  const size = prefixSize(start[0])
  if (size > 0 && start.length >= size + 2 && mayBeRowHeader(start, size, size + 2)) return 'rows'
  // The start of a pygmylog file may be damaged, so only a search for frames can tell that it is not one.
  if (isPygmyName(name ?? '')) return 'blocks'
  if (byteOrderOfStart(start)) return 'utf16'
  if (start.length === 0 || (name !== undefined && PLAIN_LOG_NAME.test(name))) return 'lines'
  const unpadded = withoutPadding(start)
  if (unpadded.length === 0) return 'padding'
  if (startsWithMarker(start) || unpadded.subarray(0, SNIFF_BYTES).includes(0)) return 'blocks'
  if (unpadded.length < start.length) return isText(unpadded) ? 'lines' : 'blocks'
  return name === undefined || isText(start) ? 'lines' : 'other'
}

/** For a file in a folder whose name does not tell: whether its start has a record with a time or a level. */
export function startsLikeLog(start: Buffer): boolean {
  const order = byteOrderOfStart(start)
  const unpadded = withoutPadding(start)
  if (!order && !isText(unpadded)) return false
  const text = order ? decodeUtf16(start, order) : unpadded.toString()
  if (/^\s*(\{|\[\s*\{)/.test(text) && LOG_KEY_WITH_VALUE.test(text)) return true
  return text.split('\n', 10).some((line) => {
    const { time, level, continues } = readLine(line, UNKNOWN_PROFILE)
    return !continues && (hasLikelyTime(time) || typeof level === 'string')
  })
}
