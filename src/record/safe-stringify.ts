import { messageOf } from '../base/errors.js'

const MAX_DEPTH = 200

/** JSON for any value at all. What JSON.stringify would throw on or leave empty becomes readable text. */
export function safeStringify(value: unknown): string {
  return stringify(() => value, []) ?? 'null'
}

function stringify(get: () => unknown, parents: unknown[]): string | undefined {
  try {
    const given = get() as { toJSON?: unknown } | null | undefined
    const value: unknown = typeof given?.toJSON === 'function' ? given.toJSON() : given
    if (typeof value === 'bigint') return String(value)
    if (typeof value === 'symbol') return JSON.stringify(String(value))
    if (typeof value !== 'object' || value === null) return JSON.stringify(value)
    if (parents.includes(given)) return '"[Circular]"'
    if (parents.length >= MAX_DEPTH) return '"[Too deep]"'
    const inner = [...parents, given]
    if (Array.isArray(value))
      return `[${Array.from(value.keys(), (at) => stringify(() => value[at], inner) ?? 'null')}]`
    const keys = new Set([...(value instanceof Error ? ['message', 'stack'] : []), ...Object.keys(value)])
    const members = [...keys].map((key) => [
      JSON.stringify(key),
      stringify(() => (value as Record<string, unknown>)[key], inner),
    ])
    return `{${members.filter(([, json]) => json !== undefined).map((member) => member.join(':'))}}`
  } catch (error) {
    return JSON.stringify(`[Throws: ${error instanceof Error ? messageOf(error) : typeof error}]`)
  }
}
