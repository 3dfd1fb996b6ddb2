import { isObject, type JsonObject } from './json.js'

/**
 * The value at a dotted path. A dot may separate two keys or be part of one, so `log.level` reaches both
 * `{"log.level":…}` and `{"log":{"level":…}}`. Where both exist, the longer key wins.
 */
export function valueAt(record: JsonObject, path: string): unknown {
  if (Object.hasOwn(record, path)) return record[path]
  for (let dot = path.lastIndexOf('.'); dot > 0; dot = path.lastIndexOf('.', dot - 1)) {
    const key = path.slice(0, dot)
    const child = Object.hasOwn(record, key) ? record[key] : undefined
    const value = isObject(child) ? valueAt(child, path.slice(dot + 1)) : undefined
    if (value !== undefined) return value
  }
  return undefined
}

/** The path and value of each member that is not itself an object with members. */
export function* leavesOf(record: JsonObject, prefix: string = '', depth: number = 0): Generator<[string, unknown]> {
  for (const [key, value] of Object.entries(record)) {
    const isBranch = isObject(value) && depth < 64 && Object.keys(value).length > 0
    if (isBranch) yield* leavesOf(value, `${prefix}${key}.`, depth + 1)
    else yield [prefix + key, value]
  }
}
