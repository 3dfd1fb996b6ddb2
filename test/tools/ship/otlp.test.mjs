import fs from 'node:fs'
import { hostname } from 'node:os'
import { join } from 'node:path'
import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { CRASH, splitLines, WRAPPERS } from '../../support/events.mjs'
import {
  corpus,
  internal,
  linesOf,
  ndjson,
  pygmylog,
  require,
  seeded,
  sweep,
  tempFolder,
} from '../../support/index.mjs'
import { shipInProcess, startReceiver } from '../../support/receiver.mjs'

const { parseRecord } = internal('record/json')
const { RequestBatch } = internal('tools/ship/request-batch')

const TIME = 1798070400123
const NANOS = `${TIME}000000`
const ORIGINAL = 'log.record.original'
const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736'
const SPAN = '00f067aa0ba902b7'
const onHost = (host) => ({ 'host.name': host, 'service.instance.id': host })

// The limit on a request's size relies on this estimate.
const { bodyOf } = RequestBatch.prototype
vi.spyOn(RequestBatch.prototype, 'bodyOf').mockImplementation(function (from, to) {
  const body = bodyOf.call(this, from, to)
  expect(body.length).toBeLessThanOrEqual(this.size)
  return body
})

/** The records that a receiver gets for a log. `given` holds resource attributes. */
async function mapLog(path, { given = {}, filter } = {}) {
  const receiver = await startReceiver()
  const env = { OTEL_RESOURCE_ATTRIBUTES: `${Object.entries(given).map((pair) => pair.join('='))}` }
  const result = await shipInProcess(path, join(tempFolder(), 'cursor'), { to: receiver.url }, { env, filter })
  expect(result).toMatchObject({ failure: undefined, told: '' })
  return receiver.records()
}

function mapText(text, options) {
  const path = join(tempFolder(), 'shop.log')
  fs.writeFileSync(path, text)
  return mapLog(path, options)
}

const mapRecords = (records, options) =>
  mapText(ndjson(records.map((record) => ({ level: 30, time: TIME, ...record }))), options)

test("maps pino's records, custom levels and errors", async () => {
  const folder = tempFolder()
  const customLevels = { audit: 35 }
  const destination = pygmylog.createDestination({ file: join(folder, 'app') })
  const logger = require('pino')({ name: 'checkout', level: 'trace', customLevels }, destination)
  for (const level of ['trace', 'debug', 'info', 'warn', 'error', 'fatal']) logger[level]({ user: { id: 7 } }, 'paid')
  logger.audit('seen')
  const error = Object.assign(new RangeError('too far'), { code: 'E_FAR' })
  logger.error(error)
  await destination.close()
  const records = await mapLog(folder)
  expect(records.map(({ severity }) => severity)).toEqual([1, 5, 9, 13, 17, 21, 11, 17])
  expect(records[3]).toMatchObject({ level: 'warn', body: 'paid' })
  expect(records[3].attributes).toEqual({ user: { id: 7 } })
  expect(records[3].resource).toEqual({
    'service.name': 'checkout',
    ...onHost(hostname()),
    'process.pid': process.pid,
  })
  expect(records[7].attributes).toEqual({
    'exception.type': 'RangeError',
    'exception.message': 'too far',
    'exception.stacktrace': error.stack,
    err: { code: 'E_FAR' },
  })
})

test.each(['json', 'simple'])("maps winston's %s lines, whose time is only in their stamps", async (form) => {
  const { createLogger, format } = require('winston')
  const folder = tempFolder()
  const transport = new (require('pygmylog/winston').PygmyLogTransport)({ file: join(folder, 'api') })
  const logger = createLogger({ format: format.combine(format.errors({ stack: true }), format[form]()) })
  const [before, error] = [Date.now(), new TypeError('no cart\n\n  for: ann')]
  logger.add(transport).warn('slow')
  logger.error(error)
  await new Promise((resolve) => transport.once('finish', resolve) && logger.end())
  const [slow, failed] = await mapLog(folder)
  expect(slow).toMatchObject({ severity: 13, level: 'warn', body: form === 'json' ? 'slow' : 'warn: slow' })
  expect(slow.resource).toEqual({ 'service.name': 'api', ...onHost(hostname()) })
  expect(Number(slow.time) / 1e6).toBeGreaterThan(before - 1)
  expect(failed.attributes).toMatchObject({
    'exception.type': 'TypeError',
    'exception.message': error.message,
    'exception.stacktrace': error.stack,
  })
})

