// The field `@masked`, by which records are put into patterns and selected again. A masked message is one without its
// values. It depends on that message alone.

import { mapVector, type Vector } from '../../../format/blocks/vector.js'
import { textOfValue } from '../../language/conditions.js'
import { findJson, maskWithJson, withoutUnicodeEscapes } from './mask-json.js'
import { outlineOf } from './mask-text.js'
import { MASK } from './template.js'
import { withoutTerminalCodes } from './terminal-codes.js'
import { KEPT_ZERO, VALUE_IN_NAME } from './words.js'

const MAX_MASKED_LENGTH = 2000
/** More, since the key that says what happened may follow a long value. */
const MAX_JSON_LENGTH = 10_000
const MAX_MASKED_WORDS = 60
const MAX_REMEMBERED_CHARACTERS = 500_000

const rememberedMasks = new Map<string, string>()
let rememberedCharacters = 0

/** The first line, and the next ones too if JSON starts in it. */
function partToMask(message: string): string {
  const text = withoutTerminalCodes(message.trimStart().slice(0, MAX_JSON_LENGTH)).trimStart()
  const end = text.indexOf('\n')
  const line = text.slice(0, Math.min(end < 0 ? text.length : end, MAX_MASKED_LENGTH))
  const start = line.includes('{') || line.includes('[') ? findJson(text) : -1
  if (start < 0 || start >= line.length) return line
  return text.includes('\\u') ? withoutTerminalCodes(withoutUnicodeEscapes(text)) : text
}

function maskOutline(outline: string): string {
  const masked = maskWithJson(outline).slice(0, MAX_MASKED_LENGTH).trimEnd()
  const isLong = masked.length > 2 * MAX_MASKED_WORDS
  const shown = isLong ? masked.split(' ', MAX_MASKED_WORDS).join(' ') : masked
  return shown.replaceAll('0', MASK).replaceAll(VALUE_IN_NAME, MASK).replaceAll(KEPT_ZERO, '0')
}

/** Words in the result have one space between them, and no control characters. */
export function maskMessage(message: string): string {
  const outline = outlineOf(partToMask(message))
  if (outline === message) return maskOutline(outline)
  // Most messages differ only in words with digits, so the slower steps are rarely run.
  let masked = rememberedMasks.get(outline)
  if (masked !== undefined) return masked
  masked = maskOutline(outline)
  rememberedCharacters += message.length + 100
  if (rememberedCharacters > MAX_REMEMBERED_CHARACTERS) {
    rememberedMasks.clear()
    rememberedCharacters = message.length
  }
  rememberedMasks.set(outline, masked)
  return masked
}

/** A blank message counts as none. */
export function maskedField(messages: Vector | undefined): Vector | undefined {
  const mask = (message: unknown): string | undefined =>
    (message !== null && maskMessage(textOfValue(message))) || undefined
  if (!messages) return undefined
  // The field is there even if all are blank, so that asking for it is not taken for a slip.
  return mapVector(messages, mask) ?? { ids: new Int32Array(messages.ids.length).fill(-1), values: [] }
}
