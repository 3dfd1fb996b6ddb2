// Strings in quotes, as JSON, logfmt and Node's `inspect` write them.

/** The source of a pattern for a terminal's colour code. `inspect` can put one on each side of a string. */
export const COLOUR = String.raw`(?:\x1b\[[\d;]{0,20}m)`

const BACKSLASH = 0x5c
const ESCAPE = /\\(?:u[\da-fA-F]{4}|x[\da-fA-F]{2}|[nrtbf"'`/\\])/g
const ESCAPED_LETTERS: Record<string, string> = { n: '\n', r: '\r', t: '\t', b: '\b', f: '\f' }

/** The next quote of this sort that is not escaped, or `end` if there is none before it. */
export function nextQuote(text: string, quote: string, from: number, end: number): number {
  for (let at = text.indexOf(quote, from); at >= 0 && at < end; at = text.indexOf(quote, at + 1)) {
    let before = at - 1
    while (text.charCodeAt(before) === BACKSLASH) before--
    if ((at - before) % 2 === 1) return at
  }
  return end
}

/** Each escape becomes one character. A backslash that starts none, as in a Windows path, stays. */
export function unescaped(content: string): string {
  if (!content.includes('\\')) return content
  return content.replace(ESCAPE, (sequence) =>
    sequence.length > 2
      ? String.fromCharCode(Number.parseInt(sequence.slice(2), 16))
      : (ESCAPED_LETTERS[sequence[1]] ?? sequence[1]),
  )
}

/** Turns positions in a string's unescaped text, given in order, into positions in the string as it was written. */
export function positionsInEscaped(content: string): (position: number) => number {
  const escapes = content.matchAll(ESCAPE)
  let next = escapes.next().value
  let surplus = 0
  return (position: number): number => {
    for (; next && next.index - surplus < position; next = escapes.next().value) surplus += next[0].length - 1
    return position + surplus
  }
}

/** How a text is written inside a string with this quote. */
export function escapedFor(quote: string, text: string): string {
  return text.replace(quote === '"' ? /["\\]/g : /\\/g, '\\$&')
}
