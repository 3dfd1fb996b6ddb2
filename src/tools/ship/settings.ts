// Where and how to post, from flags and OpenTelemetry's variables. No error here quotes a value: any may be a secret.

import { readFileSync } from 'node:fs'
import { unescape as percentDecoded } from 'node:querystring'
import { createSecureContext, type SecureContext } from 'node:tls'
import { codeOf, misuse, type PygmyLogError } from '../../base/errors.js'
import { MINUTE, parseInterval, SECOND } from '../../base/units.js'
import { basicAuthorization, parseHttpUrl, secretHider, withoutUser } from '../http/credentials.js'
import type { EndpointSettings } from '../http/endpoint.js'
import { statusMessageOf } from './responses.js'

const DEFAULT_TIMEOUT_MS = 10 * SECOND
const DEFAULT_RETRY_FOR_MS = 5 * MINUTE
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/
const HEADER_VALUE = /^[\t\x20-\x7e]+$/
/** They describe the body, so another value would spoil it. */
const BODY_HEADERS = ['content-length', 'content-encoding', 'transfer-encoding']

export interface ShipOptions {
  to?: string
  format?: string
  header?: string[]
  compression?: string
  timeout?: string
  retryFor?: string
  follow?: boolean
  skipRejected?: boolean
}

export interface ShipSettings extends EndpointSettings {
  format: 'otlp' | 'ndjson'
  usesGzip: boolean
  skipsRejected: boolean
  resourceAttributes: Map<string, string>
}

/** A value, and the flag or variable that gave it. */
interface GivenSetting {
  name: string
  value: string
}

function badSetting(name: string, expected: string): PygmyLogError {
  return misuse(`${name} must be ${expected}`)
}

function givenFlag(name: string, value: string | undefined): GivenSetting | undefined {
  return value === undefined ? undefined : { name, value }
}

/** The variable for logs wins over the one for all signals. An empty one is not set. */
function exporterVariable(env: NodeJS.ProcessEnv, suffix: string): GivenSetting | undefined {
  const name = [`OTEL_EXPORTER_OTLP_LOGS_${suffix}`, `OTEL_EXPORTER_OTLP_${suffix}`].find((key) => env[key]?.trim())
  return name === undefined ? undefined : { name, value: (env[name] as string).trim() }
}

function pairsOf({ name, value }: GivenSetting): [string, string][] {
  const pairs = value.split(',').filter((pair) => pair.trim() !== '')
  return pairs.map((pair) => {
    const at = pair.indexOf('=')
    if (at < 0 || pair.slice(0, at).trim() === '')
      throw badSetting(name, 'name=value pairs between commas, with a comma in a value written as %2C')
    return [percentDecoded(pair.slice(0, at).trim()), percentDecoded(pair.slice(at + 1).trim())]
  })
}

function endpointOf(to: string | undefined, format: string, env: NodeJS.ProcessEnv): URL {
  const given = givenFlag('--to', to) ?? exporterVariable(env, 'ENDPOINT')
  if (!given) throw misuse('give --to URL, or set OTEL_EXPORTER_OTLP_ENDPOINT')
  const url = parseHttpUrl(given.name, given.value)
  if (format !== 'otlp') return url
  const protocol = exporterVariable(env, 'PROTOCOL')
  if (to === undefined && protocol?.value === 'grpc')
    throw badSetting(
      protocol.name,
      'http/protobuf, since ship does not speak gRPC; or give the HTTP endpoint with --to',
    )
  const isBase = given.name === 'OTEL_EXPORTER_OTLP_ENDPOINT' || (to !== undefined && url.pathname === '/')
  if (isBase) url.pathname = `${url.pathname.replace(/\/$/, '')}/v1/logs`
  return url
}

function checkedHeader(source: string, name: string, value: string): [string, string] {
  if (!HEADER_NAME.test(name) || !HEADER_VALUE.test(value))
    throw badSetting(source, "a header's name and a value in printable ASCII, as in --header 'Name: value'")
  if (BODY_HEADERS.includes(name.toLowerCase())) throw badSetting(source, `none of ${BODY_HEADERS.join(', ')}`)
  return [name.toLowerCase(), value]
}

