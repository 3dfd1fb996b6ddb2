// What takes a secret's place, and how to know that again.

export const REDACTED = '[redacted]'
const HASH_DIGITS = 12

/** The source of a pattern for each mark of ours, that of `erase` included. */
export const ANY_MARK = String.raw`\[(?:redacted(?::[\da-f]{${HASH_DIGITS}})?|erased)\]`
const MARK = new RegExp(ANY_MARK)

export function markWithHash(hexHash: string): string {
  return `[redacted:${hexHash.slice(0, HASH_DIGITS)}]`
}

export function hasMark(text: string): boolean {
  return MARK.test(text)
}
