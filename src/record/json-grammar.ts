// What json-syntax.ts shares with the kernel's reader of JSON. AssemblyScript compiles this file too.

export const QUOTE = 0x22
export const OPEN_BRACE = 0x7b
/** Deeper records are handled as text, which keeps the stack small. */
export const MAX_JSON_DEPTH = 64