test('gives text, prefixed and wrapped lines the times and levels that filters see', async () => {
  const inner = JSON.stringify({ level: 40, time: TIME, msg: 'inner', a: 1 })
  const lines = [
    '2026-12-24T00:00:00.123Z INFO fine',
    '2026-12-24T00:00:00.123Z ERROR broke',
    '    at main (app.js:1:1)',
    `web-1  | ${inner}`,
    JSON.stringify({ log: `${inner}\n`, stream: 'stdout', time: '2026-12-24T00:00:01Z' }),
  ]
  const records = await mapText(`${lines.join('\n')}\n`, { filter: { level: 'warn' } })
  expect(records.map(({ time, severity }) => [time, severity])).toEqual([17, 17, 13, 13].map((n) => [NANOS, n]))
  expect(records.map(({ body }) => body.trim())).toEqual(['broke', 'at main (app.js:1:1)', 'inner', 'inner'])
  expect(records[2].attributes).toEqual({ a: 1, [ORIGINAL]: lines[3] })
  expect(records[3].attributes).toEqual({ a: 1, stream: 'stdout', [ORIGINAL]: lines[4] })
})

test('keeps all the words of a message that has pairs among them', async () => {
  const message = 'payment failed message=declined status=500'
  const [{ body, attributes }] = await mapText(`2026-12-24T00:00:00.123Z ERROR ${message}\n`)
  expect([body, attributes]).toMatchObject([message, { message: 'declined', status: 500 }])
})

test('keeps nanoseconds, and a time that is none as an attribute', async () => {
  const times = ['12', '"2026-12-24T00:00:00.123456789Z"', '1798070400123456789', '1798070400.123456']
  const records = await mapText(times.map((time) => `{"time":${time}}\n`).join(''))
  expect(records.map(({ time = '0' }) => time)).toEqual(['0', `${TIME}456789`, `${TIME}456789`, `${TIME}456000`])
  expect(records.map(({ attributes }) => attributes)).toEqual([{ time: 12 }, {}, {}, {}])
})

test('finds trace ids in their usual spellings, and leaves invalid ones as attributes', async () => {
  const valid = [
    { trace_id: TRACE, span_id: SPAN, trace_flags: '01' },
    { traceId: TRACE.toUpperCase(), spanId: SPAN },
    { 'trace.id': TRACE, 'span.id': SPAN },
    { trace: { id: TRACE }, span: { id: SPAN } },
    { traceparent: `00-${TRACE}-${SPAN}-01` },
  ]
  const invalid = [{ trace_id: '0'.repeat(32), span_id: SPAN }, { traceId: 'req-1' }, { trace_id: 5 }]
  const records = await mapRecords([...valid, ...invalid])
  for (const record of records.slice(0, 5)) expect(record).toMatchObject({ traceId: TRACE, spanId: SPAN })
  expect([records[0].flags, records[0].attributes]).toEqual([1, {}])
  expect(records.slice(5).map(({ traceId, attributes }) => traceId ?? attributes)).toEqual(invalid)
})

test("does not take an app's { name } for the service", async () => {
  const folder = tempFolder()
  const destination = pygmylog.createDestination({ file: join(folder, 'shop') })
  const logger = require('pino')(destination)
  logger.info('started')
  for (const name of ['Ada', 'Bo']) logger.info({ name }, 'signed in')
  await destination.close()
  const records = await mapLog(folder)
  expect(records.map(({ resource }) => resource['service.name'])).toEqual(['shop', 'shop', 'shop'])
  expect(records.map(({ attributes }) => attributes.name)).toEqual([undefined, 'Ada', 'Bo'])
})

