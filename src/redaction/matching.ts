// Matching a pattern at one position, for the sticky and global regular expressions that the search is made of.

export interface Span {
  start: number
  end: number
}

/** The source of a pattern for a terminal's colour code, which may stand between a key and its value. */
export const COLOUR = String.raw`(?:\x1b\[[\d;]{0,20}m)`

/** Where a sticky pattern's match at `at` ends. */
export function endOf(pattern: RegExp, text: string, at: number): number | undefined {
  pattern.lastIndex = at
  return pattern.test(text) ? pattern.lastIndex : undefined
}

export function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at
  return pattern.exec(text)
}
