// Replaces the secrets in records, and leaves every other byte as it is.
import { isAscii, isUtf8 } from 'node:buffer'
import { createHmac } from 'node:crypto'
import { type Batch, MAX_LINE_BYTES, withoutLineEnding } from '../base/batch.js'
import { messageOf } from '../base/errors.js'
import { type ByteOrder, byteOrderOfRecord, withUtf16Text } from '../base/utf16.js'
import type { RedactionRules } from '../record/profile.js'
import { cuesIn, type NextCue } from './cues.js'
import { FORMATS } from './formats.js'
import { markWithHash, REDACTED } from './marks.js'
import type { OpenObject } from './open-objects.js'
import { firstLinesOfKey, type KeyLines, keyOpenBefore, laterLinesOfKey, type OpenKey } from './pem-lines.js'
import { type Place, patternOfPaths } from './places.js'
import { merged, type Scope, Search, type Secret, Unsearchable } from './search.js'
import { SecretKeys } from './secret-keys.js'

const MAX_FIELD_LENGTH = 200

export interface RedactorOptions {
  /** What takes a secret's place. The default is `[redacted]`, or a hash if the rules have a key for it. */
  mark?: string
  onSecret?(secret: Secret): void
  /** Is told of the first secret of each kind. It costs far less than `onSecret`, which needs the path of each. */
  onNewKind?(secret: Secret): void
  /** Gives what takes the place of a record that cannot be searched, without a line ending. Undefined keeps the record. */
  onUnsearchable(reason: string, bytes: number): string | undefined
}

/** The secrets that go on past the end of a record. */
export interface OpenSecrets {
  key: OpenKey | undefined
  object: OpenObject | undefined
}

/** Give it the records of one log in order, since a secret may run over several. */
export class Redactor {
  readonly #rules: RedactionRules
  readonly #options: RedactorOptions
  readonly #scope: Scope
  readonly #allowed: RegExp | undefined
  /** Set if every record must be searched. The user's patterns have no cues, and keys outside ASCII have none in bytes. */
  readonly #searchesAll: boolean
  readonly #needsPaths: boolean
  readonly #kindsSeen = new Set<string>()
  #openKey: OpenKey | undefined

  constructor(rules: RedactionRules, options: RedactorOptions) {
    this.#rules = rules
    this.#options = options
    const kinds = new Set(rules.kinds)
    const keys = new SecretKeys(kinds, rules.keys)
    const formats = FORMATS.filter(({ kind }) => kinds.has(kind))
    const patterns = kinds.has('custom') ? rules.patterns.map(({ source, flags }) => new RegExp(source, flags)) : []
    const cues = [...formats.map(({ cue }) => cue), keys.ownCue].filter((cue) => cue !== undefined)
    this.#scope = { keys, formats, patterns, cues, secrets: 0 }
    this.#allowed = rules.allow.length > 0 ? patternOfPaths(rules.allow) : undefined
    this.#needsPaths = rules.allow.length + rules.keys.length > 0 || options.onSecret !== undefined
    this.#searchesAll = patterns.length > 0 || !isAscii(Buffer.from(rules.keys.join()))
  }

