// Notices a rule that cannot work as it was meant to, with the same diagnostics as a count has.

import type { GroupColumns } from '../aggregate/groups.js'
import { NO_FILTER } from '../language/predicate.js'
import type { Note, NoteListener } from '../notes.js'
import { Diagnostics, type Findings, type Watches } from '../scan/diagnostics.js'
import { joinSurveys, notesOfSurvey, type UnitSurvey } from '../unit-survey.js'
import { namesInRule, type RuleJudge } from './rules.js'

/** After a restart only the new records are read, and they need not have what a rule has counted before. */
const NOTES_OF_ABSENCE: Note['kind'][] = ['unknown-field', 'nothing-matched']

export class RuleCheck {
  readonly #judge: RuleJudge
  readonly #diagnostics: Diagnostics
  readonly #told = new Set<string>()
  readonly #hasCountedBefore: boolean
  #units: UnitSurvey | undefined

  constructor(judge: RuleJudge, isLive: boolean) {
    const { rule, state } = judge
    this.#judge = judge
    this.#diagnostics = new Diagnostics({ ...NO_FILTER, predicate: rule.predicate }, namesInRule(rule), isLive)
    this.#hasCountedBefore = [...state.groups.values()].some(({ last }) => last !== undefined)
    if (!rule.countsRequests) this.#diagnostics.watchCount(rule.grouping)
  }

  /** What the next row group should be searched for. */
  watches(): Watches {
    return { ...this.#diagnostics.watches(), watchesRuns: undefined }
  }

  noteFindings(findings: Findings): void {
    this.#diagnostics.noteFindings(findings)
  }

  noteCount({ units }: GroupColumns): void {
    if (units) this.#units = joinSurveys(this.#units, units)
    // A request can match though none of its lines does, so the diagnostics are told that something has.
    this.#diagnostics.noteFindings({ matches: 1, seen: [], names: [], unjudged: {} })
  }

  /** Tells of each kind of trouble once. */
  giveNewNotes(tell: NoteListener): void {
    const { name, grouping, countsRequests } = this.#judge.rule
    const ofStats = notesOfSurvey(this.#units, String(grouping.stats), 'stats').map(
      (note) => [note.kind, note] as const,
    )
    for (const [key, note] of [...this.#diagnostics.notes(), ...ofStats]) {
      // A healthy log has no problems, and only whole requests are unfinished.
      const isFine =
        note.kind === 'unknown-field' && (note.name === '@problem' || (countsRequests && note.name === '@unfinished'))
      if (this.#told.has(key) || isFine || (this.#hasCountedBefore && NOTES_OF_ABSENCE.includes(note.kind))) continue
      this.#told.add(key)
      tell({ kind: 'about-rule', rule: name, note })
    }
  }
}