/** Of those with one name, the last counts. */
function headersGiven(flags: string[], url: URL, env: NodeJS.ProcessEnv): [string, string][] {
  const variable = exporterVariable(env, 'HEADERS')
  const headers = variable ? pairsOf(variable).map((pair) => checkedHeader(variable.name, ...pair)) : []
  headers.push(...basicAuthorization(url))
  for (const flag of flags) {
    const [name, value = ''] = flag.split(/:(.*)/s)
    headers.push(checkedHeader('--header', name.trim(), value.trim()))
  }
  return headers
}

function durationOf(name: string, value: string): number {
  const duration = parseInterval(value)
  if (duration === undefined) throw badSetting(name, 'a duration, such as 30s or 5m')
  return duration
}

function requestTimeoutOf(flag: string | undefined, env: NodeJS.ProcessEnv): number {
  if (flag !== undefined) return durationOf('--timeout', flag)
  const variable = exporterVariable(env, 'TIMEOUT')
  if (!variable) return DEFAULT_TIMEOUT_MS
  if (!/^\d+$/.test(variable.value)) throw badSetting(variable.name, 'a number of milliseconds')
  return Number(variable.value) || Infinity
}

function wantsGzip(flag: string | undefined, format: string, env: NodeJS.ProcessEnv): boolean {
  const given = givenFlag('--compression', flag) ?? exporterVariable(env, 'COMPRESSION')
  if (!given) return format === 'otlp'
  if (!/^(gzip|none)$/i.test(given.value)) throw badSetting(given.name, 'gzip or none')
  return given.value.toLowerCase() === 'gzip'
}

function readPem(variable: GivenSetting | undefined): string | undefined {
  if (!variable) return undefined
  let pem: string
  try {
    pem = readFileSync(variable.value, 'utf8')
  } catch (error) {
    throw badSetting(variable.name, `the path of a file that can be read (${codeOf(error)})`)
  }
  if (!pem.includes('-----BEGIN ')) throw badSetting(variable.name, 'the path of a PEM file')
  return pem
}

function secureContextOf(env: NodeJS.ProcessEnv): SecureContext {
  const names = ['CERTIFICATE', 'CLIENT_CERTIFICATE', 'CLIENT_KEY']
  const [ca, cert, key] = names.map((suffix) => readPem(exporterVariable(env, suffix)))
  const pair = 'OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE and OTEL_EXPORTER_OTLP_CLIENT_KEY'
  if ((cert === undefined) !== (key === undefined)) throw badSetting(pair, 'set together')
  try {
    return createSecureContext({ ca, cert, key })
  } catch (error) {
    throw badSetting(pair, `a certificate and its key, with no passphrase (${codeOf(error)})`)
  }
}

function resourceAttributesOf(env: NodeJS.ProcessEnv): Map<string, string> {
  const name = 'OTEL_RESOURCE_ATTRIBUTES'
  const attributes = new Map(pairsOf({ name, value: env[name] ?? '' }))
  const service = env.OTEL_SERVICE_NAME?.trim()
  return service ? attributes.set('service.name', service) : attributes
}

export function shipSettingsOf(options: ShipOptions, env: NodeJS.ProcessEnv): ShipSettings {
  const { format = 'otlp', retryFor, follow } = options
  if (format !== 'otlp' && format !== 'ndjson') throw badSetting('--format', 'otlp or ndjson')
  const url = endpointOf(options.to, format, env)
  const headers = headersGiven(options.header ?? [], url, env)
  const defaultRetryForMs = follow ? Infinity : DEFAULT_RETRY_FOR_MS
  return {
    url: withoutUser(url),
    format,
    headers: new Map(headers),
    usesGzip: wantsGzip(options.compression, format, env),
    timeoutMs: requestTimeoutOf(options.timeout, env),
    retryForMs: retryFor === undefined ? defaultRetryForMs : durationOf('--retry-for', retryFor),
    // OTLP forbids retrying a 500. ClickHouse and Vector, which take NDJSON, send it for transient trouble.
    retriesServerError: format === 'ndjson',
    skipsRejected: options.skipRejected ?? false,
    secureContext: url.protocol === 'https:' ? secureContextOf(env) : undefined,
    resourceAttributes: format === 'otlp' ? resourceAttributesOf(env) : new Map(),
    hideSecrets: secretHider(
      url,
      headers.map(([, value]) => value),
    ),
    givingUp: (cause, elapsed) => `${cause}; gave up after ${elapsed}, and the next run goes on from here`,
    textOf: statusMessageOf,
  }
}
