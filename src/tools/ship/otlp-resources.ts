// Who logged a record: its service, host and process.
import { hostname as thisHostName } from 'node:os'
import { isObject, type JsonObject } from '../../record/json.js'
import { valueAt } from '../../record/paths.js'
import { writeAttribute } from './otlp-values.js'
import { ProtoWriter, protoTag } from './proto-writer.js'

const RESOURCE_ATTRIBUTE = protoTag(1)
const HOST_PATHS = ['host.name', 'hostname', 'host.hostname']
export const RESOURCE_PATHS = ['service.name', 'dd.service', 'name', ...HOST_PATHS, 'pid']
const MAX_REMEMBERED_RESOURCES = 1000

function isResourceText(value: unknown): value is string {
  return typeof value === 'string' && value !== '' && value.length <= 255 && !/\p{Cs}/u.test(value)
}

/** An app may log any `name`. A logger's own comes first, as in bunyan, or follows pino's `hostname`. */
function leadingName(fields: JsonObject): unknown {
  if (fields.name === undefined) return undefined
  const keys = Object.keys(fields)
  return keys[0] === 'name' || keys[keys.indexOf('hostname') + 1] === 'name' ? fields.name : undefined
}

function takeHost(fields: JsonObject): string | undefined {
  for (const path of HOST_PATHS) {
    const host = fields.host === undefined ? fields[path] : valueAt(fields, path)
    if (!isResourceText(host)) continue
    if (Object.hasOwn(fields, path)) fields[path] = undefined
    return host
  }
  return undefined
}

export class OtlpResources {
  readonly #thisHost = thisHostName()
  readonly #given: Map<string, string>
  readonly #encoded = new Map<string, Buffer>()
  /** By process, the leading `name` of its first record, until one has none. */
  readonly #loggerNames = new Map<string, unknown>()
  #last: { service: string; host: unknown; pid: unknown; bytes: Buffer } | undefined

  /** What is `given` wins, and the field that it displaces stays an attribute. Only a record's own host wins over it. */
  constructor(given: Map<string, string>) {
    this.#given = given
  }

  /** The encoded Resource. Records that share one get the same Buffer. */
  take(fields: JsonObject, logName: string, isLocal: boolean): Buffer {
    const service = this.#takeService(fields, logName) ?? logName
    const host = takeHost(fields) ?? (this.#given.get('host.name') || (isLocal ? this.#thisHost : undefined))
    const pid = Number.isSafeInteger(fields.pid) && !this.#given.has('process.pid') ? fields.pid : undefined
    if (pid !== undefined) fields.pid = undefined
    const last = this.#last
    if (last?.service === service && last.host === host && last.pid === pid) return last.bytes
    this.#last = { service, host, pid, bytes: this.#encode(service, host, pid) }
    return this.#last.bytes
  }

  /** A logger with no name puts an app's `{ name }` in the same place, but not in each of its records. */
  #hasLoggersName(fields: JsonObject, logName: string): boolean {
    const { hostname, pid } = fields
    if (typeof hostname !== 'string' || typeof pid === 'object') return false
    const [id, name] = [`${logName} ${hostname} ${pid}`, leadingName(fields)]
    if (!this.#loggerNames.has(id)) {
      if (this.#loggerNames.size >= MAX_REMEMBERED_RESOURCES) this.#loggerNames.clear()
      this.#loggerNames.set(id, name)
    } else if (name === undefined) this.#loggerNames.set(id, undefined)
    return name !== undefined && name === this.#loggerNames.get(id)
  }

  #takeService(fields: JsonObject, logName: string): string | undefined {
    const { service } = fields
    if (isObject(service) && isResourceText(service.name)) return service.name
    const named =
      this.#takeAs('service.name', fields, 'service.name') ?? this.#takeAs('service.name', fields, 'service')
    if (named !== undefined) return named
    const traced = fields['dd.service'] ?? (isObject(fields.dd) ? fields.dd.service : undefined)
    if (isResourceText(traced)) return traced
    return this.#hasLoggersName(fields, logName) ? this.#takeAs('service.name', fields, 'name') : undefined
  }

  #takeAs(attribute: string, fields: JsonObject, key: string): string | undefined {
    const value = fields[key]
    if (!isResourceText(value) || this.#given.has(attribute)) return undefined
    fields[key] = undefined
    return value
  }

  #encode(service: string, host: unknown, pid: unknown): Buffer {
    const id = JSON.stringify([service, host, pid])
    const known = this.#encoded.get(id)
    if (known) return known
    // Loki tells streams apart by the instance and not by the host, and refuses what is far behind its stream.
    const own = Object.entries({ 'service.name': service, 'service.instance.id': host, 'process.pid': pid })
    const out = new ProtoWriter()
    for (const [key, value] of new Map([...own, ...this.#given]).set('host.name', host))
      if (value !== undefined) writeAttribute(out, RESOURCE_ATTRIBUTE, key, value)
    if (this.#encoded.size >= MAX_REMEMBERED_RESOURCES) this.#encoded.clear()
    const bytes = out.contents()
    this.#encoded.set(id, bytes)
    return bytes
  }
}
