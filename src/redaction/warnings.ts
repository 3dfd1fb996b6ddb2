// What a writer says of the secrets that it redacts, so that the leak can be mended where it starts.
import { PygmyLogError } from '../base/errors.js'
import { printable } from '../base/text.js'
import type { RedactionRules } from '../record/profile.js'
import { markerLine, Redactor, unsearchedMessage } from './redactor.js'
import { KINDS } from './rules.js'
import type { Secret } from './search.js'

/** It warns once of each kind of secret, and of each line that it cannot search. `markerOf` makes that line's stand-in. */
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
