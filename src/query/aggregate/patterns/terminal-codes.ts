/** A control sequence such as a colour, a command such as a link, any other escape, or a control that is not spacing. */
const TERMINAL_CODE =
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is removed
  /(?:\x1b\[|\x9b)[0-?]*[ -/]*[@-~]|\x1b[\]P^_][^\x07\x1b\n]*(?:\x07|\x1b\\)|\x1b[#-/]*[0-~]|[\0-\x08\x0e-\x1f\x7f-\x9f]/g

/**
 * The text without anything that a terminal would obey, apart from spacing. Node's `stripVTControlCharacters` leaves
 * controls, and pieces of links, titles and colours, and what it leaves differs between versions.
 */
export function withoutTerminalCodes(text: string): string {
  return text.replace(TERMINAL_CODE, '')
}
