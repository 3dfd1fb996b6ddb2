import { invalidOption } from '../base/text.js'
import { isObject, type JsonObject } from './json.js'
import { MAX_JSON_DEPTH } from './json-grammar.js'

/** Each dot may or may not part two keys, so the work grows with the cube of their number. */
export const MAX_PATH_STEPS = 100

export function hasTooManySteps(path: string): boolean {
  return path.split('.', MAX_PATH_STEPS + 1).length > MAX_PATH_STEPS
}

export function refuseLongPaths(paths: Iterable<string>): void {
  for (const path of paths)
    if (hasTooManySteps(path)) throw invalidOption('a field', path, `a path of at most ${MAX_PATH_STEPS} steps`)
}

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
    const isBranch = isObject(value) && depth < MAX_JSON_DEPTH && Object.keys(value).length > 0
    if (isBranch) yield* leavesOf(value, `${prefix}${key}.`, depth + 1)
    else yield [prefix + key, value]
  }
}

/** The value at a path that goes through lists: a number picks an element, and any other step gives a list of what they have. */
export function valueThroughLists(value: unknown, path: string, depth: number = 0): unknown {
  if (depth > MAX_JSON_DEPTH) return undefined
  if (Array.isArray(value)) {
    const [step, index, rest] = /^(\d+)(?:\.(.+))?$/s.exec(path) ?? []
    if (step)
      return rest === undefined ? value[Number(index)] : valueThroughLists(value[Number(index)], rest, depth + 1)
    const found = value.map((item) => valueThroughLists(item, path, depth + 1)).filter((item) => item !== undefined)
    return found.length > 0 ? found : undefined
  }
  if (!isObject(value)) return undefined
  if (Object.hasOwn(value, path)) return value[path]
  for (const [key, rest] of splitsOf(path)) {
    const found = Object.hasOwn(value, key) ? valueThroughLists(value[key], rest, depth + 1) : undefined
    if (found !== undefined) return found
  }
  return undefined
}

/** Each way to cut a path at a dot, the longest start first. */
export function* splitsOf(path: string): Generator<[start: string, rest: string]> {
  for (let dot = path.lastIndexOf('.'); dot > 0; dot = path.lastIndexOf('.', dot - 1))
    yield [path.slice(0, dot), path.slice(dot + 1)]
}

/** For `a.b.c`, that path and also `a` and `a.b`. */
export function withParentPaths(path: string): string[] {
  return [path, ...Array.from(splitsOf(path), ([start]) => start)]
}
