import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import { afterEach, expect, test, vi } from 'vitest'
import { signatureDrift } from '../../../scripts/kernel-signatures.mjs'
import { corpus, internal, root } from '../../support/index.mjs'

const { batchOfLines } = internal('base/batch')
const { malformed } = internal('base/errors')
const { BatchScanner } = internal('codec/batch-scanner')
const { ColumnReader } = internal('codec/column-reader')
const { Kernel } = internal('codec/kernel')
const { skeletonOf } = internal('codec/shapes')
const { BlockReader, COLUMN_LAYOUT, PLAIN_LAYOUT } = internal('format/blocks/block-reader')
const { encodeBlock } = internal('format/blocks/encode-block')
const { runAtOnce } = internal('format/blocks/run-steps')
const { damageFrom } = internal('format/damage')

const batch = batchOfLines(corpus('fastify').subarray(0, 60_000))
const DAMAGED = expect.objectContaining({ code: 'PYGMYLOG_DAMAGED' })
const trap = ({ call }) => call.lengthOfBytes(2 ** 31 - 64)
const exhaust = ({ call }) => [1, 2, 3, 4].map(() => call.allocate(2 ** 27))
const slip = () => undefined.length

function encodeIntact() {
  const { summary, body, fault } = runAtOnce(encodeBlock(batch, { levels: [], fields: [] }))
  vi.restoreAllMocks()
  expect(new BlockReader(summary, body).build().data.equals(batch.data)).toBe(true)
  return { layout: summary.layout, fault }
}

function encodeBy(work) {
  vi.spyOn(BatchScanner.prototype, 'encode').mockImplementation(function () {
    return this.run(work)
  })
  return encodeIntact()
}

afterEach(() => vi.restoreAllMocks())

test('a sound block has no fault', () => {
  expect(encodeIntact()).toEqual({ layout: COLUMN_LAYOUT, fault: undefined })
})

test.each([trap, slip])('a failure to encode falls back to text and says why: %#', (work) => {
  expect(encodeBy(work)).toEqual({ layout: PLAIN_LAYOUT, fault: expect.stringContaining('were not encoded') })
})

test("the kernel's memory bound is no fault", () => {
  expect(encodeBy(exhaust)).toEqual({ layout: PLAIN_LAYOUT, fault: undefined })
})

test.each([() => false, slip])('a failed read-back falls back to text and says why: %#', (readBack) => {
  vi.spyOn(ColumnReader.prototype, 'holds').mockImplementation(readBack)
  expect(encodeIntact()).toEqual({ layout: PLAIN_LAYOUT, fault: expect.stringContaining('read back') })
})

test('the read-back sees one wrong byte in any slice, and a moved boundary', () => {
  const text = corpus('fastify')
  const large = batchOfLines(text.subarray(0, text.indexOf('\n', 600_000) + 1))
  const { summary, body } = runAtOnce(encodeBlock(large, { levels: [], fields: [] }))
  const holds = ({ data = large.data, ends = large.ends }) =>
    new BlockReader(summary, body).columns.holds(ends, crc32(data))
  expect(holds({})).toBe(true)
  for (const at of [0, 131_072, 400_000, large.data.length - 1]) {
    const data = Buffer.from(large.data)
    data[at] ^= 1
    expect(holds({ data })).toBe(false)
  }
  expect(holds({ ends: large.ends.map((end, row) => (row === 1000 ? end + 1 : end)) })).toBe(false)
})

test('a trap is damage only in decoding, and a bug never is', () => {
  const decoding = { isDecoding: true, setUp() {} }
  expect(() => Kernel.run(decoding, trap)).toThrow(DAMAGED)
  expect(() => Kernel.run({ setUp() {} }, trap)).toThrow(WebAssembly.RuntimeError)
  expect(() => Kernel.run(decoding, slip)).toThrow(TypeError)
  expect(() => damageFrom(new TypeError('a bug'), 0)).toThrow(TypeError)
  expect(damageFrom(malformed('a bad byte'), 7)).toMatchObject({ reason: 'a bad byte', offset: 7 })
})

test('a shape that no record could have is damage', () => {
  for (const text of ['null', '7', `${'{"a":'.repeat(50_000)}0${'}'.repeat(50_000)}`])
    expect(() => skeletonOf({ text: Buffer.from(text), cuts: [] })).toThrow(DAMAGED)
})

test("the build notices a declaration that differs from the kernel's function", () => {
  const read = (path) => readFileSync(join(root, 'src/codec', path), 'utf8')
  const names = readdirSync(join(root, 'src/codec/kernel')).filter((name) => name.endsWith('.ts'))
  const source = names.map((name) => read(`kernel/${name}`)).join('\n')
  const binary = Buffer.from(internal('codec/kernel-binary').base64, 'base64')
  const declaration = read('kernel-calls.ts')
  expect(signatureDrift(binary, source, declaration)).toEqual([])
  expect(signatureDrift(binary, source, declaration.replace('shapeIds(): Ints', 'shapeIds(): Bytes'))).toEqual([
    '- shapeIds(): BytesAddress',
    '+ shapeIds(): IntsAddress',
  ])
})
