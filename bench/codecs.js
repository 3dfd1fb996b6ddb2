// Writes the same rows through a stream of each codec, and reads them back through another.
const { once } = require('node:events')
const { Readable, Transform } = require('node:stream')
const { Type } = require('protobufjs')
const { createReadStream, createWriteStream, Encoder } = require('pygmylog')
const { AvroEncoder } = require('../examples/avsc-encoder.js')
const { MessagePackEncoder } = require('../examples/msgpackr-encoder.js')
const { seeded } = require('./lib/logs.js')
const { check, printMachine, printTable, race, times, whole } = require('./lib/measure.js')

const COUNT = 500_000
const properties = {
  time: 'double',
  user: 'uint32',
  path: 'string',
  status: 'int32',
  seconds: 'double',
  cached: 'bool',
}
const AVRO_TYPES = { uint32: 'int', int32: 'int', bool: 'boolean' }
const avro = {
  type: 'record',
  name: 'Row',
  fields: Object.entries(properties).map(([name, type]) => ({ name, type: AVRO_TYPES[type] ?? type })),
}
const message = Type.fromJSON('Row', {
  fields: Object.fromEntries(Object.entries(properties).map(([name, type], index) => [name, { type, id: index + 1 }])),
})
const { below, skewed } = seeded(1)
const rows = Array.from({ length: COUNT }, (_, n) => ({
  time: 1798143000000 + n * 3,
  user: skewed(1e6),
  path: `/api/products/${skewed(9000)}`,
  status: n % 20 ? 200 : 404,
  seconds: below(1e5) / 1e5,
  cached: n % 3 > 0,
}))

class ProtobufjsEncoder extends Encoder {
  encode = (row) => message.encode(row).finish()
  decode = (buffer) => message.decode(buffer)
}

function ndjsonReader() {
  let rest = ''
  return new Transform({
    readableObjectMode: true,
    transform(chunk, _encoding, done) {
      const lines = (rest + chunk).split('\n')
      rest = lines.pop()
      for (const line of lines) this.push(JSON.parse(line))
      done()
    },
  })
}

const custom = (headers, encoder) => [
  () => createWriteStream(headers, { encoder }),
  () => createReadStream({ encoder }),
]
const CODECS = {
  NDJSON: [
    () =>
      new Transform({
        writableObjectMode: true,
        transform: (row, _encoding, done) => done(null, `${JSON.stringify(row)}\n`),
      }),
    ndjsonReader,
  ],
  'format 1': [() => createWriteStream({ properties }), createReadStream],
  'format 2': [() => createWriteStream({ properties }, { blocks: true }), createReadStream],
  protobufjs: custom(null, ProtobufjsEncoder),
  msgpackr: custom(null, MessagePackEncoder),
  avsc: custom(avro, AvroEncoder),
}

async function measure([makeWriter, makeReader]) {
  const start = performance.now()
  const chunks = []
  const writer = makeWriter().on('data', (chunk) => chunks.push(chunk))
  for (const row of rows) if (!writer.write(row)) await once(writer, 'drain')
  await once(writer.end(), 'end')
  const write = performance.now() - start

  // Every reader gets the chunks that a file stream would give it.
  const bytes = Buffer.concat(chunks)
  const pieces = Array.from({ length: Math.ceil(bytes.length / 65_536) }, (_, n) =>
    bytes.subarray(n * 65_536, (n + 1) * 65_536),
  )
  const readStart = performance.now()
  let count = 0
  const reader = Readable.from(pieces).pipe(makeReader())
  await once(
    reader.on('data', (row) => check(row.seconds === rows[count++].seconds, 'a row changed')),
    'end',
  )
  check(count === COUNT, 'rows are missing')
  const read = performance.now() - readStart
  return { write, read, both: write + read, bytes: bytes.length / COUNT }
}

async function main() {
  printMachine()
  const results = await race(
    Object.fromEntries(Object.entries(CODECS).map(([name, codec]) => [name, () => measure(codec)])),
  )
  const { NDJSON } = results
  const speed = (result, key) => `${whole((COUNT / result[key]) * 1000)} (${times(NDJSON[key] / result[key])})`
  const table = Object.entries(results).map(([name, result]) => [
    name,
    ...['write', 'read', 'both'].map((key) => speed(result, key)),
    `${result.bytes.toFixed(1)} (${times(result.bytes / NDJSON.bytes)})`,
  ])
  printTable(
    'Codecs',
    ['codec', 'rows written a second', 'rows read a second', 'written and read back', 'bytes a row'],
    table,
  )
}

main()
