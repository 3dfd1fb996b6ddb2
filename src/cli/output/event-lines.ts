import type { Profile } from '../../record/profile.js'
import { linesOfEvent } from '../../record/read-event.js'

/** The lines of a record that are each formatted alone. A logger's own record is one piece, however many lines it has. */
export function shownLines(text: string, profile: Profile): string[] {
  return profile.source ? [text] : linesOfEvent(text, profile)
}
