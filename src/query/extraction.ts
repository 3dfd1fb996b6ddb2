// Fields that the named groups of a user's regular expression make, from the message or from another field.

import { invalidOption } from '../base/text.js'
import { mapVector, type Vector, withFallback } from '../format/blocks/vector.js'
import { withoutColours } from '../record/levels.js'
import type { Extraction } from '../record/profile.js'
import { problemWithPattern, textOfValue } from './language/conditions.js'

const FIELD_AND_PATTERN = /^(@?[\w.-]+)=(.+)$/s
const EXAMPLE = "'took (?<ms>\\d+)'"

/** The names of a valid pattern's groups. The empty alternative makes it match, which lists them. */
function groupsOf(pattern: string, flags?: string): string[] {
  return Object.keys(new RegExp(`|${pattern}`, flags).exec('')?.groups ?? {})
}

export function parseExtraction(label: string, given: unknown): Extraction {
  if (given instanceof RegExp) {
    // With `g` or `y`, each match would start where the last record's ended.
    const flags = given.flags.replace(/[gy]/g, '')
    const names = groupsOf(given.source, flags)
    if (names.length > 0) return { names, sources: [{ field: '@message', pattern: given.source, flags }] }
  }
  if (typeof given !== 'string')
    throw invalidOption(label, given, `a regular expression with a named group, as in ${EXAMPLE}`)
  const problem = problemWithPattern(given)
  if (problem && !given.includes('(?P<')) throw invalidOption(label, given, `a valid regular expression (${problem})`)
  const names = problem ? [] : groupsOf(given)
  if (names.length === 0) throw invalidOption(label, given, `a regular expression with a named group, as in ${EXAMPLE}`)
  const [, field, pattern] = FIELD_AND_PATTERN.exec(given) ?? []
  // `user=(?<name>\w+)` may as well mean a message that has `user=` in it, so the message is tried too.
  const sources = [{ field: '@message', pattern: given }]
  return { names, sources: field && !problemWithPattern(pattern) ? [{ field, pattern }, ...sources] : sources }
}

export function extractedNames(extractions: Extraction[] = []): string[] {
  return [...new Set(extractions.flatMap(({ names }) => names))]
}

/** A number stays text unless it reads back the same, as `007` and `1.10` would not. */
function valueOfMatch(text: string | undefined): unknown {
  return text !== undefined && Number.isFinite(Number(text)) && String(Number(text)) === text ? Number(text) : text
}

/**
 * The first match of a group, for each record. An extraction may read what those before it made, and `fieldAt` gives
 * any other field.
 */
export function extractedField(
  name: string,
  extractions: Extraction[],
  fieldAt: (name: string) => Vector | undefined,
): Vector | undefined {
  let found: Vector | undefined
  for (const [index, { names, sources }] of extractions.entries()) {
    for (const { field, pattern, flags } of names.includes(name) ? sources : []) {
      const source = withFallback(extractedField(field, extractions.slice(0, index), fieldAt), fieldAt(field))
      const regExp = new RegExp(pattern, flags)
      const matchIn = (value: unknown): unknown =>
        value === null ? undefined : valueOfMatch(regExp.exec(withoutColours(textOfValue(value)))?.groups?.[name])
      found = withFallback(found, source && mapVector(source, matchIn))
    }
  }
  return found
}
