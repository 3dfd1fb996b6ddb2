// Says which rule a note is about, so that a rule which cannot fire is noticed.

import { allOf, NO_FILTER } from '../language/predicate.js'
import type { Note, NoteListener } from '../notes.js'
import { Diagnostics } from '../scan/diagnostics.js'
import { namesInRule, type RuleJudge } from './rules.js'

/** Tells at once of what shows in a rule itself, such as a misspelt level. Gives the listener for the scan's notes. */
export function notesAboutRules(judges: RuleJudge[], tell: NoteListener): NoteListener {
  for (const { rule } of judges) {
    const predicate = allOf([rule.predicate, rule.grouping.share])
    for (const note of new Diagnostics({ ...NO_FILTER, predicate }, [], true).notes().values())
      tell({ kind: 'about-rules', rules: [rule.name], note })
  }
  // After a restart only the new records are read, and a rare field need not be among them.
  const proven = judges.filter(({ state }) => [...state.groups.values()].some(({ last }) => last !== undefined))
  return (note: Note | Error): void => {
    const isOfField = !(note instanceof Error) && note.kind === 'unknown-field'
    const concerned = isOfField ? judges.filter(({ rule }) => namesInRule(rule).includes(note.name)) : []
    const rules = concerned.filter((judge) => !proven.includes(judge)).map(({ rule }) => rule.name)
    if (concerned.length === 0) tell(note as Note)
    else if (rules.length > 0) tell({ kind: 'about-rules', rules, note: note as Note })
  }
}