  /** One record. */
  inText(record: string): string {
    const nextCue = cuesIn(record, this.#scope.cues)
    return nextCue(0) < record.length || this.#readsNextRecord ? this.#redact(record, nextCue) : record
  }

  /** One record, in any encoding. */
  inRecord(record: Buffer): Buffer {
    return this.inBatch({ data: record, ends: Int32Array.of(record.length) }).data
  }

  /** The same batch if nothing changes. `onChange` is told of each row that does. */
  inBatch(batch: Batch, onChange?: (row: number) => void): Batch {
    const { data } = batch
    // With one character for each byte, positions in the text are positions in the batch.
    const bytes = data.toString('latin1')
    const nextCue = cuesIn(bytes, this.#scope.cues)
    const mayBeUtf16 = bytes.includes('\0')
    const ends = batch.ends.slice()
    let [redacted, kept] = ['', 0]
    for (let row = 0, start = 0, cue = -1; row < ends.length; start = batch.ends[row++]) {
      const end = batch.ends[row]
      if (cue < start) cue = nextCue(start)
      const order = mayBeUtf16 ? byteOrderOfRecord(data, start, end) : undefined
      let changed = order && this.#inUtf16(data.subarray(start, end), order)
      // A line with a NUL near its end may only look like UTF-16.
      if (changed === undefined && (cue < end || (!order && this.#readsNextRecord))) {
        const offset = start
        changed = this.#inBytes(
          data.subarray(start, end),
          bytes.slice(start, end),
          (at) => nextCue(offset + at) - offset,
        )
      }
      if (changed !== undefined) {
        redacted += bytes.slice(kept, start) + changed
        kept = end
        onChange?.(row)
      }
      ends[row] = redacted.length + end - kept
    }
    return kept === 0 ? batch : { ...batch, data: Buffer.from(redacted + bytes.slice(kept), 'latin1'), ends }
  }

  /** What the last record left open, if anything. */
  get open(): OpenSecrets | undefined {
    const [key, object] = [this.#openKey, this.#scope.openAfter]
    return key || object ? { key, object } : undefined
  }

  /** For records that do not follow the last ones given. Without `open`, they may still start inside a private key. */
  startAt(batch?: Batch, open?: OpenSecrets): this {
    const takesKeys = this.#rules.kinds.includes('private-key')
    this.#scope.openAfter = open?.object
    this.#openKey = open?.key ?? (batch && takesKeys ? keyOpenBefore(batch.data) : undefined)
    return this
  }

  /** A field's name as a message may show it. A key can be a secret itself. */
  safeName(field: string[]): string {
    const redactor = new Redactor({ ...this.#rules, allow: [] }, { onUnsearchable: () => '' })
    return field
      .map((key) => redactor.startAt().inText(key))
      .join('.')
      .slice(0, MAX_FIELD_LENGTH)
  }

  get #readsNextRecord(): boolean {
    return this.#searchesAll || this.#openKey !== undefined || this.#scope.openAfter !== undefined
  }

  /** The record's new bytes as Latin-1, or undefined if it stays. A record that is not UTF-8 is searched undecoded. */
  #inBytes(record: Buffer, latin1: string, nextCue: NextCue): string | undefined {
    const needsDecoding = !isAscii(record) && isUtf8(record)
    const text = needsDecoding ? record.toString() : latin1
    const redacted = needsDecoding ? this.inText(text) : this.#redact(text, nextCue)
    if (redacted === text) return undefined
    return needsDecoding ? Buffer.from(redacted).toString('latin1') : redacted
  }

  /** As `#inBytes`, for a record of UTF-16. */
  #inUtf16(record: Buffer, order: ByteOrder): string | undefined {
    const redacted = withUtf16Text(record, order, (text) => this.inText(text))
    return redacted === record ? undefined : redacted.toString('latin1')
  }

  #redact(record: string, nextCue: NextCue): string {
    let secrets: Secret[]
    let redacted: string
    try {
      secrets = this.#secretsIn(record, nextCue)
      redacted = this.#withMarks(record, secrets)
    } catch (error) {
      // Only our own reasons are told, since the message of another error might quote the record.
      const reason =
        error instanceof Unsearchable ? messageOf(error) : `the search failed with a ${(error as Error).name}`
      const line = withoutLineEnding(record)
      const marker = this.#options.onUnsearchable(reason, Buffer.byteLength(line))
      return marker === undefined ? record : marker + record.slice(line.length)
    }
    for (const secret of secrets) {
      this.#options.onSecret?.(secret)
      if (!this.#isNew(secret)) continue
      this.#kindsSeen.add(secret.kind)
      this.#options.onNewKind?.(secret)
    }
    return redacted
  }

  #isNew({ kind }: Secret): boolean {
    return this.#options.onNewKind !== undefined && !this.#kindsSeen.has(kind)
  }

  /** A search that skips ahead is repeated in full in the rare case that someone needs a path from it. */
  #search(record: string, nextCue: NextCue, skipsAhead: boolean): Secret[] {
    const scope = this.#scope
    scope.openAfter = undefined
    scope.secrets = 0
    scope.hasUsedPath = false
    const found = new Search(scope, record, nextCue).run(skipsAhead)
    const lacksPaths =
      skipsAhead && (scope.hasUsedPath || scope.openAfter !== undefined || found.some((secret) => this.#isNew(secret)))
    return lacksPaths ? this.#search(record, cuesIn(record, scope.cues), false) : found
  }

  #secretsIn(record: string, nextCue: NextCue): Secret[] {
    this.#scope.openBefore = this.#scope.openAfter
    const found = this.#search(record, nextCue, !this.#needsPaths && record.startsWith('{"'))
    const taken = this.#allowed ? found.filter(({ place }) => !this.#allowed?.test(place.path)) : found
    return this.#openKey || taken.some(({ opensKey }) => opensKey) ? this.#withLinesOfKeys(record, taken) : taken
  }

  /** Adds the lines of the private keys that are open, or that start in this record. */
  #withLinesOfKeys(record: string, found: Secret[]): Secret[] {
    const secrets = found.filter(({ opensKey }) => !opensKey)
    const starts = found.filter(({ opensKey }) => opensKey)
    const take = ({ lines, key }: KeyLines, place: Place): void => {
      this.#openKey = key
      for (const span of lines) {
        const value = record.slice(span.start, span.end)
        secrets.push({ ...span, kind: 'private-key', value, place, source: place, quote: '' })
      }
    }
    if (this.#openKey) take(laterLinesOfKey(record.slice(0, starts[0]?.start), this.#openKey), this.#openKey.place)
    for (const [at, { end, place }] of starts.entries())
      take(firstLinesOfKey(record.slice(0, starts[at + 1]?.start), end, place), place)
    return merged(secrets)
  }

  #withMarks(record: string, secrets: Secret[]): string {
    if (secrets.length === 0) return record
    let redacted = ''
    let kept = 0
    for (const secret of secrets) {
      redacted += record.slice(kept, secret.start) + secret.quote + this.#markFor(secret) + secret.quote
      kept = secret.end
    }
    redacted += record.slice(kept)
    if (redacted.length > MAX_LINE_BYTES / 3 && Buffer.byteLength(withoutLineEnding(redacted)) > MAX_LINE_BYTES)
      throw new Unsearchable('the marks would make it longer than 64 MiB')
    return redacted
  }

  #markFor({ kind, value }: Secret): string {
    const { hashKey } = this.#rules
    if (this.#options.mark || !hashKey) return this.#options.mark ?? REDACTED
    // An address is the same in a URL, and as Node's sockets spell it.
    const text = kind === 'email' || kind === 'ip' ? value.replace('%40', '@').replace(/^::ffff:(?=\d+\.)/, '') : value
    return markWithHash(createHmac('sha256', hashKey).update(text).digest('hex'))
  }
}
