import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { ENCODINGS, linesFor } from '../../support/encodings.mjs'
import { corpus, internal, range, seeded, sweep } from '../../support/index.mjs'

const { batchOfLines, slicesOf } = internal('base/batch')
const { BlockReader } = internal('format/blocks/block-reader')
const { encodeBlock } = internal('format/blocks/encode-block')
const { runAtOnce, runInSlices } = internal('format/blocks/run-steps')
const { ColumnReader } = internal('codec/column-reader')
const { BatchScanner } = internal('codec/batch-scanner')

const PROFILE = { levels: [], fields: [] }

function roundTrip(text) {
  const batch = batchOfLines(Buffer.from(text))
  const { summary, body } = runAtOnce(encodeBlock(batch, PROFILE))
  const block = new BlockReader(summary, body)
  expect(block.build().data.equals(batch.data)).toBe(true)
  expect(block.build().ends).toEqual(batch.ends)
  return block
}

/** The encoder would hide a fault in the columns by falling back to plain text, so this goes around it. */
function roundTripInColumns(text, hasTables = false) {
  const batch = batchOfLines(Buffer.from(text))
  const scanner = BatchScanner.forEncoding(batch.data.length)
  for (const slice of slicesOf(batch)) scanner.add(slice)
  const sections = runAtOnce(scanner.encode([], hasTables))
  scanner.release()
  const reader = () => new ColumnReader((name) => sections[name], batch.ends.length, batch.data.length, hasTables)
  expect(reader().build().data.toString('latin1')).toBe(batch.data.toString('latin1'))
  const last = batch.ends.length - 1
  expect(reader().build(Int32Array.of(last)).data).toEqual(batch.data.subarray(batch.ends[last - 1] ?? 0))
}

const awkward = fc.constantFrom(
  ...[
    '1.0',
    '-0',
    '1E3',
    '1e-7',
    '9007199254740993',
    '-123456789012345678901234567890',
    '0.10000000000000001',
    '1.8421539999999368',
    '007',
  ],
  ...[
    '"\\ud800"',
    '"\\u0041"',
    '"\\/"',
    '""',
    '"2026-02-30T25:00:00Z"',
    '"2026-12-24T20:10:08.123456789Z"',
    '"1969-12-31 23:59:59"',
    '{}',
    '[ ]',
    'nul',
  ],
)
const wordy = fc
  .array(fc.stringMatching(/^([0-9]{1,22}|[0-9a-f]{8,33}|[A-Za-z0-9+/_-]{16,40}|[a-z]{1,5}|[-.:/ T]|\\n)$/), {
    maxLength: 6,
  })
  .map((parts) => `"${parts.join('')}"`)
const space = fc.constantFrom('', '', '', ' ', '\t')
const key = fc.constantFrom('a', 'b', 'a.b', '__proto__', '', 'time', 'level', '\\u0061')
const { object } = fc.letrec((tie) => ({
  value: fc.oneof({ depthSize: 'small' }, awkward, wordy, wordy, fc.json({ maxDepth: 2 }), tie('object')),
  object: fc
    .array(fc.tuple(space, key, space, tie('value'), space), { maxLength: 4 })
    .map((members) => `{${members.map(([a, name, b, value, c]) => `${a}"${name}":${b}${value}${c}`)}}`),
}))

