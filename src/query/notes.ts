// What the engine has to say about an answer, as facts. `api/wording.ts` puts them into words for each front end.
import type { PygmyLogError } from '../base/errors.js'
import { stringifyJson } from '../record/json.js'
import type { Flaw } from '../record/line-reading.js'
import type { RecordKeys } from '../record/profile.js'
import type { Condition } from './language/conditions.js'
import type { Predicate } from './language/predicate.js'

/** What needs to read a pipe more than once. */
export type PipeUse = 'related' | 'reverse' | 'paging' | 'explain' | 'errors'

/** Why the parts of a split line were left apart, or for `middle`, why their join is unsure. */
export type JoinDoubt = 'open' | 'large' | 'misfit' | 'unknown' | 'middle'

export type Note =
  /**
   * Records were left out for having no time or level that can be read, or if `isCounted`, were counted apart.
   * One is `line`, where `found` stood for it.
   */
  | {
      kind: 'unjudged'
      part: 'time' | 'level'
      count: number
      line: string
      found?: unknown
      hasZoneOffset: boolean
      isCounted?: boolean
      /** `line` is an error's heading or a frame, which has no level under any key. */
      isOfError?: boolean
    }
  /** A container runtime split lines that the query may concern. One starts as `line`. */
  | { kind: 'split-lines'; count: number; line: string }
  /** The fields of some lines that the query may concern cannot all be read. */
  | { kind: 'flawed-lines'; flaw: Flaw; count: number; line: string }
  /** Redaction could not search some lines, and put a marker in place of each. */
  | { kind: 'unsearched'; count: number; reason: string }
  /** The local clock showed these records' times twice, and the range of times takes only one occurrence. */
  | { kind: 'repeated-hour'; count: number; line: string }
  /** The answer counts lines, and the events that match are another number. */
  | { kind: 'lines-not-events'; lines: number; events: number }
  /** The regular expression with this group matched in none of these fields. */
  | { kind: 'nothing-extracted'; name: string; fields: string[] }
  | { kind: 'unjoined-lines'; doubt: JoinDoubt; count: number; line: string }
  /**
   * No record has this field. `key` is set if it was named as the place of a time, a level or a message.
   * If no name is near it, `examples` are a few of the fields that there are.
   */
  | { kind: 'unknown-field'; name: string; key?: keyof RecordKeys; nearest: string[]; examples: string[] }
  /** No record has `@error`, but there are lines of text, whose errors only events have. */
  | { kind: 'errors-need-events' }
  /** No logger has this level, so no record can be at it or worse. */
  | { kind: 'unknown-level'; level: string; nearest?: string }
  | { kind: 'level-as-text'; level: string; nearest?: string }
  /** A number with an unknown unit, or in quotes, is compared as text, which fails for every number. */
  | { kind: 'unit-as-text'; condition: Condition }
  /** A space parts a query's number from its unit, which is then searched for. */
  | { kind: 'stray-unit'; condition: Condition }
  /** A field that is sorted by or measured has both of these. */
  | { kind: 'mixed-units'; field: string; use: 'sort' | 'stats'; duration: string; size: string }
  /** Values that are no number, duration or size were sorted as text, left out of the figures, or failed this test. */
  | { kind: 'no-amount'; field: string; use: 'sort' | 'stats' | Condition; count: number; example: string }
  | { kind: 'nothing-matched'; predicate: Predicate }
  /** Matches were left out for having no value in the field that they are sorted by. */
  | { kind: 'unsorted'; count: number; field: string }
  | { kind: 'pipe-too-large'; path: string; use: PipeUse; maxMiB: number }
  /** A request's id is a counter that several processes have issued. */
  | { kind: 'shared-counter'; name: string; id: string }
  | { kind: 'no-related-ids'; names: string[] }
  | { kind: 'too-many-related-ids'; maxIds: number; maxCharacters: number }
  /** Some related records lack this field, so a count's figures are not those of whole requests. */
  | { kind: 'requests-not-joined'; field: string }
  /** Few records or none have both of these, though a count or its filter needs them together. */
  | { kind: 'fields-apart'; names: [string, string] }
  | { kind: 'too-many-requests'; max: number }
  /** This many records have a counter that may have been passed from a request in the answer, or may not. */
  | { kind: 'unsure-counters'; count: number }
  /** A request changed its id this many times, and the last id was not looked for. */
  | { kind: 'unfollowed-ids'; changes: number }
  /** A process restarted with the same host name and pid, so a value of `@request` stands for several requests. */
  | { kind: 'restarted-counter' }
  | { kind: 'no-requests' }
  /** In one log, this many ids are of no request that was served over HTTP. */
  | { kind: 'ids-without-request'; source: string; count: number }
  /** In one log, only a counter tells this many requests apart. */
  | { kind: 'requests-by-counter'; source: string; count: number }
  | { kind: 'overdue-requests'; count: number }
  /** This many errors were not joined to their requests. */
  | { kind: 'too-many-errors'; count: number }
  | { kind: 'copied-errors'; sources: [string, string] }
  /** A filter tests fields, which may be on other lines than the errors'. */
  | { kind: 'no-error-matched' }
  | { kind: 'unknown-problem'; id: string }
  | { kind: 'rounded-figures'; field: string }
  | { kind: 'too-many-empty-buckets'; max: number }
  | { kind: 'empty-baseline' }
  /** For `explain`: this many matches have no request id. If `isAll`, it compares records in place of requests. */
  | { kind: 'matches-without-id'; count: number; names: string[]; isAll: boolean }
  | { kind: 'field-too-large'; field: string; limits: string }
  | { kind: 'too-many-fields'; max: number }
  /** For a watcher: a note that concerns this rule of the user's. */
  | { kind: 'about-rule'; rule: string; note: Note }
  /** A rule with `by` met more groups than it keeps. */
  | { kind: 'too-many-groups'; max: number }
  /** At the first start, a rule holds for what was logged before. */
  | { kind: 'holds-already' }
  /** At the first start, a log that was steady has been silent for too long already. */
  | { kind: 'silent-already'; source: string }
  /** A log's records arrive with times that are this far back, or if it is negative, ahead. */
  | { kind: 'skewed-times'; source: string; lateMs: number }
  /** Records arrived after they would have left a rule's window. */
  | { kind: 'too-late-for-window'; source: string }
  /** A replay has no records before its start to learn from. */
  | { kind: 'nothing-to-learn-from' }
  | { kind: 'nothing-to-replay' }
  /** A watcher forgot a problem that it had seen lately. */
  | { kind: 'too-many-problems'; max: number }

/** Hears a query's notes. News about a file, such as a repair, comes as an error whose message is ready to show. */
export type NoteListener = (note: Note | PygmyLogError) => void

/** Ends a query, for the reason in its note. */
export class Refusal extends Error {
  readonly note: Note

  constructor(note: Note) {
    super(note.kind)
    this.note = note
  }
}

/** A key that two notes share if they say the same thing. */
function identityOf(note: Note | PygmyLogError): string {
  return note instanceof Error ? note.message : stringifyJson(note)
}

/** Passes each note on once, for an answer that reads the logs several times. */
export function withoutRepeats<Told extends Note | PygmyLogError>(tell?: (note: Told) => void): (note: Told) => void {
  const told = new Set<string>()
  return (note: Told): void => {
    const identity = identityOf(note)
    if (!told.has(identity)) tell?.(note)
    told.add(identity)
  }
}
