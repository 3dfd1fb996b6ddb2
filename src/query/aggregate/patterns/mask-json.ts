// Masks the JSON in a message, and objects as Node inspects them. Keys and plain words stay. The result is spaced like
// `{"event": "login", "id": 0}`, so that each value is a word, and merging can turn it into a slot.

import { MAX_JSON_DEPTH } from '../../../record/json-grammar.js'
import { maskText } from './mask-text.js'

const KEY = `(?:"[^"\\n]{0,200}" ?:|'[^'\\n]{0,200}':|[A-Za-z_$][\\w$]{0,200}:(?=\\s))`
/** An object with a key, perhaps in a list, or a whole message that is a list. In quotes it is a value like any other. */
const JSON_START = new RegExp(`(?<!["'\`])(?:\\[\\s*)?\\{\\s*${KEY}|^\\[\\s*"[^"\\n]{0,200}"\\s*,`)
const NEXT_KEY = new RegExp(`\\s*(${KEY})`, 'y')
/** A string, which may have been cut short, a mark, or whatever else lies before the next mark. */
const NEXT_TOKEN = /\s*(?:(["'`])((?:\\.|(?!\1)[^\\\n])*)\1?|([{}[\],])|([^{}[\],\n]+))/y
const CONSTANT = /^(?:true|false|null|undefined)\s*$/
const ESCAPED_CHARACTER = /\\u([\da-fA-F]{4})|\\./g
const BETWEEN_KEY_WORDS = /[^A-Za-z]+|(?<=[a-z])(?=[A-Z])/

/** The last words of keys. These say what happened. */
const EVENT_KEYS = new Set(
  `event evt action type kind op operation method command cmd topic step stage phase status state result outcome level
  severity code reason error err message msg`.split(/\s+/),
)
/** These hold ids, people, and what people typed, however much it looks like words. */
const VALUE_KEYS = new Set(
  `id ids uuid guid token secret password hash key slug user username firstname lastname nickname author owner email
  address title comment query search authorization cookie agent`.split(/\s+/),
)
const NAME_OF_PERSON = /(?:first|last|full|user|display|nick|customer)[_-]?name/i
const CAPITALISED_WORDS = /^\p{Lu}\S* \p{Lu}\p{Ll}/u
/** Under a key that says nothing of its value, a longer text is taken for free text. */
const MOST_PLAIN_WORDS = 4

function lastWordOf(key: string): string {
  return key.split(BETWEEN_KEY_WORDS).findLast(Boolean)?.toLowerCase() ?? ''
}

/** Takes a key as it is spelt, with its marks. */
export function isEventKey(key: string): boolean {
  return EVENT_KEYS.has(lastWordOf(key)) || /^\W*(?:event|action|operation|error)[_-]?name/i.test(key)
}

/** Where the first JSON starts, or -1. */
export function findJson(text: string): number {
  return text.includes('{') || text.startsWith('[') ? text.search(JSON_START) : -1
}

/** Spells out `\u4e2d`, whose digits would make it a value. Escapes of JSON's own marks and of spacing stay escapes. */
export function withoutUnicodeEscapes(json: string): string {
  return json.replace(ESCAPED_CHARACTER, (spelt, hex?: string) => {
    const character = hex ? String.fromCharCode(Number.parseInt(hex, 16)) : ''
    return character ? character.replace(/["'\\]/, '\\$&').replace('\n', '\\n') : spelt
  })
}

/** The first line of a string's text. */
function unescaped(spelt: string): string {
  const text = spelt.replace(/\\(.)/g, (_, mark: string) => ({ n: '\n', r: '\n', t: ' ' })[mark] ?? mark)
  return text.trimStart().split('\n', 1)[0]
}

/** `key` is empty for a string in a list. */
function maskString(spelt: string, key: string): string {
  if (VALUE_KEYS.has(lastWordOf(key)) || NAME_OF_PERSON.test(key)) return '0'
  const masked = maskWithJson(unescaped(spelt))
  if (isEventKey(key)) return masked
  const isPlain = masked !== '' && masked.split(' ').length <= MOST_PLAIN_WORDS && !CAPITALISED_WORDS.test(masked)
  return isPlain ? masked : '0'
}

/** Forgives anything, since the JSON may have been cut short, or be no JSON at all. */
class JsonMasker {
  readonly #text: string
  /** How far it has read. */
  end: number

  constructor(text: string, start: number) {
    this.#text = text
    this.end = start + 1
  }

  #next(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.end
    const match = pattern.exec(this.#text)
    if (match) this.end = pattern.lastIndex
    return match
  }

  /** The object or list whose opening mark was just read. Members that mask alike are one, so a list's length is lost. */
  group(opener: string, depth: number): string {
    const members = new Set<string>()
    for (let mark: string | undefined = ','; mark === ','; ) {
      const key = this.#key(opener)
      let value = ''
      for (mark = undefined; mark === undefined; ) {
        const token = this.#next(NEXT_TOKEN)
        if (!token) break
        if (/^[,}\]]$/.test(token[3])) mark = token[3]
        else value += this.#masked(token, key, depth)
      }
      // What is left of a list's last element depends on where the text was cut.
      if (mark || key || members.size === 0) members.add(`${key}${value}`.trimEnd())
    }
    return `${opener}${[...members].filter(Boolean).join(', ')}${opener === '{' ? '}' : ']'}`
  }

  #masked([, quote, spelt, opener, other]: RegExpExecArray, key: string, depth: number): string {
    if (opener) return depth < MAX_JSON_DEPTH ? `${this.group(opener, depth + 1)} ` : ''
    // The strings of an inner list, such as tags, come in every combination.
    if (quote) return `${quote}${key === '' && depth > 0 ? '0' : maskString(spelt, key)}${quote} `
    return CONSTANT.test(other) ? '0 ' : `${maskText(other).trim()} `.trimStart()
  }

  #key(opener: string): string {
    const key = opener === '{' ? this.#next(NEXT_KEY)?.[1].slice(0, -1).trimEnd() : undefined
    if (key === undefined) return ''
    return /^["']/.test(key) ? `${key[0]}${maskText(key.slice(1, -1)).trim()}${key[0]}: ` : `${key}: `
  }
}

/** Takes an outline, and masks its first line. JSON that starts on that line may go on over the next ones. */
export function maskWithJson(outline: string): string {
  let masked = ''
  for (let rest = outline; ; ) {
    const start = findJson(rest)
    const [line] = (start < 0 ? rest : rest.slice(0, start)).split('\n', 1)
    masked += maskText(line)
    if (line.length !== start) return masked.trimEnd()
    const json = new JsonMasker(rest, start)
    masked += json.group(rest[start], 0)
    rest = rest.slice(json.end)
  }
}
