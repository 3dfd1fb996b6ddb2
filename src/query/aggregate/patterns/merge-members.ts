// Finds the values that masking cannot see, such as names, by how many different words stand in one place.

import { addToList } from '../../../base/maps.js'
import type { Member } from './families.js'
import { isEventKey } from './mask-json.js'
import { UNSPACED_LETTER } from './scripts.js'
import { coversWord, MASK, type Template, WORD_SLOT } from './template.js'
import { endsEvent, hasAction, isOutcome } from './words.js'

export interface Cluster {
  template: Template
  members: Member[]
}

/** So many words in one place are values, whatever they look like. */
const MANY_WORDS = 20
const WORDS_AFTER_LABEL = 3
const WORDS_ELSEWHERE = 6
const WORDS_WITH_NO_CONTEXT = 100
const RARE_WORD_USES = 10
/** More messages with nothing in common than a program has statements for. */
const CROWD_OF_STRANGERS = 1000

const VALUE_LABEL = /^(?:for|from|by|of|as|user|username|name|named|host|account|tenant|customer):?$|^to:$|=$/i
const VERB_FORM = /^(?!undefined$)[A-Za-z][a-z]{2,}(?:ed|ing)$/
/** A key and opening marks, the word itself, and closing marks. */
const WORD_PARTS = /^((?:[A-Za-z_.-]+[=:])?[([{"']*)(.*?)([)\]}"',;:.]{0,4})$/s
/** In a script without spaces: the last slot, word in Latin letters, or short word after a bracket or a colon. */
const VALUE_IN_SENTENCE = new RegExp(`${WORD_SLOT}|[A-Za-z][\\w.-]*|(?<=.[[(（【：:=])\\p{L}{2,3}(?!\\p{L})`, 'gu')
const LONGEST_UNSPACED_NAME = 4
const UNSPACED_OUTCOME =
  /成功|失[败敗]|完[成了]|[开開]始|[结結]束|終了|[错錯][误誤]|[异異]常|超[时時]|성공|실패|완료|시작|종료|오류/
const JSON_KEY = /^[[{]*(["']).*\1:$|^\[?\{\w+:$/
const WHOLE_STRING = /^(["']).*\1[\]},]*$/
/** All of a key's value, as a string of one word or a mask, and the marks that close it. */
const JSON_VALUE = new RegExp(`^(?:(["'])(.*)\\1|<\\*>|${WORD_SLOT})([\\]},]*)$`)
/** Unlike `status` or `level`, these leave no doubt which value says what happened. */
const KEY_OF_NAME = /event|action|msg|message/i
/** Such as `DE`, `EUR` and `XL`. */
const SHORT_CODE = /^[A-Z]{1,3}$/

function isLiteral(word: string): boolean {
  return /\p{L}/u.test(word) && word !== WORD_SLOT
}

function isValueAlready(word: string): boolean {
  return word === MASK || word === WORD_SLOT
}

function isLabelled(template: Template, place: number): boolean {
  return VALUE_LABEL.test(template[place - 1] ?? '') || template[place].includes('=')
}

/** What stands before the part of a word that may be a value, that part, and what follows it. */
function partsOfWord(word: string): string[] {
  const inSentence = UNSPACED_LETTER.test(word) ? [...word.matchAll(VALUE_IN_SENTENCE)].at(-1) : undefined
  if (!inSentence) return (WORD_PARTS.exec(word) as RegExpExecArray).slice(1)
  const { 0: value, index } = inSentence
  return [word.slice(0, index), value, word.slice(index + value.length)]
}

function coreOfWord(word: string): string {
  return partsOfWord(word)[1]
}

/** In a script without spaces, a word is often a whole sentence. Only a short one may be a name. */
function isSentence(word: string): boolean {
  return UNSPACED_LETTER.test(word) && (word.length > LONGEST_UNSPACED_NAME || UNSPACED_OUTCOME.test(word))
}

function isJsonKey(word: string = ''): boolean {
  return JSON_KEY.test(word)
}

/** The text of a string that is all of a key's value. */
function stringAt(template: Template, place: number): string | undefined {
  return template[place - 1]?.endsWith(':') ? JSON_VALUE.exec(template[place])?.[2] : undefined
}

function isAction(text: string | undefined): boolean {
  return text !== undefined && !SHORT_CODE.test(text) && hasAction(text)
}

/** Whether the word is all of the value of a key such as `event`. */
function namesEvent(template: Template, place: number): boolean {
  const key = template[place - 1] ?? ''
  return key.endsWith(':') && WHOLE_STRING.test(template[place]) && isEventKey(key)
}

/** Whether the word tells events apart, so that it does not count as a value. */
function isTelling(template: Template, place: number): boolean {
  const word = coreOfWord(template[place])
  const isEventName = word.includes('.') && endsEvent(word.slice(word.lastIndexOf('.') + 1))
  const isTellingInJson =
    isJsonKey(template[place]) || namesEvent(template, place) || isAction(stringAt(template, place))
  return isOutcome(word) || isEventName || isSentence(word) || isTellingInJson
}

/** How much the rest of a message says about what a word in it is. */
function contextOf(template: Template, place: number): number {
  const others = template.filter((word, other) => other !== place && isLiteral(word) && !isJsonKey(word)).length
  const [opening, , closing] = partsOfWord(template[place])
  if (UNSPACED_LETTER.test(opening + closing)) return others + 2
  // Keys are the same in messages of all kinds, so together they count as one word.
  return template.some(isJsonKey) ? others + 1 : others
}

/** Of clusters that differ in one place only, those that are one pattern. */
function mergeableAt(siblings: Cluster[], place: number): Cluster[] {
  const { template } = siblings[0]
  if (siblings.length >= WORDS_WITH_NO_CONTEXT && namesEvent(template, place)) return siblings
  const wordOf = (cluster: Cluster): string => coreOfWord(cluster.template[place])
  const hasLabel = isLabelled(template, place)
  const context = contextOf(template, place)
  const values = siblings.filter((cluster) => !isTelling(cluster.template, place))
  const nouns = values.filter((cluster) => !VERB_FORM.test(wordOf(cluster)))
  if (nouns.length >= (context === 0 && !hasLabel ? WORDS_WITH_NO_CONTEXT : MANY_WORDS))
    return hasLabel ? siblings : values
  if (context < 2) return []
  // A few short words in a script without spaces are as likely to be verbs as names.
  const names = nouns.filter((cluster) => !UNSPACED_LETTER.test(wordOf(cluster)))
  const needed = hasLabel ? WORDS_AFTER_LABEL : WORDS_ELSEWHERE
  const hasValue = names.some((cluster) => isValueAlready(wordOf(cluster)))
  return names.length >= (hasValue ? Math.ceil(needed / 2) : needed) ? names : []
}

function withJoined(clusters: Cluster[], joins: Map<Cluster, Template>): Cluster[] {
  if (joins.size === 0) return clusters
  const joined = new Map<string, Cluster>()
  for (const cluster of clusters) {
    const template = joins.get(cluster) ?? cluster.template
    const key = template.join(' ')
    const known = joined.get(key)
    if (known) for (const member of cluster.members) known.members.push(member)
    else joined.set(key, { template, members: cluster.members })
  }
  return [...joined.values()]
}

/** Tells cheaply which clusters cannot be the same apart from one place. */
class TemplateHashes {
  readonly #ofWords = new Map<string, number>()
  readonly #ofTemplates = new Map<Template, number>()

  #ofWord(word: string, place: number): number {
    if (!this.#ofWords.has(word)) this.#ofWords.set(word, this.#ofWords.size + 1)
    const mixed = Math.imul((this.#ofWords.get(word) as number) * 64 + place, 0x9e3779b1)
    return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b)
  }

  without(template: Template, place: number): number {
    let whole = this.#ofTemplates.get(template)
    if (whole === undefined) {
      whole = template.reduce((hash, word, at) => hash ^ this.#ofWord(word, at), 0)
      this.#ofTemplates.set(template, whole)
    }
    return (whole ^ this.#ofWord(template[place], place)) >> 2
  }
}

function mergeAtPlace(clusters: Cluster[], place: number, hashes: TemplateHashes): Cluster[] {
  const mayBeAlike = new Map<number, Cluster[]>()
  for (const cluster of clusters) addToList(mayBeAlike, hashes.without(cluster.template, place), cluster)
  const alike = new Map<string, Cluster[]>()
  for (const cluster of [...mayBeAlike.values()].filter(({ length }) => length > 1).flat()) {
    const [opening, , closing] = partsOfWord(cluster.template[place])
    addToList(alike, cluster.template.with(place, opening + WORD_SLOT + closing).join(' '), cluster)
  }
  const joins = new Map<Cluster, Template>()
  for (const [text, siblings] of alike) {
    if (siblings.length < 2) continue
    const template = text.split(' ')
    for (const cluster of mergeableAt(siblings, place)) joins.set(cluster, template)
  }
  return withJoined(clusters, joins)
}

function messagesNeeded(literals: number, slots: number): number {
  if (literals < Math.max(1, slots / 2)) return CROWD_OF_STRANGERS
  return literals === 1 ? WORDS_WITH_NO_CONTEXT : MANY_WORDS
}

/** A string or a key keeps its quotes, and the marks around them. */
function slotFor(word: string): string {
  if (isJsonKey(word)) return word.replace(/[^[{"'].*?(?=["']?:$)/s, WORD_SLOT)
  const quote = WHOLE_STRING.exec(word)?.[1]
  return quote ? quote + WORD_SLOT + word.slice(word.lastIndexOf(quote)) : WORD_SLOT
}

/** For values that vary together, as a name and its address do, so that no two messages differ in one place only. */
function mergeRareWords(clusters: Cluster[]): Cluster[] {
  if (clusters.length < MANY_WORDS) return clusters
  const uses = clusters[0].template.map(() => new Map<string, number>())
  for (const { template } of clusters)
    for (const [place, word] of template.entries()) uses[place].set(word, (uses[place].get(word) ?? 0) + 1)
  // So many keys in one place are data, as in a map from names to counts.
  const isDataKey = (word: string, place: number): boolean =>
    uses[place].size >= WORDS_WITH_NO_CONTEXT && isJsonKey(word)
  const isRare = (word: string, place: number, template: Template): boolean =>
    (uses[place].get(word) as number) < RARE_WORD_USES &&
    (isDataKey(word, place) || (!isTelling(template, place) && !UNSPACED_LETTER.test(word)))
  const alike = new Map<string, Cluster[]>()
  for (const cluster of clusters) {
    const words = cluster.template.map((word, place, all) => (isRare(word, place, all) ? slotFor(word) : word))
    addToList(alike, words.join(' '), cluster)
  }
  const joins = new Map<Cluster, Template>()
  for (const [text, siblings] of alike) {
    const template = text.split(' ')
    const slots = template.filter((word) => word.includes(WORD_SLOT) && !isLiteral(word)).length
    if (siblings.length >= messagesNeeded(template.filter(isLiteral).length, slots))
      for (const cluster of siblings) joins.set(cluster, template)
  }
  return withJoined(clusters, joins)
}

/** Of the places of values in messages with the same keys, those that say what happened. */
function tellingPlaces(siblings: Cluster[], places: number[]): number[] {
  const [{ template }] = siblings
  const textsAt = (place: number): string[] => [
    ...new Set(siblings.flatMap((cluster) => stringAt(cluster.template, place) ?? [])),
  ]
  const hasActions = (place: number): boolean => {
    const texts = textsAt(place)
    return texts.filter(isAction).length > texts.length / 2
  }
  const isOfEvent = (place: number): boolean => isEventKey(template[place - 1])
  const telling = places.filter((place) => isOfEvent(place) || hasActions(place))
  if (telling.some((place) => !isOfEvent(place) || KEY_OF_NAME.test(template[place - 1]))) return telling
  // Nothing shows which value names the event, and most programs write that one first.
  const first = places.find((place) => {
    const words = textsAt(place).filter((text) => isLiteral(text) && !SHORT_CODE.test(text))
    return words.length > 1 && words.length < MANY_WORDS && !isOfEvent(place)
  })
  return first === undefined ? telling : [...telling, first]
}

/** What the clusters have in common. They differ only in values. */
function templateOfValues(clusters: Cluster[], slotted: Template): Template {
  return slotted.map((slot, place) => {
    const words = [...new Set(clusters.map(({ template }) => template[place]))]
    if (words.length === 1) return words[0]
    return words.every((word) => slotFor(word) === slotFor(words[0]) && WHOLE_STRING.test(word))
      ? slotFor(words[0])
      : slot
  })
}

/** For JSON whose values each have a few forms, too few to be merged one by one, but which come in every combination. */
function mergeJsonValues(clusters: Cluster[]): Cluster[] {
  if (clusters.length < MANY_WORDS) return clusters
  const withSameKeys = new Map<string, Cluster[]>()
  for (const cluster of clusters.filter(({ template }) => template.some(isJsonKey))) {
    const slotted = cluster.template.map((word, place, all) =>
      all[place - 1]?.endsWith(':') ? word.replace(JSON_VALUE, `${WORD_SLOT}$3`) : word,
    )
    addToList(withSameKeys, slotted.join(' '), cluster)
  }
  const joins = new Map<Cluster, Template>()
  for (const [text, siblings] of withSameKeys) {
    if (siblings.length < MANY_WORDS) continue
    const slotted = text.split(' ')
    const places = [...slotted.keys()].filter(
      (place) => slotted[place - 1]?.endsWith(':') && slotted[place][0] === WORD_SLOT,
    )
    const telling = tellingPlaces(siblings, places)
    const events = new Map<string, Cluster[]>()
    for (const cluster of siblings)
      addToList(events, telling.map((place) => cluster.template[place]).join(' '), cluster)
    for (const alike of events.values()) {
      const template = templateOfValues(alike, slotted)
      for (const cluster of alike) joins.set(cluster, template)
    }
  }
  return withJoined(clusters, joins)
}

/** A pattern that many messages have shown takes in the stragglers that fit it. */
function absorbStragglers(clusters: Cluster[]): Cluster[] {
  const proven = clusters.filter(
    ({ template, members }) =>
      members.length >= MANY_WORDS && template.filter(isLiteral).length >= Math.max(2, template.length / 2),
  )
  const joins = new Map<Cluster, Template>()
  for (const cluster of clusters) {
    const fits = (word: string, place: number): boolean => {
      const own = cluster.template[place]
      if (isSentence(own) && !UNSPACED_LETTER.test(word)) return false
      return word === own || (coversWord(word, own) && !isTelling(cluster.template, place))
    }
    const wider = proven.find((other) => other !== cluster && other.template.every(fits))
    if (wider) joins.set(cluster, wider.template)
  }
  return withJoined(clusters, joins)
}

function mergeAtEachPlace(start: Cluster[]): Cluster[] {
  const hashes = new TemplateHashes()
  let clusters = start
  for (let before = Infinity; clusters.length < before; ) {
    before = clusters.length
    for (let place = clusters[0].template.length - 1; place >= 0; place--)
      clusters = mergeAtPlace(clusters, place, hashes)
  }
  return clusters
}

/** `members` are one family's, in sort order. */
export function mergeMembers(members: Member[]): Cluster[] {
  if (members.length === 1) return [{ template: members[0].words, members }]
  const singles = members.map((member) => ({ template: member.words, members: [member] }))
  return absorbStragglers(mergeAtEachPlace(mergeRareWords(mergeAtEachPlace(mergeJsonValues(singles)))))
}
