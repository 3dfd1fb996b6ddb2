// Follows a secret key's object or list from one record into the next, as when `console.log` spreads it over lines.
import { matchAt } from '../base/regexps.js'
import type { Place } from './places.js'
import { COLOUR } from './quoted.js'
import type { KeyRule } from './secret-keys.js'

/** A secret key's object or list, all of whose values are secret. */
export interface SecretObject {
  rule: KeyRule
  place: Place
  /** How many brackets are open in it. With none, only the string that starts the next line is meant. */
  depth: number
}

/** One that was still open at the end of a text. */
export interface OpenObject extends SecretObject {
  /** The path of that text in its record, such as Docker's `log`. It is empty for the record itself. */
  textPath: string
  /** How many records it has run over. */
  records: number
  /** The last line had no comma, so only a closing bracket can follow. */
  mustClose: boolean
}

const MAX_RECORDS = 200
const MEMBER = String.raw`["'\x60[\]{}]|[\w$]+: |-?\d[\d., ]*${COLOUR}?,?\s*$|<Buffer |[A-Z]\w* [[{]`
/** Any prefix of the line, and then the indentation before a member. */
const INDENTATION = new RegExp(String.raw`(?:[^"'\x60=]{0,400}?  |[ \t]{1,400})(?=${COLOUR}?(${MEMBER}))`, 'y')
const MORE_TO_COME = /[,[{+]\s*$/

/** Where the object goes on in a text. Undefined if that is no line of it. */
export function resumesAt(text: string, textPath: string, open: OpenObject): number | undefined {
  const match = open.textPath === textPath && !text.startsWith('{"') ? matchAt(INDENTATION, text, 0) : null
  return match && (!open.mustClose || ']}'.includes(match[1])) ? match[0].length : undefined
}

/** What the next record is to know of an object that a text has left open. `earlier` is set if the text resumed it. */
export function leftOpen(
  object: SecretObject,
  text: string,
  textPath: string,
  earlier: OpenObject | undefined,
): OpenObject | undefined {
  const records = (earlier?.records ?? 0) + 1
  const mustClose = !MORE_TO_COME.test(text.slice(-16))
  return records > MAX_RECORDS || (mustClose && !earlier) ? undefined : { ...object, textPath, records, mustClose }
}
