// Takes off what container runtimes and process managers put around an app's line.

import { findSpeltTime } from '../../record/dates.js'
import { type JsonObject, parseRecord, stringifyJson } from '../../record/json.js'
import { overridesRecord } from '../../record/precedence.js'
import { CONTAINER_NAME } from '../../record/producers.js'
import { openLayer } from '../../record/read-line.js'
import { readTextHead } from '../../record/text-lines.js'

const REPEATED_KEY = /^\{"(?:level":.*"level|[^,]*,"time":.*"time)":/
const USUAL_STREAM = /^ stdout F /

export interface Layers {
  /** The app's own line. */
  text: string
  /** Its JSON, if it has any. */
  record?: JsonObject
  /** The fields of the objects around it. */
  wrapper?: JsonObject
  /** What a prefix says beside a time, such as a container's name. */
  origin: string
  /** Whether words stand before the JSON that no runtime put there. */
  hasWords?: boolean
  /** Whether the app logged a `level` or a `time` after pino's own. */
  hasRepeatedKey?: boolean
}

function describePrefix(prefix: string): Pick<Layers, 'origin' | 'hasWords'> {
  const container = CONTAINER_NAME.exec(prefix)?.[0] ?? ''
  if (overridesRecord(readTextHead(prefix))) return { origin: container.trim(), hasWords: true }
  const time = findSpeltTime(prefix)
  const after = time && prefix.slice(time.index + time.text.length).replace(USUAL_STREAM, '')
  const rest = time ? prefix.slice(0, time.index) + after?.replace(/^:/, '') : prefix
  const origin = rest.replace('[]', '').replaceAll('\t', ' ').trim()
  return { origin, hasWords: origin !== container.trim() }
}

/** Gives the `level` or `time` that an app logged after pino's own another name, and says whether there was one. */
function restoreLoggedKeys(record: JsonObject, json: string): boolean {
  const last = REPEATED_KEY.test(json) ? parseRecord(json) : undefined
  if (!last) return false
  const hidden = ['level', 'time'].filter((key) => stringifyJson(last[key]) !== stringifyJson(record[key]))
  for (const key of hidden) record[freeKey(key, record)] = last[key]
  return hidden.length > 0
}

export function freeKey(key: string, record: JsonObject): string {
  return Object.hasOwn(record, key) ? freeKey(`_${key}`, record) : key
}

export function layersOf(line: string, depth: number = 0): Layers {
  const layer = openLayer(line, depth)
  const text = layer.text.trimEnd()
  if (!layer.json) return { text, origin: '' }
  const { prefix, record } = layer.json
  const front = prefix ? describePrefix(prefix) : { origin: '' }
  const json = text.slice(prefix.length)
  if (!layer.inner) return { ...front, text: json, record, hasRepeatedKey: restoreLoggedKeys(record, json) }
  const { [layer.inner.key]: _, ...wrapper } = record
  const inner = layersOf(layer.inner.line, depth + 1)
  return { ...inner, wrapper: { ...wrapper, ...inner.wrapper }, origin: `${front.origin} ${inner.origin}`.trim() }
}
