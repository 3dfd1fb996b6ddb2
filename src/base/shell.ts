// Commands for people to paste. The viewer's page uses this too, so it needs nothing of Node.

const INVISIBLE = /[\p{Cc}\p{Cf}]/u

/** A control character would act on the terminal as it is pasted, so it is spelt out. */
function shellWord(word: string): string {
  if (/^[\w@%+=:,./-]+$/.test(word)) return word
  if (!INVISIBLE.test(word)) return `'${word.replaceAll("'", "'\\''")}'`
  const spelt = [...word].map((character) =>
    INVISIBLE.test(character) || `'\\`.includes(character)
      ? [...new TextEncoder().encode(character)].map((byte) => `\\x${byte.toString(16).padStart(2, '0')}`).join('')
      : character,
  )
  return `$'${spelt.join('')}'`
}

export function shellCommand(words: string[]): string {
  return words.map(shellWord).join(' ')
}
