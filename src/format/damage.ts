import { codeOf, type ErrorCode, malformed, messageOf, PygmyLogError } from '../base/errors.js'
import { plural, printable } from '../base/text.js'
import type { ByteFix } from './wrong-byte.js'

const FAULTS_OF_BYTES = new Set<unknown>([
  'PYGMYLOG_DAMAGED',
  'PYGMYLOG_TRUNCATED',
  'PYGMYLOG_NOT_A_LOG',
  'PYGMYLOG_NEWER_FORMAT',
] satisfies ErrorCode[])

/** Bytes that could not be read. */
export interface Damage {
  type: 'damage'
  offset: number
  reason: string
  /** Absent where nothing tells. */
  recordsLost?: number
  /** The input ends here, part of the way through something: a cut, or a write that a crash interrupted. */
  isShort?: boolean
  /** Nothing readable follows. */
  isTail?: boolean
  code?: ErrorCode
}

/** A wrong byte that was put right in memory. It travels as damage does, and costs no record. */
export interface Repair extends Damage {
  code: 'PYGMYLOG_REPAIRED'
  rightByte: number
}

/** `fix` counts from `start`. */
export function repairAt(start: number, { at, value }: ByteFix): Repair {
  const reason = 'a wrong byte was repaired in reading, and no record is lost'
  return { type: 'damage', offset: start + at, reason, recordsLost: 0, code: 'PYGMYLOG_REPAIRED', rightByte: value }
}

export function isRepair(damage: Damage): damage is Repair {
  return damage.code === 'PYGMYLOG_REPAIRED'
}

/** With nobody to tell, a repair is a process warning: the disk that caused it may do worse. */
export function noteRepair(repair: Damage, path: string | undefined, onNote?: (note: PygmyLogError) => void): void {
  if (onNote) onNote(damageError(repair, path))
  else process.emitWarning(damageError(repair, path))
}

/** Throws the error again unless the bytes or a limited Node are to blame, so that a bug is never reported as damage. */
export function damageFrom(error: unknown, offset: number, recordsLost?: number): Damage {
  if (codeOf(error) === 'PYGMYLOG_UNSUPPORTED')
    return { type: 'damage', offset, reason: messageOf(error), code: 'PYGMYLOG_UNSUPPORTED' }
  if (!FAULTS_OF_BYTES.has(codeOf(error))) throw error
  const code = codeOf(error) === 'PYGMYLOG_NEWER_FORMAT' ? 'PYGMYLOG_NEWER_FORMAT' : undefined
  return { type: 'damage', offset, reason: messageOf(error), recordsLost, code }
}

export function damageError({ offset, reason, recordsLost, isShort, code }: Damage, path?: string): PygmyLogError {
  const place = path === undefined ? '' : `${printable(path)}: `
  const lost = recordsLost === undefined ? 'an unknown number of records' : plural(recordsLost, 'record')
  const message = code
    ? `${place}${reason}${code === 'PYGMYLOG_NOT_A_LOG' ? '' : ` (offset ${offset})`}`
    : `${place}${isShort ? 'cut short' : 'damaged'} at offset ${offset}: ${reason}; ${lost} lost`
  return new PygmyLogError(code ?? (isShort ? 'PYGMYLOG_TRUNCATED' : 'PYGMYLOG_DAMAGED'), message, {
    path,
    offset,
    recordsLost,
  })
}

export function notALog(): Damage {
  return { type: 'damage', offset: 0, reason: 'not a pygmylog file', code: 'PYGMYLOG_NOT_A_LOG', isTail: true }
}

/** Parses JSON that came from a file, where a syntax error is damage. */
export function parseStoredJson(text: string, what: string): unknown {
  try {
    return JSON.parse(text)
  } catch (error) {
    throw malformed(`${what} is not JSON`, error)
  }
}
