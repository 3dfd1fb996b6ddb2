import fs from 'node:fs'
import { Readable } from 'node:stream'
import { describe, expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { fixture, pygmylog, readAll, recordsOf } from '../support/index.mjs'
import { readRows, writeRows } from '../support/rows.mjs'

const { createReadStream, createWriteStream, Encoder, PygmyLogReader, PygmyLogWriter } = pygmylog
const file = (name) => fs.readFileSync(fixture(`format-1/${name}`))

describe.each(['tiny', 'metadata', 'all-types', 'length-prefixes'])('the files of 0.1.0: %s', (name) => {
  const { schema, written, read } = JSON.parse(file(`${name}.json`))

  test('are written byte for byte, and `length` keeps up with each write', async () => {
    const writer = new PygmyLogWriter(schema)
    for (const row of written) writer.write(row)
    const bytes = Buffer.concat(await writer.end().toArray())
    expect(bytes).toEqual(file(`${name}.pb6.pygmy`))
    expect(writer.length).toBe(bytes.length)
    expect(writer.headers).toBe(schema)
    expect(writer.encoder).toBeInstanceOf(Encoder)
  })

  test.each(['pb6', 'pb8'])(
    'are read from %s a byte at a time, by a consumer that starts in ready',
    async (version) => {
      const reader = Readable.from([...file(`${name}.${version}.pygmy`)].map((byte) => Buffer.of(byte))).pipe(
        new PygmyLogReader(),
      )
      const [ready, rows] = await new Promise((resolve) =>
        reader.on('ready', (headers) => resolve([headers, reader.toArray()])),
      )
      expect(ready).toStrictEqual({ metadata: schema.metadata })
      expect(await rows).toEqual(read)
    },
  )

  test('are read by cat and readLogs', async () => {
    const path = fixture(`format-1/${name}.pb8.pygmy`)
    expect(recordsOf((await command(['cat', path])).stdout)).toEqual(read)
    expect(await readAll(path)).toEqual(read)
    expect((await command(['verify', path])).stdout).toContain('format 1 has no checksums')
  })

  test('give the same rows as format 2', async () => {
    expect(await readRows(await writeRows(schema, written, { blocks: true }))).toEqual({ rows: read })
  })
})

describe('custom encoders', () => {
  class Text extends Encoder {
    encode = (row) => Buffer.from(row)
    decode = (buffer) => buffer.toString()
  }
  class WithHeader extends Text {
    serializeHeaders = (headers) => Buffer.from(headers.title)
    unserializeHeaders = (buffer) => ({ title: buffer.toString() })
  }

  test.each([
    [Text, null, '\x02hi\x00', []],
    [WithHeader, { title: 'T' }, '\x01T\x02hi\x00', [{ title: 'T' }]],
  ])('%o', async (encoder, headers, stored, readyArguments) => {
    const bytes = await writeRows(headers, ['hi', ''], { encoder })
    expect(bytes.toString()).toBe(stored)
    const seen = []
    const reader = createReadStream({ encoder }).on('ready', (...args) => seen.push(args))
    expect(await reader.end(bytes).toArray()).toEqual(['hi', ''])
    expect(seen).toEqual([readyArguments])
  })

  test('a failure is a coded error with its cause', async () => {
    await expect(writeRows(null, ['a', 5], { encoder: Text })).rejects.toMatchObject({
      code: 'PYGMYLOG_ENCODER_FAILED',
      message: /row 2/,
      cause: expect.any(TypeError),
    })
    expect(() => createWriteStream(null, { encoder: Text, blocks: true })).toThrow('format 1 only')
  })
})

describe.each([false, true])('the faults of 0.1.0, with blocks: %s', (blocks) => {
  const one = (type) => ({ properties: { v: type } })
  const roundTrip = async (type, values, options) =>
    (
      await readRows(
        await writeRows(
          one(type),
          values.map((v) => ({ v })),
          { blocks },
        ),
        options,
      )
    ).rows.map(({ v }) => v)

  test('values that were lost come back', async () => {
    expect(await roundTrip('object_arr', [[{ a: 1 }, null, 'x']])).toEqual([[{ a: 1 }, null, 'x']])
    expect(await roundTrip('int64', [-(2n ** 63n), '5', 6], { longs: BigInt })).toEqual([-(2n ** 63n), 5n, 6n])
    expect(await roundTrip('double', [Number.NaN, -Infinity, -0])).toEqual([Number.NaN, -Infinity, -0])
    expect(await roundTrip('string', ['half \ud83e', '\ufffd'])).toEqual(['half \ud83e', '\ufffd'])
    expect(await roundTrip('int32', ['5', null, undefined])).toEqual([5, undefined, undefined])
    expect(await roundTrip('bool', [1, 0])).toEqual([true, false])
  })

  test.each([
    ['int32', 'abc'],
    ['int32', Number.NaN],
    ['int32', 1.7e12],
    ['uint32', -1],
    ['uint64', 2n ** 64n],
    ['float', 1e300],
    ['string', 5],
    ['string_arr', 'x'],
    [{ type: 'enum', enum: ['red'] }, 'pink'],
  ])('%j refuses %s with a stream error, after the rows before it', async (type, v) => {
    const writer = createWriteStream(one(type), { blocks })
    const chunks = []
    const failed = new Promise((resolve) => writer.on('data', (chunk) => chunks.push(chunk)).on('error', resolve))
    writer.write({})
    writer.write({ v })
    const error = await failed
    expect(error).toBeInstanceOf(pygmylog.PygmyLogError)
    expect(error.code).toBe('PYGMYLOG_INVALID_VALUE')
    for (const part of ['row 2', "'v'", String(v), type.type ?? type]) expect(error.message).toContain(part)
    expect(await readRows(Buffer.concat(chunks))).toEqual({ rows: [{}] })
  })

  test('no rows still give a header and ready', async () => {
    const reader = createReadStream()
    const ready = new Promise((resolve) => reader.on('ready', resolve))
    expect(await reader.end(await writeRows({ metadata: 1, properties: {} }, [], { blocks })).toArray()).toEqual([])
    expect(await ready).toEqual({ metadata: 1 })
  })

  test('joined files read as one, each with its own schema and format', async () => {
    const older = await writeRows({ properties: { a: 'int32', b: 'string' } }, [{ a: 1, b: 'x' }], { blocks })
    const newer = await writeRows({ properties: { c: 'bool', b: 'string' } }, [{ c: true, b: 'y' }])
    const [first, second] = [
      { a: 1, b: 'x' },
      { c: true, b: 'y' },
    ]
    expect(await readRows(Buffer.concat([older, older, newer, older]))).toEqual({ rows: [first, first, second, first] })
  })
})

test('a cut file gives its whole rows, then an error with the offset', async () => {
  const bytes = file('tiny.pb6.pygmy')
  for (let length = 1; length < bytes.length; length++) {
    const { rows, error } = await readRows(bytes.subarray(0, length))
    expect(rows).toHaveLength(length < 39 ? 0 : 1)
    if (length === 32 || length === 39) expect(error).toBeUndefined()
    else expect(error).toMatchObject({ code: 'PYGMYLOG_TRUNCATED', offset: length < 32 ? 0 : length < 39 ? 32 : 39 })
  }
})
