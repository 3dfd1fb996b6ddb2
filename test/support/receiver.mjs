// A log receiver on 127.0.0.1 that answers as a test tells it to.
import { once } from 'node:events'
import http from 'node:http'
import https from 'node:https'
import { gunzipSync } from 'node:zlib'
import { onTestFinished } from 'vitest'
import { command } from './command.mjs'
import { CLI, internal, recordsOf, require, startNode } from './index.mjs'
import { prepare } from './queries.mjs'

const Request = require('protobufjs')
  .parse(`syntax = "proto3";
    message Request { repeated ResourceLogs resourceLogs = 1; }
    message ResourceLogs { Pairs resource = 1; repeated ScopeLogs scopeLogs = 2; }
    message ScopeLogs { repeated Record records = 2; }
    message Record {
      fixed64 time = 1; int32 severity = 2; string level = 3; Value body = 5; repeated Pair attributes = 6;
      fixed32 flags = 8; bytes traceId = 9; bytes spanId = 10; fixed64 observed = 11;
    }
    message Pairs { repeated Pair values = 1; }
    message Values { repeated Value values = 1; }
    message Pair { string key = 1; Value value = 2; }
    message Value {
      oneof kind { string text = 1; bool truth = 2; int64 whole = 3; double real = 4; Values list = 5; Pairs pairs = 6; bytes raw = 7; }
    }`)
  .root.lookupType('Request')

const plainPairs = (pairs = []) => Object.fromEntries(pairs.map(({ key = '', value }) => [key, plainValue(value)]))

function plainValue({ text, truth, whole, real, list, pairs, raw }) {
  if (whole !== undefined) return Number.isSafeInteger(Number(whole)) ? Number(whole) : BigInt(whole)
  if (list) return (list.values ?? []).map(plainValue)
  return pairs ? plainPairs(pairs.values) : (text ?? truth ?? real ?? raw ?? null)
}

export function decodeOtlp(body) {
  const { resourceLogs = [] } = Request.toObject(Request.decode(body), { longs: String })
  return resourceLogs.flatMap(({ resource, scopeLogs }) =>
    scopeLogs[0].records.map((record) => ({
      ...record,
      resource: plainPairs(resource.values),
      body: record.body && plainValue(record.body),
      attributes: plainPairs(record.attributes),
      traceId: record.traceId?.toString('hex'),
      spanId: record.spanId?.toString('hex'),
    })),
  )
}

/** `answer` gives nothing for 200, a status, `{ status, headers, body }`, 'reset' or 'silence'. */
export async function startReceiver(answer = () => {}, tls = undefined) {
  const receiver = { requests: [], accepted: [] }
  const server = (tls ? https : http).createServer(tls ?? {}, async (incoming, response) => {
    const chunks = await incoming.toArray().catch(() => undefined)
    if (!chunks) return
    const { url, method, headers } = incoming
    const body = headers['content-encoding'] === 'gzip' ? gunzipSync(Buffer.concat(chunks)) : Buffer.concat(chunks)
    const isOtlp = headers['content-type'] === 'application/x-protobuf'
    const request = {
      ...{ url, method, headers, body, at: performance.now() },
      get numbers() {
        return isOtlp ? decodeOtlp(body).map(({ attributes }) => attributes.n) : recordsOf(body).map(({ n }) => n)
      },
    }
    const told = (await answer(request, receiver.requests.push(request) - 1)) ?? 200
    if (told === 'reset') incoming.socket.destroy()
    if (typeof told === 'string') return
    const { status = 200, ...rest } = typeof told === 'number' ? { status: told } : told
    if (status < 300) receiver.accepted.push(request)
    response.writeHead(status, rest.headers).end(rest.body)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  receiver.url = `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`
  receiver.numbers = () => receiver.accepted.flatMap(({ numbers }) => numbers)
  receiver.records = () => receiver.accepted.flatMap(({ body }) => decodeOtlp(body))
  return receiver
}

/** Options for a process that has none of the OpenTelemetry settings of whoever runs the tests. */
export function withOnly(env) {
  const theirs = Object.keys(process.env).filter((name) => name.startsWith('OTEL_'))
  return { env: { ...Object.fromEntries(theirs.map((name) => [name])), ...env } }
}

export const startShip = (args, env) => startNode([CLI, 'ship', ...args], withOnly(env))
export const runShip = (args, env) => command(['ship', ...args], withOnly(env))

/**
 * `ship` without the cost of a process. `told` is what the command would print, and `failure` what would end it.
 * This is the only place where a test builds a Shipper.
 */
export async function shipInProcess(path, cursor, options, { env = {}, filter = {} } = {}) {
  const told = []
  const settings = internal('tools/ship/settings').shipSettingsOf(options, env)
  const shipper = await internal('tools/ship/shipper').Shipper.open(cursor, settings, (line) => told.push(`${line}\n`))
  const failure = await shipper.run(prepare(path, filter), false).then(
    () => undefined,
    ({ message }) => message,
  )
  return { failure, told: told.join(''), ...shipper.totals }
}
