// Templates, which are what several masked messages have in common.

export const MASK = '<*>'

/** A template's slot. It is a control character, since masking leaves none. */
export const WORD_SLOT = '\0'

/** A masked message as a list of words, some of which have a slot that any text without a space fills. */
export type Template = string[]

/** Whether every word that fits `word` fits `wider` too. */
export function coversWord(wider: string, word: string): boolean {
  const at = wider.indexOf(WORD_SLOT)
  if (at < 0) return wider === word
  return word.length >= wider.length - 1 && word.startsWith(wider.slice(0, at)) && word.endsWith(wider.slice(at + 1))
}

/** False only if no message fits both. They have the same length. */
export function mayOverlap(a: Template, b: Template): boolean {
  return a.every((word, place) => {
    const other = b[place]
    if (word === other) return true
    return word.includes(WORD_SLOT) ? other.includes(WORD_SLOT) || coversWord(word, other) : coversWord(other, word)
  })
}

export function templateText(template: Template): string {
  return template.join(' ').replaceAll(WORD_SLOT, MASK)
}