test('lets given resource attributes win, and keeps the fields that they displace', async () => {
  const record = { pid: 5, hostname: 'h', service: 'cart', name: 'Ada' }
  const [own] = await mapRecords([record])
  expect(own.resource).toEqual({ 'service.name': 'cart', ...onHost('h'), 'process.pid': 5 })
  const [{ resource, attributes }] = await mapRecords([record], { given: { 'service.name': 'shop', zone: 'a' } })
  expect(resource).toEqual({ 'service.name': 'shop', ...onHost('h'), 'process.pid': 5, zone: 'a' })
  expect(attributes).toEqual({ service: 'cart', name: 'Ada' })
})

test("sends the record's host, else the given one, else this machine's", async () => {
  const records = [{ hostname: 'vm1' }, { 'host.hostname': 'vm2' }, { host: { name: 'vm3' } }, { host: 'example.com' }]
  const resources = async (given) => (await mapRecords(records, { given })).map(({ resource }) => resource)
  expect(await resources({})).toMatchObject(['vm1', 'vm2', 'vm3', hostname()].map(onHost))
  expect(await resources({ 'host.name': 'given' })).toMatchObject(['vm1', 'vm2', 'vm3', 'given'].map(onHost))
  expect((await resources({ 'service.instance.id': 'i' }))[0]).toMatchObject({
    ...onHost('vm1'),
    'service.instance.id': 'i',
  })
})

test("maps dd-trace's ids and service, and keeps its fields", async () => {
  const span = '18446744073709551615'
  const logged = [
    { dd: { trace_id: TRACE, span_id: span, service: 'cart' } },
    { 'dd.trace_id': '255', 'dd.span_id': '1234567890123456' },
    { dd: { trace_id: '0', span_id: '0' } },
  ]
  const records = await mapRecords(logged)
  expect(records.map(({ traceId, spanId, resource }) => [traceId, spanId, resource['service.name']])).toEqual([
    [TRACE, 'f'.repeat(16), 'cart'],
    ['ff'.padStart(32, '0'), '000462d53c8abac0', 'shop'],
    [undefined, undefined, 'shop'],
  ])
  expect(records.map(({ attributes }) => attributes)).toEqual(logged)
})

test("maps an error under pino's nestedKey", async () => {
  const lines = []
  const error = new RangeError('too far')
  require('pino')({ nestedKey: 'payload' }, { write: (text) => lines.push(text) }).error(error)
  const [line] = lines
  expect((await mapText(line))[0].attributes).toEqual({
    'exception.type': 'RangeError',
    'exception.message': 'too far',
    'exception.stacktrace': error.stack,
    payload: JSON.parse(line).payload,
  })
})

test('keeps big integers and keys such as __proto__', async () => {
  const [{ attributes }] = await mapText(
    '{"a":9007199254740993,"b":-9223372036854775808,"c":18446744073709551615,"d":-1,"__proto__":{"x":[]},"":null}\n',
  )
  expect(Object.entries(attributes)).toEqual([
    ['a', 9007199254740993n],
    ['b', -(2n ** 63n)],
    ['c', '18446744073709551615'],
    ['d', -1],
    ['__proto__', { x: [] }],
    ['', null],
  ])
})

test.each([
  ['a repeated key', '{"msg":"m","a":{"b":1,"b":2}}'],
  ["an app's own level", `{"level":30,"time":${TIME},"level":"gold"}`],
  ['half a surrogate', '{"msg":"\\ud83d"}'],
  ['half a surrogate in a key', '{"\\udc00":1}'],
  ['more digits than a double has', '{"a":0.1234567890123456789}'],
  ['a number beyond a double', '{"a":[1e999]}'],
  ['a number below a double', '{"a":1e-999}'],
  ['deep nesting', `{"a":${'{"a":['.repeat(20_000)}1${']}'.repeat(20_000)}}`],
  ['invalid UTF-8', Buffer.from('{"msg":"caf\xe9"}\n', 'latin1')],
])('sends the original beside a record with %s', async (_, line) => {
  const [{ attributes }] = await mapText(typeof line === 'string' ? `${line}\n` : line)
  expect(attributes[ORIGINAL]).toEqual(line)
})

