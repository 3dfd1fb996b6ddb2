// A journal is folded a slice at a time. That must give what reading it whole gives.
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { corpus, internal, range, seeded, tempFolder } from '../../support/index.mjs'

const { stampAt } = internal('base/batch')
const { BlockReader } = internal('format/blocks/block-reader')
const { runAtOnce } = internal('format/blocks/run-steps')
const { encodeEntry, encodeHead, parseJournal } = internal('format/journal')
const { foldSteps } = internal('writer/folding/fold-job')

const ID = { fileId: '01', writerId: '02', sequence: 0, recordsBefore: 0 }
const LINES = String(corpus('fastify').subarray(0, 1_500_000))
  .split(/(?<=\n)/)
  .slice(0, -1)

const headOf = (source) => Buffer.from(encodeHead(ID, { levels: [], fields: [], source }))
const entryOf = (text, stamp) => Buffer.from(encodeEntry({ text, bytes: Buffer.byteLength(text), records: 1, stamp }))
const plainJournal = () => Buffer.concat([headOf('pino'), ...LINES.map((line) => entryOf(line))])

function openJournal(bytes) {
  const path = join(tempFolder(), 'a.journal')
  fs.writeFileSync(path, bytes)
  const fd = fs.openSync(path, 'r+')
  onTestFinished(() => fs.closeSync(fd))
  return { fd, size: bytes.length }
}

function withBytes(bytes, at, text) {
  bytes.write(text, at, 'latin1')
  return bytes
}

const JOURNALS = {
  'small entries': plainJournal,
  'stamps, and a later head': () =>
    Buffer.concat([
      headOf('pino'),
      ...LINES.map((line, n) => entryOf(line, n % 3 ? undefined : { time: 1.8e12 + n, level: `level${n % 7}` })),
      headOf('winston'),
    ]),
  'an entry longer than a slice': () =>
    Buffer.concat([plainJournal(), entryOf(`{"big":"${'x\u001e'.repeat(700_000)}"}\n`), entryOf(LINES[0])]),
  'lines of text': () => Buffer.concat([plainJournal(), entryOf('    at run (app.js:1:2)\n')]),
  'random bytes': () => {
    const random = seeded(1)
    const lines = range(500).map(() => `${Buffer.from(range(1000).map(() => random() * 256)).toString('base64')}\n`)
    return Buffer.concat([headOf(), ...lines.map((line) => entryOf(line))])
  },
  'a torn tail': () => plainJournal().subarray(0, -20),
  'zeros at its end': () => Buffer.concat([plainJournal(), Buffer.alloc(600_000)]),
  'zeros in its middle': () => plainJournal().fill(0, 200_000, 900_000),
  'one wrong byte': () => withBytes(plainJournal(), 700_000, '\u0001'),
  'damage across the end of a slice': () => withBytes(plainJournal(), 256 * 1024 - 20, '?'.repeat(40)),
}

test.each(Object.keys(JOURNALS))('a journal with %s becomes the block of its records', (name) => {
  const bytes = JOURNALS[name]()
  const whole = parseJournal(Buffer.from(bytes))
  const { block, damage, repairs = [] } = runAtOnce(foldSteps(openJournal(bytes)))
  const reader = new BlockReader(block.summary, block.body)
  reader.verify()
  const [own, expected] = [reader.build(), whole.records.build()]
  expect(own.data.equals(expected.data)).toBe(true)
  const stampsOf = (batch) => Array.from(batch.ends, (end, row) => JSON.stringify([end, stampAt(batch, row)])).join()
  expect(stampsOf(own)).toBe(stampsOf(expected))
  expect([damage, repairs, block.summary.profile, block.fault]).toEqual([
    whole.damage,
    whole.repairs,
    whole.head.profile,
    undefined,
  ])
})

test('a journal of JSON is read once, and never whole', () => {
  const journal = openJournal(plainJournal())
  const reads = vi.spyOn(fs, 'readSync')
  onTestFinished(() => reads.mockRestore())
  runAtOnce(foldSteps(journal))
  const lengths = reads.mock.calls.filter(([fd]) => fd === journal.fd).map((call) => call[3])
  expect(Math.max(...lengths)).toBe(256 * 1024)
  expect(lengths.reduce((sum, length) => sum + length) / journal.size).toBeCloseTo(1, 1)
})

test('no block is made of a journal that changes before its text is read again', () => {
  const journal = openJournal(JOURNALS['lines of text']())
  const steps = foldSteps(journal)
  for (const _ of range(2)) steps.next()
  fs.writeSync(journal.fd, Buffer.alloc(500), 0, 500, 1000)
  expect(() => runAtOnce(steps)).toThrow('a journal changed')
})
