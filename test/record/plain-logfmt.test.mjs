import fc from 'fast-check'
import { expect, test } from 'vitest'
import { internal, sweep } from '../support/index.mjs'

const { PlainLogfmtReader } = internal('record/plain-logfmt')
const { readLine } = internal('record/read-line')

const PARTS = [
  'form',
  'standing',
  'body',
  'time',
  'level',
  'message',
  'fields',
  'source',
  'continues',
  'flaw',
  'isProse',
]
const partsOf = (reading) => PARTS.map((part) => reading[part])

const key = fc.constantFrom(
  ...[
    'time',
    'timestamp',
    't',
    'ts',
    'level',
    'level_name',
    'levelname',
    'lvl',
    'PRIORITY',
    'short_message',
    's',
    'c',
    'ctx',
  ],
  ...['msg', 'message', 'pid', 'a', 'a.b', 'constructor', '@m', '__proto__', '1', 'é', 'x?y', 'log', 'stream'],
)
const value = fc.constantFrom(
  ...[
    '',
    '3',
    '30',
    '-1.5',
    '007',
    'true',
    'info',
    'WARN',
    'E',
    '1798070400000',
    '2026-03-10T00:00:00Z',
    'a=b',
    'a,',
    'b;',
  ],
  ...[
    '"two words"',
    '""',
    '"a=1 b=2"',
    '"say \\"no\\""',
    '"\\x1b"',
    '"ends\\\\"',
    '"open',
    '"a"b',
    '"a",',
    '"x=" y"',
    'a"b',
    "'a'",
  ],
  ...['{"a":1}', '"{}"', 'a\tb', 'a\u00a0b', '"a\u00a0"', 'é', '\u001b[0m', '"a\rb"', '|', '\ufeff', 'stdout F'],
)
const line = fc
  .tuple(
    fc.constantFrom('', '', '', '', ' ', 'api | ', '\ufeff'),
    fc.array(fc.tuple(key, value, fc.constantFrom(' ', ' ', ' ', ' ', ' ', ' ', '  ', '')), { maxLength: 6 }),
    fc.constantFrom('\n', '\n', '\r\n', '', ' \n', '\n\n', '\nb=1\n'),
  )
  .map(
    ([start, pairs, end]) =>
      start +
      pairs
        .map(([name, text, gap]) => `${name}=${text}${gap}`)
        .join('')
        .trimEnd() +
      end,
  )

test.each([{}, { source: 'winston' }, { events: true }, { timeKey: 'a', levelKey: 's', messageKey: 'c' }])(
  'a line that it takes is read as readLine reads it, under %j',
  (keys) => {
    const profile = { levels: [], fields: [], ...keys }
    let taken = 0
    fc.assert(
      fc.property(fc.array(line, { minLength: 20, maxLength: 40 }), (lines) => {
        const reader = new PlainLogfmtReader(profile)
        for (const [index, reading] of lines.map((text) => reader.read(text)).entries()) {
          if (!reading) continue
          const expected = readLine(lines[index], profile)
          expect(partsOf(reading), lines[index]).toEqual(partsOf(expected))
          expect(reading.pairValue('a')).toEqual(expected.fields.a)
          taken++
        }
      }),
      { seed: 2, numRuns: sweep(300, 3000) },
    )
    expect(taken).toBeGreaterThan(100)
  },
)