test('sends the original beside a UTF-16 record only if parsing loses something', async () => {
  const lines = ['{"msg":"a \\" b: c"}', '{"a":0.1234567890123456789}']
  const records = await mapText(Buffer.from(`\ufeff${lines.join('\n')}\n`, 'utf16le'))
  expect(records.map(({ attributes }) => attributes[ORIGINAL])).toEqual([undefined, lines[1]])
})

test('carries any JSON value', async () => {
  const values = fc.sample(fc.jsonValue({ stringUnit: 'grapheme', maxDepth: 4 }), { seed: 1, numRuns: 500 })
  const records = [...values, 'é'.repeat(20_000)].map((value) => JSON.parse(JSON.stringify({ value })))
  const exact = records.filter((record) => !/\d{16}/.test(JSON.stringify(record).replace(/\.\d+/g, '')))
  expect((await mapRecords(exact)).map(({ attributes }) => attributes)).toEqual(exact)
})

test('maps a line alike whether it is copied or parsed', async () => {
  const random = seeded(3)
  const pick = (items) => items[Math.floor(random() * items.length)]
  const real = ['fastify', 'pino-http', 'winston', 'bunyan'].flatMap((name) => linesOf(corpus(name)).slice(0, 150))
  const members = [
    ...[
      '"a":1',
      '"a":[{},[],null,true,false]',
      '"b":{"c":-0,"c":2}',
      '"name":"n"',
      '"hostname":"h"',
      '"pid":1',
      '"":""',
    ],
    ...['"e":"\\u00e9\\n"', '"h":"\\ud800"', '"n":9007199254740993', '"f":-1.5e-7', '"r":0.1234567890123456789'],
    ...[
      '"service":{"name":"s"}',
      `"trace_id":"${TRACE}"`,
      `"span":{"id":"${SPAN}"}`,
      '"__proto__":{"x":1}',
      '"\\u0061":2',
    ],
    ...[
      '"log":"inner"',
      '"stream":"stdout"',
      '"err":{"message":"m"}',
      '"p":{"err":{"stack":"E: m"}}',
      '"dd":{"trace_id":"7"}',
      '"dd.service":"d"',
      '"msg":null',
      '"z":007',
      '"t":1e999',
      '"é":"ü"',
    ],
  ]
  const made = Array.from(
    { length: sweep(400, 1500) },
    () => `{"level":30,"time":${TIME},${[0, 1, 2].map(() => pick(members))},"msg":"m"}`,
  )
  const broken = made.map((line) => {
    const at = 1 + Math.floor(random() * (line.length - 1))
    return line.slice(0, at) + pick(['', '"', '\\', ',', '}', ']', '{', '0', '.', '\t']) + line.slice(at + 1)
  })
  const lines = [...real, ...made, ...broken]
  // A space before the brace sends a line to the parser.
  const [copied, parsed] = await Promise.all(
    ['', ' '].map((start) => mapText(lines.map((line) => `${start}${line}\n`).join(''))),
  )
  const comparable = ({ observed: _, body, attributes: { [ORIGINAL]: original, ...attributes }, ...rest }, index) =>
    parseRecord(lines[index]) && { ...rest, body, attributes, original: original?.trim() }
  expect(copied.map(comparable)).toEqual(parsed.map(comparable))
  const unparsed = copied.filter((_, index) => !parseRecord(lines[index]))
  expect(unparsed.map(({ body, attributes }) => attributes[ORIGINAL] ?? body)).toEqual(
    lines.filter((line) => !parseRecord(line)),
  )
})

test.each(['none', 'docker'])('maps an event to one record with its exception, under %s', async (name) => {
  const text = splitLines(CRASH).map((line, n) => WRAPPERS[name](line, n))
  expect(await mapText(text.join(''), { filter: { events: true } })).toMatchObject([
    {
      level: 'fatal',
      body: CRASH.trimEnd(),
      attributes: { 'exception.type': 'TypeError', 'exception.stacktrace': expect.stringContaining('at total') },
    },
  ])
})
