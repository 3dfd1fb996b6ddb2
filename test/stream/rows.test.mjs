import fs from 'node:fs'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { Duplex, Readable, Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { setImmediate } from 'node:timers/promises'
import { constants, createGunzip, createGzip, gunzipSync } from 'node:zlib'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { numbersIn, pygmylog, range, require, root, sweep, tempFolder } from '../support/index.mjs'
import { readRows, writeRows } from '../support/rows.mjs'

const { createReadStream, createWriteStream } = pygmylog
const NUMBERED = { properties: { n: 'uint32' } }
const numbered = (count) => range(count).map((n) => ({ n }))

test('both formats give equal rows for any values', async () => {
  const values = {
    double: fc.double(),
    float: fc.float(),
    int32: fc.integer(),
    uint32: fc.nat(2 ** 32 - 1),
    int64: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
    uint64: fc.bigInt(0n, 2n ** 64n - 1n),
    bool: fc.boolean(),
    string: fc.string({ unit: 'binary' }),
  }
  const model = Object.fromEntries(
    Object.entries(values).flatMap(([type, one]) => [
      [type, one],
      [`${type}_arr`, fc.array(one, { minLength: 1 })],
    ]),
  )
  const schema = { properties: Object.fromEntries(Object.keys(model).map((type) => [type, type])) }
  const check = async (rows, blocks) =>
    void expect(await readRows(await writeRows(schema, rows, { blocks }), { longs: BigInt })).toEqual({ rows })
  await fc.assert(fc.asyncProperty(fc.array(fc.record(model, { requiredKeys: [] })), fc.boolean(), check), {
    seed: 1,
    numRuns: sweep(25, 80),
  })
})

describe.each([false, true])('with blocks: %s', (blocks) => {
  test('longs: Number fails rather than rounds, and defaults fills in', async () => {
    const bytes = await writeRows(
      { properties: { big: 'int64', tags: 'string_arr', name: 'string' } },
      [{}, { big: 2n ** 53n + 1n }],
      { blocks },
    )
    const { rows, error } = await readRows(bytes, { longs: Number, defaults: true })
    expect(rows).toEqual([{ big: 0, tags: [], name: '' }])
    expect(error.code).toBe('PYGMYLOG_UNSAFE_INTEGER')
  })

  test('verify: false converts what does not fit', async () => {
    const bytes = await writeRows({ properties: { n: 'int32', s: 'string' } }, [{ n: 1.9, s: 5 }], {
      blocks,
      verify: false,
    })
    expect(await readRows(bytes)).toEqual({ rows: [{ n: 1, s: '5' }] })
  })

  test('names of Object.prototype are ordinary fields', async () => {
    const schema = JSON.parse('{"properties":{"__proto__":"object","constructor":"string"}}')
    const { rows } = await readRows(
      await writeRows(schema, [{}, JSON.parse('{"__proto__":{"a":1},"constructor":"c"}')], { blocks }),
    )
    expect(JSON.stringify(rows)).toBe('[{},{"__proto__":{"a":1},"constructor":"c"}]')
    expect(rows[1].a).toBeUndefined()
  })

  test('the rows before an error reach the file at the end of a pipeline', async () => {
    const path = join(tempFolder(), 'rows.pygmy')
    const writing = pipeline(
      Readable.from([...numbered(20_000), { n: -1 }]),
      createWriteStream(NUMBERED, { blocks }),
      fs.createWriteStream(path),
    )
    await expect(writing).rejects.toThrow('row 20001')
    expect(await numbersIn(path)).toEqual(range(20_000))
  })

  test('rows pass through gzip and a socket', async () => {
    const server = createServer((socket) =>
      pipeline(Readable.from(numbered(30_000)), createWriteStream(NUMBERED, { blocks }), createGzip(), socket),
    )
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
    const rows = await connect(server.address().port, '127.0.0.1')
      .pipe(createGunzip())
      .pipe(createReadStream())
      .toArray()
    server.close()
    expect(rows).toEqual(numbered(30_000))
  })

  test('rows pass through Web streams', async () => {
    const web = Readable.toWeb(Readable.from(numbered(100)))
      .pipeThrough(Duplex.toWeb(createWriteStream(NUMBERED, { blocks })))
      .pipeThrough(Duplex.toWeb(createReadStream()))
    expect(await Readable.fromWeb(web, { objectMode: true }).toArray()).toEqual(numbered(100))
  })

  test('a reader holds few rows for a consumer that has stopped, and destroy ends it', async () => {
    const reader = createReadStream()
    expect(reader.write(await writeRows(NUMBERED, numbered(50_000), { blocks }))).toBe(blocks)
    await setImmediate()
    expect(reader.readableLength).toBeLessThanOrEqual(16)
    expect(reader.read()).toEqual({ n: 0 })
    await new Promise((resolve) => reader.destroy().on('close', resolve))
  })
})

test('the rows before an error pass through gzip too, and a slow consumer gets all rows before a cut', async () => {
  const path = join(tempFolder(), 'rows.gz')
  await expect(
    pipeline(
      Readable.from([...numbered(1000), { n: -1 }]),
      createWriteStream(NUMBERED),
      createGzip(),
      fs.createWriteStream(path),
    ),
  ).rejects.toThrow('row 1001')
  const bytes = gunzipSync(fs.readFileSync(path), { finishFlush: constants.Z_SYNC_FLUSH })
  let count = 0
  const slow = new Writable({
    objectMode: true,
    write: (_row, _encoding, done) => void setImmediate(count++).then(() => done()),
  })
  await expect(pipeline(Readable.from([bytes.subarray(0, -1)]), createReadStream(), slow)).rejects.toThrow('cut short')
  expect(count).toBe(999)
})

test('the rows before an error pass through a gzip that has gone idle', async () => {
  const gzip = createGzip()
  const chunks = []
  const writer = createWriteStream(NUMBERED)
  const sink = new Writable({
    write(chunk, _encoding, done) {
      chunks.push(chunk)
      done()
    },
  })
  async function* rows() {
    yield* numbered(1000)
    do await setImmediate()
    while (gzip.bytesWritten === 0 || gzip.writableLength > 0)
    yield { n: -1 }
  }
  await expect(pipeline(rows, writer, gzip, sink)).rejects.toThrow('row 1001')
  const bytes = gunzipSync(Buffer.concat(chunks), { finishFlush: constants.Z_SYNC_FLUSH })
  expect(await readRows(bytes)).toEqual({ rows: numbered(1000) })
})

test('a writer pushes back when nobody reads it', () => {
  const writer = createWriteStream(NUMBERED)
  expect(numbered(100_000).some((row) => !writer.write(row))).toBe(true)
  expect(writer.readableLength).toBeLessThan(100_000)
})

test('flush ends a block, so that its rows can be read before the end', async () => {
  const writer = createWriteStream(NUMBERED, { blocks: true })
  const rows = writer.pipe(createReadStream())[Symbol.asyncIterator]()
  writer.write({ n: 1 })
  writer.flush()
  expect((await rows.next()).value).toEqual({ n: 1 })
  writer.end()
  expect((await rows.next()).done).toBe(true)
})

test('bytes make a file format 2', async () => {
  const bytes = await writeRows({ properties: { b: 'bytes' } }, [{ b: Uint8Array.of(0, 255) }])
  expect(bytes[0]).toBe(0xf7)
  expect(await readRows(bytes)).toEqual({ rows: [{ b: Buffer.of(0, 255) }] })
})

describe.each(['proto', 'descriptor'])('a schema from a %s', (kind) => {
  const proto = join(root, 'examples/order.proto')
  const schema = {
    message: 'shop.Order',
    ...(kind === 'proto' ? { proto } : { descriptor: require('protobufjs').loadSync(proto).toJSON() }),
  }
  const order = {
    orderId: '7',
    status: 'SHIPPED',
    items: [{ sku: 'a', quantity: 2 }],
    labels: { k: 'v' },
    signature: Buffer.from('hi'),
    card: 'visa',
  }

  test('keeps nested messages, lists, maps, oneofs, enums and bytes', async () => {
    const bytes = await writeRows(schema, [{ ...order, status: 5, undeclared: 1 }])
    expect(await readRows(bytes)).toEqual({ rows: [order] })
    expect((await readRows(bytes, { enums: Number, bytes: String, oneofs: true, longs: Number })).rows).toEqual([
      { ...order, orderId: 7, status: 5, signature: 'aGk=', payment: 'card' },
    ])
  })

  test.each([
    [{ items: [{ quantity: -1 }] }, "'items[0].quantity': -1"],
    [{ card: 'a', voucher: 'b' }, 'oneof payment'],
    [{ status: 'LOST' }, 'enum'],
    [{ items: [new Date(0)] }, 'message'],
    [{ labels: { k: 1 } }, "'labels.k'"],
  ])('refuses %j', async (row, message) => {
    await expect(writeRows(schema, [row])).rejects.toThrow(message)
  })
})

test.each([
  [{ properties: { a: 'int' } }, "the type of 'a' is 'int'"],
  [{ properties: { a: 'enum' } }, 'expected a list of values'],
  [{ proto: 'missing.proto', message: 'A' }, 'missing.proto'],
  [null, 'found null'],
])('the schema %j is refused at once', (schema, message) => {
  expect(() => createWriteStream(schema)).toThrow(message)
})
