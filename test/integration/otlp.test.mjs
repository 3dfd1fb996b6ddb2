// What `ship` sends, read with OpenTelemetry's own definitions.
import fs from 'node:fs'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { corpus, linesOf, ndjson, start, tempFolder } from '../support/index.mjs'
import { startReceiver, startShip } from '../support/receiver.mjs'

const IMPORTS = `
import sys
from google.protobuf.json_format import MessageToJson
from opentelemetry.proto.collector.logs.v1.logs_service_pb2 import *`
const DECODE = `${IMPORTS}
request = ExportLogsServiceRequest.FromString(sys.stdin.buffer.read())
size = request.ByteSize()
request.DiscardUnknownFields()
assert request.ByteSize() == size
print(MessageToJson(request, indent=None))`
const ANSWER = `${IMPORTS}
partial = ExportLogsPartialSuccess(rejected_log_records=1, error_message='too old')
sys.stdout.buffer.write(ExportLogsServiceResponse(partial_success=partial).SerializeToString())`

async function python(script, input) {
  const { code, bytes, stderr } = await start(process.env.OTLP_PYTHON ?? 'python3', ['-c', script], { input }).done
  expect(code, stderr).toBe(0)
  return bytes
}

async function shipText(text, answer) {
  const folder = tempFolder()
  fs.writeFileSync(join(folder, 'shop.log'), text)
  const receiver = await startReceiver(answer)
  const args = [join(folder, 'shop.log'), '--to', receiver.url, '--cursor', join(folder, 'cursor')]
  const { code, stderr } = await startShip(args).done
  expect(code, stderr).toBe(0)
  // Messages that are joined are one message, with their lists joined.
  const { resourceLogs } = JSON.parse(await python(DECODE, Buffer.concat(receiver.accepted.map(({ body }) => body))))
  return { stderr, resourceLogs, records: resourceLogs.flatMap(({ scopeLogs }) => scopeLogs[0].logRecords) }
}

const byKey = (pairs) => Object.fromEntries(pairs.map(({ key, value }) => [key, value]))
const base64 = (hex) => Buffer.from(hex, 'hex').toString('base64')

test('each part of a record is in its official field, and an official answer is understood', async () => {
  const ids = { trace_id: '4bf92f3577b34da6a3ce929d0e0e4736', span_id: '00f067aa0ba902b7', trace_flags: '01' }
  const err = { type: 'Error', message: 'no', stack: 'Error: no\n    at x' }
  const record = {
    level: 50,
    time: 1798070400123,
    pid: 7,
    ...ids,
    err,
    a: [-1, 0.5, true, null, { b: 'é' }],
    msg: 'hi',
  }
  const body = await python(ANSWER)
  const { stderr, resourceLogs, records } = await shipText(ndjson([record]), () => ({ body }))
  expect(stderr).toContain('rejected 1 of 1 record in a partial success: too old')
  expect(byKey(resourceLogs[0].resource.attributes)).toEqual({
    'service.name': { stringValue: 'shop' },
    'service.instance.id': { stringValue: hostname() },
    'host.name': { stringValue: hostname() },
    'process.pid': { intValue: '7' },
  })
  const inner = { kvlistValue: { values: [{ key: 'b', value: { stringValue: 'é' } }] } }
  expect({ ...records[0], attributes: byKey(records[0].attributes) }).toEqual({
    timeUnixNano: '1798070400123000000',
    observedTimeUnixNano: expect.stringMatching(/^\d{19}$/),
    severityNumber: 'SEVERITY_NUMBER_ERROR',
    severityText: 'error',
    body: { stringValue: 'hi' },
    traceId: base64(ids.trace_id),
    spanId: base64(ids.span_id),
    flags: 1,
    attributes: {
      'exception.type': { stringValue: 'Error' },
      'exception.message': { stringValue: 'no' },
      'exception.stacktrace': { stringValue: err.stack },
      a: { arrayValue: { values: [{ intValue: '-1' }, { doubleValue: 0.5 }, { boolValue: true }, {}, inner] } },
    },
  })
})

test('awkward lines are valid protobuf, with their originals', async () => {
  const deep = `${'{"a":'.repeat(200)}1${'}'.repeat(200)}`
  const lines = ['{"a":1,"a":2}', '{"\\ud800":"\\udc00"}', deep, '{"msg":"\xff"}']
  const { records } = await shipText(Buffer.from(`${lines.join('\n')}\n`, 'latin1'))
  expect(records.map(({ attributes }) => byKey(attributes)['log.record.original'])).toEqual([
    ...lines.slice(0, 3).map((stringValue) => ({ stringValue })),
    { bytesValue: btoa(`${lines[3]}\n`) },
  ])
})

test.each(['fastify', 'pino-http', 'winston', 'bunyan', 'ecs', 'caddy', 'mongodb', 'postgres'])(
  'the %s log arrives with its times and levels',
  async (name) => {
    const lines = linesOf(corpus(name)).slice(0, 2000)
    const { records } = await shipText(`${lines.join('\n')}\n`)
    expect(records.filter(({ timeUnixNano, severityText }) => timeUnixNano && severityText)).toHaveLength(lines.length)
  },
)
