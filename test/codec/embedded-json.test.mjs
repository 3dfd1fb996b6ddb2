// JSON behind a prefix or inside a wrapper is cut into columns as bare JSON is.
import { createRequire } from 'node:module'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { corpus, internal, range, sweep } from '../support/index.mjs'

const { FORMS, formsOf } = createRequire(import.meta.url)('../../bench/lib/forms.js')
const { batchOfLines, slicesOf, textAt } = internal('base/batch')
const { BatchScanner } = internal('codec/batch-scanner')
const { blockMayContain } = internal('codec/column-search')
const { ColumnReader } = internal('codec/column-reader')
const { isPrefixedShape, isTextShape, isWrappedShape, skeletonOf } = internal('codec/shapes')
const { BlockReader, COLUMN_LAYOUT, WRAPPED_LAYOUT } = internal('format/blocks/block-reader')
const { encodeBlock } = internal('format/blocks/encode-block')
const { FieldReader } = internal('format/blocks/fields')
const { runAtOnce } = internal('format/blocks/run-steps')
const { readLine, wrapperKeyOf } = internal('record/read-line')

const PROFILE = { levels: [], fields: [] }
const encode = (text) => runAtOnce(encodeBlock(batchOfLines(Buffer.from(text)), PROFILE))
const docker = (log) => JSON.stringify({ log, stream: 'stdout' })
const pm2 = (message, more) =>
  JSON.stringify({ message, timestamp: 't', type: 'out', process_id: 0, app_name: 'a', ...more })

function blockOf(make) {
  const { summary, body } = encode(
    range(500)
      .map((n) => `${make(n)}\n`)
      .join(''),
  )
  return new BlockReader(summary, body)
}

function kindOf(shape) {
  if (isPrefixedShape(shape)) return 'prefixed'
  if (isTextShape(shape)) return 'text'
  return isWrappedShape(shape) ? 'wrapped' : 'object'
}

const log = corpus('fastify')
const forms = formsOf(log.subarray(0, log.indexOf('\n', 300_000) + 1))

test.each(Object.keys(FORMS))('%s costs little more than bare JSON and its own times', (form) => {
  const { summary, body, fault } = encode(forms[form])
  const times = /\.\d{7,9}Z/.test(forms[form]) ? encode(forms['the times alone']).body.length : 0
  expect(fault).toBeUndefined()
  expect(body.length).toBeLessThan(1.05 * (encode(forms.bare).body.length + times))
  expect(summary.layout).toBe(forms[form].startsWith('{') ? WRAPPED_LAYOUT : COLUMN_LAYOUT)
})

test.each([
  ['web | {"a":1}', 'prefixed'],
  ['\x1b[36mweb |\x1b[0m { "a":1} \r', 'prefixed'],
  [`x${' {'.repeat(7)} {"a":1}`, 'prefixed'],
  [`x${' {'.repeat(8)} {"a":1}`, 'text'],
  ['web|{"a":1}', 'text'],
  ['web {"a":{}}', 'text'],
  ['web {"a":1} done', 'text'],
  ['{"a":1} {"b":2}', 'text'],
  ['\ufeff {"a":1} {"b":2}', 'text'],
  [docker('{"a": 1, "b": ["]"]}\r\n'), 'wrapped'],
  [pm2('{"a":1}'), 'wrapped'],
  [docker('{"a":"cut off'), 'object'],
  [docker('{"a":1} done\n'), 'object'],
  [pm2('{"a":1}', { level: 'info' }), 'object'],
  [JSON.stringify({ message: '{"a":1}', level: 'info' }), 'object'],
  [JSON.stringify({ log: '{"a":1}' }), 'object'],
])('%j is %s', (line, kind) => {
  expect(BatchScanner.forReading(batchOfLines(Buffer.from(`${line}\n`))).shapes.map(kindOf)).toEqual([kind])
})

test('whole and damaged lines come back, are found, and have the form that a line’s reader gives them', () => {
  const text = fc.string({ unit: fc.constantFrom(...'ab1 "\\{}[]:,\né<'), maxLength: 5 })
  const value = fc.oneof(text, fc.nat(), fc.array(text, { maxLength: 2 }), fc.record({ c: text }), fc.constant(null))
  const json = fc.dictionary(fc.constantFrom('a', 'b', '"\\'), value, { minKeys: 1 }).map(JSON.stringify)
  const form = fc.constantFrom(
    docker,
    pm2,
    String,
    (line) => `web {x} | ${line}`,
    (line) => `web:${docker(line)}`,
  )
  const line = fc
    .tuple(form, json, fc.nat(150), fc.constantFrom('', ...'"\\{}],\t'))
    .map(([wrap, record, at, byte]) => {
      const whole = wrap(record)
      return at < whole.length ? whole.slice(0, at) + byte + whole.slice(at + 1) : whole
    })
  fc.assert(
    fc.property(fc.array(line, { minLength: 150, maxLength: 150 }), fc.nat(40), (lines, from) => {
      const batch = batchOfLines(Buffer.from(`${lines.join('\n')}\n`))
      const scanner = BatchScanner.forEncoding(batch.data.length)
      for (const slice of slicesOf(batch)) scanner.add(slice)
      const sections = runAtOnce(scanner.encode([]))
      scanner.release()
      const reader = new ColumnReader((name) => sections[name], batch.ends.length, batch.data.length)
      expect(reader.build().data.toString()).toBe(batch.data.toString())
      for (const [row, id] of reader.shapeIds.entries()) {
        const shape = reader.shapes[id]
        const record = textAt(batch, row)
        expect(blockMayContain(reader, record.slice(from, from + 6), 'none')).toBe(true)
        if (isPrefixedShape(shape) || isWrappedShape(shape)) expect(readLine(record, PROFILE).form).toBe(kindOf(shape))
        if (isPrefixedShape(shape)) expect(skeletonOf(shape)).toBeTypeOf('object')
        if (isWrappedShape(shape)) expect(wrapperKeyOf(skeletonOf(shape))).toBe(wrapperKeyOf(JSON.parse(record)))
      }
    }),
    { seed: 1, numRuns: sweep(12, 40) },
  )
})

test('a wrapper’s own fields keep their values', () => {
  const inner = (n) => `{"n":${n * 7919},"msg":"job ${n}"}\n`
  const fields = new FieldReader(
    blockOf((n) => docker(inner(n))),
    PROFILE,
  )
  const valuesOf = (path) => [...fields.field(path).ids].map((id) => fields.field(path).values[id])
  expect(valuesOf('log')).toEqual(range(500).map(inner))
  expect(valuesOf('stream')).toEqual(range(500).map(() => 'stdout'))
})

test('costs are named after the inner record’s fields', () => {
  const namesOf = (wrap) =>
    blockOf((n) => wrap(`{"req":{"id":${n * 7919}}}`))
      .costs()
      .map(({ field }) => field)
  expect(namesOf((line) => `web | ${line}`)).toEqual(['(prefixes and text lines)', 'req.id', '(keys and structure)'])
  expect(namesOf(docker)).toEqual(['log.req.id', 'stream', '(keys and structure)'])
})
