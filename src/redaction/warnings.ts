// What redaction tells people: its warnings, and the record that stands in for a line that it could not search.
import { PygmyLogError } from '../base/errors.js'
import { printable } from '../base/text.js'
import type { RedactionRules } from '../record/profile.js'
import { Redactor } from './redactor.js'
import { KINDS } from './rules.js'
import type { Secret } from './search.js'

export function unsearchedMessage(reason: string, bytes: number): string {
  return `a line of ${bytes} bytes could not be searched for secrets, and was left out: ${reason}`
}

/** The record that stands in for one that cannot be searched. */
export function markerLine(message: string, bytes: number): string {
  return JSON.stringify({ level: 'warn', msg: `pygmylog: ${message}`, pygmylog: { unsearched: bytes } })
}

/**
 * A redactor for a writer. It warns once of each kind of secret, so that the leak can be mended where it starts. It also
 * warns of each line that it cannot search, and `markerOf` makes the record that takes that line's place.
 */
export function redactorThatWarns(
  rules: RedactionRules,
  warn: (warning: PygmyLogError) => void,
  markerOf: typeof markerLine = markerLine,
): Redactor {
  const redactor = new Redactor(rules, {
    onNewKind(secret: Secret): void {
      const field = redactor.safeName(secret.source.field)
      const where = field ? `the field '${printable(field)}'` : 'a line of text'
      const message = `redacted ${KINDS[secret.kind]} in ${where}; more of this kind are redacted without a warning`
      warn(new PygmyLogError('PYGMYLOG_REDACTED', message))
    },
    onUnsearchable(reason: string, bytes: number): string {
      const message = unsearchedMessage(reason, bytes)
      warn(new PygmyLogError('PYGMYLOG_UNSEARCHED', message))
      return markerOf(message, bytes)
    },
  })
  return redactor
}