describe('any input comes back byte for byte', () => {
  test('JSON of any spelling', () => {
    const lines = fc.array(fc.tuple(object, fc.constantFrom('\n', '\n', '\r\n', ' \n')), {
      minLength: 1,
      maxLength: 120,
      size: 'max',
    })
    fc.assert(
      fc.property(lines, (parts) => {
        roundTrip(parts.flat().join(''))
        roundTripInColumns(parts.flat().join(''))
      }),
      { seed: 2, numRuns: sweep(15, 60) },
    )
  })

  test('values that repeat each other in part', () => {
    const part = fc.constantFrom('1', '12', '1.5', 'abc', 'abcd', 'ab-cd', ' ', '/', 'deadbeef01', '')
    const line = fc
      .tuple(part, part, part, fc.nat(40))
      .map(
        ([a, b, c, n]) =>
          `{"a":"${a}${n}","b":"${b}",${n % 3 ? `"c":"${a}${n}${b}",` : ''}"m":"${c}${a}${n}${b}${a}${n}"}\n`,
      )
    fc.assert(
      fc.property(fc.array(line, { minLength: 300, maxLength: 400 }), (lines) => roundTripInColumns(lines.join(''))),
      { seed: 3, numRuns: sweep(8, 30) },
    )
  })

  test('any bytes', () => {
    const bytes = fc.array(
      fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('\n\n{}":,\\0123456789\0\x01\x02\x10'))),
      { minLength: 1, maxLength: 2000, size: 'max' },
    )
    fc.assert(
      fc.property(bytes, (list) => {
        roundTrip(list)
        roundTripInColumns(list)
      }),
      { seed: 4, numRuns: sweep(30, 100) },
    )
  })

  test.each([
    [
      'nesting 100,000 deep',
      `${'{"a":'.repeat(100_000)}1${'}'.repeat(100_000)}\n{"a":${'['.repeat(100_000)}${']'.repeat(100_000)}}\n`,
    ],
    [
      'a new key in every line',
      range(30_000)
        .map((n) => `{"key${n}":${n}}\n`)
        .join(''),
    ],
    [
      'thousands of keys in a line',
      range(3)
        .map((line) => `{${range(3000 * line + 1000).map((n) => `"k${n}":${n + line}`)}}\n`)
        .join(''),
    ],
    ['one key thousands of times', `{${range(3000).map((n) => `"k":${n}`)}}\n`],
    [
      'more shapes than a block may have',
      range(20_000)
        .map(
          (n) =>
            `{${range(15)
              .filter((bit) => (n >> bit) & 1)
              .map((bit) => `"k${bit}":1`)}}\n`,
        )
        .join(''),
    ],
    ['empty lines', '\n'.repeat(50_000)],
  ])('%s', (_, text) => {
    roundTrip(text)
    roundTripInColumns(text)
  })
})

describe.each(Object.keys(ENCODINGS))('the encoding %s', (name) => {
  test('is chosen, and gives its lines back', () => {
    fc.assert(
      fc.property(fc.nat(), (seed) => {
        expect(ENCODINGS[name][1](roundTrip(linesFor(name, seed)))).toBe(true)
      }),
      { seed: 5, numRuns: sweep(2, 8) },
    )
  })
})

test('tables give back ids and numbers of any spread, whole and in part', () => {
  const spreads = [
    () => 7,
    (random) => Number(random() < 0.001),
    (random) => Math.floor(random() * 32),
    (random) => Math.floor(random() ** 6 * 33),
    (random) => Math.floor(random() * 3000),
    (random) => Math.floor(10 ** (random() * 15)),
    (_, n) => n,
    (_, n) => n >> 6,
    (random, n) => Math.max(0, n - Math.floor(random() * 900)),
  ]
  const anySpread = fc.constantFrom(...spreads)
  fc.assert(
    fc.property(
      fc.nat(),
      fc.constantFrom(4095, 4096, 9000),
      anySpread,
      anySpread,
      anySpread,
      (seed, count, a, b, key) => {
        const random = seeded(seed)
        const lineAt = (n) => `{"a":${a(random, n)},"b":"x${b(random, n)}","k${key(random, n) % 70}":1}\n`
        roundTripInColumns(range(count).map(lineAt).join(''), true)
      },
    ),
    { seed: 3, numRuns: sweep(25, 300) },
  )
})

test('a small block has a layout that earlier releases read', () => {
  const layoutOf = (count) => {
    const random = seeded(1)
    const lines = range(count).map(() => `{"n":${Math.floor(random() * 1e6)}}\n`)
    return runAtOnce(encodeBlock(batchOfLines(Buffer.from(lines.join(''))), PROFILE)).summary.layout
  }
  expect([4095, 4096].map(layoutOf)).toEqual([2, 4])
})

test('encoding in slices gives the same bytes', async () => {
  const batch = batchOfLines(corpus('ecs').subarray(0, 500_000))
  expect(await runInSlices(encodeBlock(batch, PROFILE))).toEqual(runAtOnce(encodeBlock(batch, PROFILE)))
})
