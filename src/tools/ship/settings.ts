// Where and how to post, from flags and OpenTelemetry's variables. No error here quotes a value: any may be a secret.

import { readFileSync } from 'node:fs'
import { unescape as percentDecoded } from 'node:querystring'
import { createSecureContext, type SecureContext } from 'node:tls'
import { codeOf, misuse, type PygmyLogError } from '../../base/errors.js'
import { escapeRegExp } from '../../base/regexps.js'
import { MINUTE, parseInterval, SECOND } from '../../base/units.js'

const DEFAULT_TIMEOUT_MS = 10 * SECOND
const DEFAULT_RETRY_FOR_MS = 5 * MINUTE
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/
const HEADER_VALUE = /^[\t\x20-\x7e]+$/
/** They describe the body, so another value would spoil it. */
const BODY_HEADERS = ['content-length', 'content-encoding', 'transfer-encoding']
const HIDDEN = '[hidden]'
/** A shorter secret is hidden only where it is a word, or nothing of a message would be left. */
const DISTINCTIVE_LENGTH = 5
/** Some receivers take their key as a part of the path. Its other parts are shorter. */
const PATH_TOKEN_LENGTH = 16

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

export interface ShipSettings {
  /** Without its user and password, which are in `headers`. */
  url: URL
  format: 'otlp' | 'ndjson'
  /** By names in small letters. */
  headers: Map<string, string>
  usesGzip: boolean
  timeoutMs: number
  /** How long one request is retried. */
  retryForMs: number
  skipsRejected: boolean
  secureContext: SecureContext | undefined
  resourceAttributes: Map<string, string>
  hideSecrets(text: string): string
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
  if (!/^https?:\/\//i.test(given.value) || !URL.canParse(given.value))
    throw badSetting(given.name, 'an http:// or https:// URL')
  const url = new URL(given.value)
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
  if (url.username || url.password) {
    const credentials = Buffer.from(percentDecoded(`${url.username}:${url.password}`))
    headers.push(['authorization', `Basic ${credentials.toString('base64')}`])
  }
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
  const secrets = secretsOfUrl(url)
  url.username = ''
  url.password = ''
  const defaultRetryForMs = follow ? Infinity : DEFAULT_RETRY_FOR_MS
  return {
    url,
    format,
    headers: new Map(headers),
    usesGzip: wantsGzip(options.compression, format, env),
    timeoutMs: requestTimeoutOf(options.timeout, env),
    retryForMs: retryFor === undefined ? defaultRetryForMs : durationOf('--retry-for', retryFor),
    skipsRejected: options.skipRejected ?? false,
    secureContext: url.protocol === 'https:' ? secureContextOf(env) : undefined,
    resourceAttributes: format === 'otlp' ? resourceAttributesOf(env) : new Map(),
    hideSecrets: secretHider([...secrets, ...headers.flatMap(([, value]) => secretsOfHeader(value))]),
  }
}

function spellingsOf(secret: string): string[] {
  const json = JSON.stringify(secret).slice(1, -1)
  const asGoJson = json.replace(/[<>&]/g, (character) => `\\u00${character.charCodeAt(0).toString(16)}`)
  const asHtml = secret.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;')
  const asForm = new URLSearchParams({ '': secret }).toString().slice(1)
  const inUrls = [asForm, asForm.replaceAll('+', '%20')]
  return [
    secret,
    json,
    json.replaceAll('/', '\\/'),
    asGoJson,
    asHtml,
    ...inUrls,
    Buffer.from(secret).toString('base64'),
  ]
}

/** A header's value, and the credentials inside it. */
function secretsOfHeader(value: string): string[] {
  const basic = /^basic +(\S+)$/i.exec(value)?.[1]
  const pair = basic === undefined ? '' : Buffer.from(basic, 'base64').toString()
  const words = value.split(/[\s,;="]+/).filter((word) => word.length >= DISTINCTIVE_LENGTH)
  return [value, value.replace(/^\S+ +/, ''), ...words, pair, ...pair.split(/:(.*)/s)]
}

function secretsOfUrl({ username, password, pathname, search, searchParams }: URL): string[] {
  const tokens = pathname.split('/').filter((segment) => segment.length >= PATH_TOKEN_LENGTH)
  const parts = search.slice(1).split('&')
  const values = [...searchParams].map(([name, value]) => value || name)
  const inQuery = [search.slice(1), ...parts.map((part) => part.slice(part.indexOf('=') + 1)), ...values]
  return [username, password, ...tokens, ...tokens.map((token) => percentDecoded(token)), ...inQuery]
}

/** Keeps credentials out of messages, in every spelling that a server may echo them in. */
function secretHider(secrets: string[]): (text: string) => string {
  const spellings = [...new Set(secrets.filter(Boolean).flatMap(spellingsOf))].sort((a, b) => b.length - a.length)
  if (spellings.length === 0) return (text: string): string => text
  const patterns = spellings.map((spelling) => {
    const literal = escapeRegExp(spelling)
    return spelling.length < DISTINCTIVE_LENGTH ? `(?<![a-z\\d])${literal}(?![a-z\\d])` : literal
  })
  const anySecret = new RegExp(patterns.join('|'), 'gi')
  return (text: string): string => text.replace(anySecret, HIDDEN)
}
