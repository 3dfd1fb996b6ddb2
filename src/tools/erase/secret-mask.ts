// Replaces what redaction would have, in records that are stored already, and counts it by kind and field.

import { type Batch, recordAt } from '../../base/batch.js'
import { newId } from '../../base/ids.js'
import { compareTexts } from '../../base/text.js'
import { MARK } from '../../format/blocks/erased.js'
import { type JsonObject, parseJson, stringifyJson } from '../../record/json.js'
import type { RedactionRules } from '../../record/profile.js'
import { holdsCutRows } from '../../record/split-lines.js'
import { Redactor } from '../../redaction/redactor.js'
import type { Secret } from '../../redaction/search.js'
import type { RowLayout } from '../../schema/layout.js'
import type { Mask } from './mask.js'
import { RowMask, type ValueMask } from './row-mask.js'

const MAX_LISTED_FIELDS = 1000
const OTHER_FIELDS = '(other fields)'
const SPLIT_LINES =
  'a secret may be cut in two where Docker or Kubernetes split a line; first pack the output of pygmylog cat --join FILE'
const OPEN_SECRET =
  "the lines of a private key or of a secret key's object go on in another block, journal or file; erase any that are left with --mask"
const same = <Value>(value: Value): Value => value
/** For a row whose text is masked already. It leaves out the values whose types cannot hold the mark. */
const MARKED_VALUES: ValueMask = {
  isIn: (text: string): boolean => text.includes(MARK),
  inText: same,
  inLine: same,
  inBytes: same,
}

export interface SecretCount {
  kind: string
  /** Empty in a line of text that names no key. */
  field: string
  count: number
}

export class SecretMask implements Mask {
  readonly id = newId()
  readonly #redactor: Redactor
  /** By the JSON of the kind and the field's keys. */
  readonly #counts = new Map<string, number>()
  readonly #problems = new Map<string, { path: string; problem: string }>()
  /** Set while whole records are searched. Other searches look at the same secrets again. */
  #path: string | undefined

  constructor(rules: RedactionRules) {
    this.#redactor = new Redactor(rules, {
      mark: MARK,
      onSecret: (secret: Secret): void => this.#count(secret),
      onUnsearchable: (reason: string): undefined =>
        this.#note(`a record could not be searched, and is kept: ${reason}`),
    })
  }

  isIn(text: string): boolean {
    return this.inLine(text) !== text
  }

  /** A schema names fields such as `password`, and has no values. */
  isInSchema(): boolean {
    return false
  }

  inLine(line: string): string {
    return this.#redactor.startAt().inText(line)
  }

  inRecords(batch: Batch, path: string): Map<number, Buffer> {
    this.#path = path
    const rows: number[] = []
    const masked = this.#redactor.startAt(batch).inBatch(batch, (row) => rows.push(row))
    const { open } = this.#redactor
    if (open?.object || open?.key?.mayEnd) this.#note(OPEN_SECRET)
    if (holdsCutRows(batch)) this.#note(SPLIT_LINES)
    this.#path = undefined
    return new Map(rows.map((row) => [row, recordAt(masked, row)]))
  }

  inRow(row: JsonObject, layout: RowLayout): JsonObject {
    const line = stringifyJson(row)
    const masked = this.inLine(line)
    if (masked === line) return row
    const changed = parseJson(masked) as JsonObject
    // A pattern has matched the name of a field. The row is kept, and reported for what it still holds.
    if (Object.keys(row).some((key) => row[key] !== undefined && !Object.hasOwn(changed, key))) return row
    return new RowMask(MARKED_VALUES, layout).inRow(changed)
  }

  isAcrossUtf16Records(): boolean {
    return false
  }

  lateProblems(): { path: string; problem: string }[] {
    return [...this.#problems.values()]
  }

  /** The commonest first. Only a dry run searches each record exactly once, so only its counts are true. */
  counts(): SecretCount[] {
    const shown = new Map<string, SecretCount>()
    for (const [name, count] of this.#counts) {
      const [kind, ...keys]: string[] = JSON.parse(name)
      const field = this.#redactor.safeName(keys)
      shown.set(`${kind} ${field}`, { kind, field, count: count + (shown.get(`${kind} ${field}`)?.count ?? 0) })
    }
    return [...shown.values()].sort((a, b) => b.count - a.count || compareTexts(a.kind + a.field, b.kind + b.field))
  }

  #count({ kind, source }: Secret): void {
    if (this.#path === undefined) return
    const own = JSON.stringify([kind, ...source.field])
    const name =
      this.#counts.size < MAX_LISTED_FIELDS || this.#counts.has(own) ? own : JSON.stringify([kind, OTHER_FIELDS])
    this.#counts.set(name, (this.#counts.get(name) ?? 0) + 1)
  }

  #note(problem: string): undefined {
    if (this.#path !== undefined) this.#problems.set(`${this.#path} ${problem}`, { path: this.#path, problem })
  }
}
