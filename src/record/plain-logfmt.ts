// Reads the lines of a logger that writes logfmt, several times as fast as `readLine` and with the same result. Such lines
// have much the same keys, so those are compared with the last lines', and a value is read only if it is asked for. A line
// with anything unusual is left to `readLine`.

import { IntList } from '../base/bytes.js'
import type { JsonObject } from './json.js'
import { QUOTE } from './json-grammar.js'
import type { LineReading } from './line-reading.js'
import { unquoted } from './logfmt.js'
import { hasManyValues } from './outline.js'
import { type Heading, LEVEL_RULE, MESSAGE_RULE, TIME_RULE } from './precedence.js'
import type { Profile } from './profile.js'
import { headingOfPairs } from './read-text.js'
import { bareValue } from './text-lines.js'

/** Before a value. A runtime's prefix starts in another way. */
const KEY = / ?([A-Za-z@][\w.@-]*)=/y
/** Past these, the keys vary too much for comparing them to pay. */
const MAX_BRANCHES = 32
const MAX_KEYS = 8192
const SPACE = 0x20
const APOSTROPHE = 0x27
const BACKSLASH = 0x5c

/** A key, after those on the way to it in a trie. */
class Key {
  readonly name: string
  /** With the space before it and its `=`. */
  readonly text: string
  readonly before: Key | undefined
  readonly next: Key[] = []
  #keys: KeyList | undefined

  constructor(name: string, text: string, before?: Key) {
    this.name = name
    this.text = text
    this.before = before
  }

  /** Of a line whose last key this is. */
  keysUnder(profile: Profile): KeyList {
    if (this.#keys) return this.#keys
    const names: string[] = []
    for (let key: Key = this; key.before; key = key.before) names.push(key.name)
    const places = new Map(names.reverse().map((name, place) => [name, place]))
    const record: JsonObject = Object.fromEntries(names.map((name) => [name, '']))
    // The kind of a level's value, and the other keys, decide where it is looked for.
    const paths = [TIME_RULE, LEVEL_RULE, MESSAGE_RULE].flatMap((rule) => [
      ...rule.pathsIn(profile),
      ...rule.pathsIn(profile, record),
    ])
    this.#keys = { places, record, headings: [...new Set([...paths, 'level', 't'])].filter((name) => places.has(name)) }
    return this.#keys
  }
}

interface KeyList {
  /** The place of each key's last value among the line's values. */
  places: Map<string, number>
  /** The keys that a line's time, level and message depend on the values of. */
  headings: string[]
  /** Has all the keys, and is given those values for one line after another. */
  record: JsonObject
}

class PlainReading implements LineReading {
  readonly form = 'text'
  readonly standing = 'head'
  readonly hasFields = true
  readonly #line: string
  readonly #reader: PlainLogfmtReader
  readonly #keys: KeyList
  /** Where its values' bounds start among the reader's. */
  readonly #first: number
  #heading: Heading | undefined
  #fields: JsonObject | undefined

  constructor(line: string, reader: PlainLogfmtReader, keys: KeyList, first: number) {
    this.#line = line
    this.#reader = reader
    this.#keys = keys
    this.#first = first
  }

  pairValue(key: string): unknown {
    const place = this.#keys.places.get(key)
    if (place === undefined) return undefined
    const { items } = this.#reader.bounds
    const text = this.#line.slice(items[this.#first + 2 * place], items[this.#first + 2 * place + 1])
    return text.charCodeAt(0) === QUOTE ? unquoted(text) : bareValue(text)
  }

  get body(): string {
    return this.#line.trimEnd()
  }

  get fields(): JsonObject {
    if (this.#fields) return this.#fields
    this.#fields = {}
    for (const key of this.#keys.places.keys()) this.#fields[key] = this.pairValue(key)
    return this.#fields
  }

  get time(): unknown {
    return this.#readHeading().time
  }

  get level(): unknown {
    return this.#readHeading().level
  }

  get message(): unknown {
    return this.#readHeading().message ?? this.body
  }

  #readHeading(): Heading {
    if (this.#heading) return this.#heading
    const { headings, record } = this.#keys
    for (const key of headings) record[key] = this.pairValue(key)
    this.#heading = headingOfPairs(record, this.#reader.profile)
    return this.#heading
  }
}

/** Where a value that starts here ends, or -1 if it has a control character, or an unusual quote or space. */
function endOfValue(line: string, start: number, end: number): number {
  const first = line.charCodeAt(start)
  if (first === QUOTE) {
    for (let at = start + 1; at < end; at++) {
      let code = line.charCodeAt(at)
      if (code === QUOTE) return at + 1
      if (code === BACKSLASH) code = line.charCodeAt(++at)
      if (code < SPACE) break
    }
    return -1
  }
  let at = start
  for (; at < end; at++) {
    const code = line.charCodeAt(at)
    if (code === SPACE) break
    if (code < SPACE || (code > 0x7f && /\s/.test(line[at]))) return -1
  }
  return first === APOSTROPHE ? -1 : at
}

/** As `startsWith`, which is slower to call than a key is to compare. */
function hasAt(line: string, at: number, text: string): boolean {
  for (let place = 0; place < text.length; place++)
    if (line.charCodeAt(at + place) !== text.charCodeAt(place)) return false
  return true
}

export class PlainLogfmtReader {
  readonly profile: Profile
  /** For each value of each line, where it starts and where it ends. */
  readonly bounds = new IntList()
  readonly #root = new Key('', '')
  #keyCount = 0

  constructor(profile: Profile) {
    this.profile = profile
  }

  /** Undefined unless the line is two or more pairs, one space apart. */
  read(line: string): LineReading | undefined {
    const { bounds } = this
    const first = bounds.length
    const end = line.length - (line.endsWith('\r\n') ? 2 : Number(line.endsWith('\n')))
    const last = line[end - 1] === '}' || hasManyValues(line) ? undefined : this.#readPairs(line, end)
    // A list such as `a=1, b=2` is not logfmt.
    if (last && bounds.length - first >= 4 && !',;'.includes(line[bounds.items[first + 1] - 1]))
      return new PlainReading(line, this, last.keysUnder(this.profile), first)
    bounds.length = first
    return undefined
  }

  /** Gives the last key. */
  #readPairs(line: string, end: number): Key | undefined {
    let key: Key | undefined = this.#root
    for (let at = 0; at < end; ) {
      key = this.#keyAfter(key, line, at)
      if (!key) return undefined
      const start = at + key.text.length
      at = endOfValue(line, start, end)
      if (at < 0) return undefined
      this.bounds.push(start)
      this.bounds.push(at)
    }
    return key
  }

  #keyAfter(before: Key, line: string, at: number): Key | undefined {
    for (const key of before.next) if (hasAt(line, at, key.text)) return key
    if (before.next.length === MAX_BRANCHES || this.#keyCount === MAX_KEYS) return undefined
    KEY.lastIndex = at
    const [text, name] = KEY.exec(line) ?? []
    if (!text || text.startsWith(' ') !== at > 0) return undefined
    const key = new Key(name as string, text, before)
    before.next.push(key)
    this.#keyCount++
    return key
  }
}
