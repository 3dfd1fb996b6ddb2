// UTF-16, which PowerShell and other Windows tools write. Records keep their bytes, so each must show its own encoding.

import { isUtf8 } from 'node:buffer'

export type ByteOrder = 'little' | 'big'

const LINE_FEED = 0x0a

/** From a byte order mark, or from two characters of Latin-1. */
export function byteOrderOfStart(start: Buffer): ByteOrder | undefined {
  if (start[0] === 0xff && start[1] === 0xfe) return 'little'
  if (start[0] === 0xfe && start[1] === 0xff) return 'big'
  if (start[0] > 0 && start[1] === 0 && start[2] > 0 && start[3] === 0) return 'little'
  return start[0] === 0 && start[1] > 0 && start[2] === 0 && start[3] > 0 ? 'big' : undefined
}

export function endsWithUtf16Newline(record: Buffer, order: ByteOrder): boolean {
  if (record.length % 2 !== 0 || record.length === 0) return false
  return record.readUInt16LE(record.length - 2) === (order === 'little' ? LINE_FEED : LINE_FEED << 8)
}

/** Undefined for a record that is not UTF-16. */
export function byteOrderOfRecord(data: Buffer, start: number = 0, end: number = data.length): ByteOrder | undefined {
  if (data[end - 1] === LINE_FEED && (end - start < 2 || data[end - 2] !== 0)) return undefined
  const record = data.subarray(start, end)
  if (endsWithUtf16Newline(record, 'little')) return 'little'
  if (!endsWithUtf16Newline(record, 'big')) return byteOrderOfStart(record) ?? byteOrderOfStart(record.subarray(-4))
  // A line of UTF-8 may end with NULs too.
  const isPadded = record.at(-3) === 0 && record.at(-4) === 0
  const isWide = record.length === 2 || record[0] === 0 || record.at(-4) === 0 || !isUtf8(record)
  return isWide && !isPadded ? 'big' : undefined
}

/** Without the byte order mark. Half a character at the end becomes U+FFFD. */
export function decodeUtf16(bytes: Buffer, order: ByteOrder): string {
  const whole = bytes.subarray(0, bytes.length - (bytes.length % 2))
  const text = (order === 'big' ? Buffer.from(whole).swap16() : whole).toString('utf16le')
  return text.replace(/^\ufeff/, '') + (whole.length < bytes.length ? '\ufffd' : '')
}

/** A record with its text changed, in the same encoding. Whatever `change` keeps stays byte for byte. */
export function withUtf16Text(record: Buffer, order: ByteOrder, change: (text: string) => string): Buffer {
  const inOrder = (bytes: Buffer): Buffer => (order === 'big' ? Buffer.from(bytes).swap16() : bytes)
  const whole = record.length - (record.length % 2)
  const text = inOrder(record.subarray(0, whole)).toString('utf16le')
  const changed = change(text)
  return changed === text ? record : Buffer.concat([inOrder(Buffer.from(changed, 'utf16le')), record.subarray(whole)])
}
