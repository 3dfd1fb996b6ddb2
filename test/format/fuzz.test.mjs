import fs from 'node:fs'
import { join } from 'node:path'
import { brotliCompressSync, brotliDecompressSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { linesFor } from '../support/encodings.mjs'
import { buildFrame, journalEntry, splitFrames, summaryOf, withSummary } from '../support/frames.mjs'
import {
  corpus,
  fixture,
  node,
  packLines,
  pygmylog,
  range,
  root,
  seeded,
  sweep,
  tempFolder,
} from '../support/index.mjs'

// FUZZ_SEED and FUZZ_FILES run more than the seeded slice.
const random = seeded(Number(process.env.FUZZ_SEED ?? 1))
const FILES = Number(process.env.FUZZ_FILES ?? sweep(50, 250))
const below = (limit) => Math.floor(random() * limit)
const pick = (list) => list[below(list.length)]
const EXTREMES = [0, 1, 2 ** 20, 2 ** 23, 2 ** 26, 2 ** 31, 2 ** 32 - 1]

function mutated(bytes) {
  const copy = Buffer.from(bytes)
  for (let edits = 1 + below(3); edits > 0; edits--)
    copy[below(random() < 0.5 ? Math.min(200, copy.length) : copy.length)] = pick([
      0,
      1,
      2,
      0x10,
      0x7f,
      0xff,
      below(256),
    ])
  return random() < 0.1 ? copy.subarray(0, below(copy.length)) : copy
}

/** Changes a section behind its compression, where a change to the stored bytes would seldom reach. */
function withMutatedSection(frame) {
  let offset = 0
  const sections = summaryOf(frame).sections.map(({ kind, codec, storedBytes }) => {
    const stored = frame.body.subarray(offset, offset + storedBytes)
    offset += storedBytes
    return { kind, bytes: codec ? brotliDecompressSync(stored) : stored }
  })
  const victim = pick(sections)
  victim.bytes = mutated(victim.bytes)
  const described = sections.map(({ kind, bytes }) => ({ kind, storedBytes: bytes.length, rawBytes: bytes.length }))
  return { ...withSummary(frame, { sections: described }), body: Buffer.concat(sections.map(({ bytes }) => bytes)) }
}

async function expectClearOutcomes(files) {
  const folder = tempFolder()
  for (const [name, bytes] of files) fs.writeFileSync(join(folder, name), bytes)
  const { stdout, stderr } = await node(['--max-old-space-size=256', join(root, 'test/apps/fuzz.js'), folder])
  expect(stderr).toBe('')
  const { read, refused, polluted } = JSON.parse(stdout)
  expect(read + refused).toBeGreaterThanOrEqual(3 * files.length)
  expect(refused).toBeGreaterThan(0)
  expect(polluted).toEqual([])
}

test('format 2 with valid checksums over mutated contents', async () => {
  const rows = pygmylog.createWriteStream({ proto: join(root, 'examples/order.proto'), message: 'Order' })
  for (const n of range(100))
    rows.write({
      orderId: n,
      status: 'SHIPPED',
      items: [{ sku: `s${n}` }],
      labels: { a: 'b' },
      signature: Buffer.of(n),
    })
  const logs = await Promise.all(['fastify', 'ecs'].map((name) => packLines([corpus(name).subarray(0, 60_000)])))
  const tabled = await packLines([linesFor('tables', 1)])
  const seeds = [...logs, tabled, Buffer.concat(await rows.end().toArray())].map(splitFrames)
  const changes = [
    withMutatedSection,
    withMutatedSection,
    withMutatedSection,
    (frame) => ({ ...frame, message: mutated(frame.message) }),
    (frame) => withSummary(frame, { [pick(['records', 'rawBytes', 'layout'])]: pick(EXTREMES) }),
  ]
  const mutate = (frame) =>
    frame.kind === 'B' ? pick(changes)(frame) : random() < 0.1 ? { ...frame, message: mutated(frame.message) } : frame
  await expectClearOutcomes(
    range(FILES).map((n) => [`${n}.pygmy`, Buffer.concat(pick(seeds).map(mutate).map(buildFrame))]),
  )
})

test('crafted files: bombs and hostile names', async () => {
  const [header, block] = splitFrames(await packLines(['{"n":1}\n']))
  const body = brotliCompressSync(Buffer.alloc(400 * 2 ** 20), { params: { 1: 2 } })
  const bomb = (rawBytes) => ({
    ...withSummary(block, {
      layout: 1,
      rawBytes,
      sections: [{ kind: 5, codec: 1, storedBytes: body.length, rawBytes }],
    }),
    body,
  })
  const withLayout = (layout) => withSummary(block, { profile: { rowLayout: JSON.stringify(layout) } })
  const blocks = [
    bomb(400 * 2 ** 20),
    bomb(1000),
    withLayout([
      [
        { name: '__proto__', type: 'message', message: 0, default: { polluted: 1 } },
        { name: 'n', type: 'int32', oneof: '__proto__' },
      ],
    ]),
    withLayout([[{ name: 'x', type: 'int64', default: 'process.exit(3)' }]]),
    withLayout([[{ name: 'n', type: 'message', message: 7 }]]),
  ]
  await expectClearOutcomes(blocks.map((frame, n) => [`${n}.pygmy`, Buffer.concat([header, frame].map(buildFrame))]))
})

test('format 1', async () => {
  const seeds = ['all-types.pb6', 'all-types.pb8', 'metadata.pb6'].map((name) =>
    fs.readFileSync(fixture(`format-1/${name}.pygmy`)),
  )
  const huge = Buffer.concat([seeds[0], Buffer.of(0x5f, 0xff, 0xff, 0xff, 1)])
  await expectClearOutcomes([['huge.pygmy', huge], ...range(FILES).map((n) => [`${n}.pygmy`, mutated(pick(seeds))])])
})

test('journals with valid checksums over mutated contents', async () => {
  const head = Buffer.from('08021208010203040506070818012a060a0470696e6f', 'hex')
  const entry = () =>
    pick([
      () => journalEntry('H', `${mutated(head).toString('base64')}\n`),
      () =>
        journalEntry(mutated('R{"time":1798143000000,"level":"info","__proto__":{"a":1}}').toString(), 'text\nmore\n'),
      () => journalEntry(pick(['L', 'L', 'Z', 'z', 'R', 'Rnull']), mutated('{"n":5,"level":30,"__proto__":{"a":1}}\n')),
      () => mutated(journalEntry('L', '{"n":5}\n')),
    ])()
  await expectClearOutcomes(range(FILES).map((n) => [`${n}.pygmy.0.journal`, Buffer.concat(range(4).map(entry))]))
})
