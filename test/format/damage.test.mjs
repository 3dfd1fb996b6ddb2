import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { buildFrame, journalEntry, splitFrames, summaryOf, withSummary } from '../support/frames.mjs'
import {
  namesIn,
  ndjson,
  numbersIn,
  packLines,
  range,
  readAll,
  recordsOf,
  runApp,
  seeded,
  sweep,
  tempFolder,
} from '../support/index.mjs'

const blockOf = (index) => range(50, 50 * index)
const intact = await packLines(
  range(4).map((index) => ndjson(blockOf(index).map((n) => ({ n, id: (n * 2654435761).toString(36) })))),
)
const frames = splitFrames(intact)
const without = (index) => range(200).filter((n) => !blockOf(index).includes(n))

async function read(bytes, name = 'a.pygmy') {
  const path = join(tempFolder(), name)
  fs.writeFileSync(path, bytes)
  const damage = []
  return { path, damage, numbers: await numbersIn(path, { onDamage: (error) => damage.push(error) }) }
}

describe('in a file', () => {
  test('two flipped bytes in one part, wherever they are, cost their own block and are reported', async () => {
    for (let at = 0; at < intact.length; at += sweep(11, at < 400 ? 1 : 5)) {
      const bytes = Buffer.from(intact)
      const index = frames.findIndex(({ end }) => at < end)
      const { offset, end } = frames[index]
      if ([offset + 29, end - intact.readUInt32LE(offset + 13), end].includes(at + 1)) continue
      bytes[at] ^= 0x40
      bytes[at + 1] ^= 0x40
      const { numbers, damage } = await read(bytes)
      expect(numbers, `byte ${at}`).toEqual(without(index - 1))
      expect(
        damage.map(({ offset }) => offset),
        `byte ${at}`,
      ).toEqual([frames[index].offset])
      if (frames[index].kind === 'B') expect(damage[0].recordsLost).toBe(50)
    }
  })

  test('verify checks a copy too, though its blocks are read from the original', async () => {
    const { path } = await read(intact)
    const copy = await read(Buffer.from(intact).fill(7, frames[2].end - 9, frames[2].end - 5))
    const stdout = `${path}: ok, 200 records\n${copy.path}: FAILED, 150 records\n`
    expect(await command(['verify', path, copy.path])).toMatchObject({ code: 1, stdout })
  })

  test('a zeroed stretch costs the blocks that it touches', async () => {
    const { numbers, damage } = await read(Buffer.from(intact).fill(0, frames[2].end - 10, frames[3].offset + 40))
    expect(numbers).toEqual([...blockOf(0), ...blockOf(3)])
    expect(damage).toMatchObject([{ code: 'PYGMYLOG_DAMAGED', offset: frames[2].offset, recordsLost: 100 }])
  })

  test('a cut keeps the whole blocks before it', async () => {
    const { numbers, damage } = await read(intact.subarray(0, frames[3].end - 1))
    expect(numbers).toEqual(range(100))
    expect(damage).toMatchObject([{ code: 'PYGMYLOG_TRUNCATED', offset: frames[3].offset, recordsLost: 50 }])
  })

  test('a whole block that is missing is noticed', async () => {
    const { numbers, damage } = await read(
      Buffer.concat([intact.subarray(0, frames[2].offset), intact.subarray(frames[2].end)]),
    )
    expect(numbers).toEqual(without(1))
    expect(damage).toMatchObject([{ recordsLost: 50 }])
  })

  test('joined files read as both, even where the first was cut', async () => {
    expect((await read(Buffer.concat([intact, intact]))).numbers).toEqual([...range(200), ...range(200)])
    expect((await read(Buffer.concat([intact.subarray(0, frames[2].end - 50), intact]))).numbers).toEqual([
      ...range(50),
      ...range(200),
    ])
  })

  test('text that imitates a block never surfaces as records', async () => {
    const random = seeded(1)
    const noise = () => Buffer.from(range(30_000).map(() => random() * 256))
    const bytes = await packLines([Buffer.concat([noise(), intact, noise()])])
    const [, block] = splitFrames(bytes)
    expect(block.body.includes(intact), 'the imitation is stored uncompressed').toBe(true)
    bytes.fill(0xff, block.offset, block.offset + 2)
    expect((await read(bytes)).numbers).toEqual([])
  })

  test('cat prints the rest, says where and how many, and exits 1; readLogs throws at the end', async () => {
    const { path } = await read(Buffer.from(intact).fill(7, frames[2].end - 9, frames[2].end - 5))
    for (const [args, input] of [[[path]], [[], fs.readFileSync(path)]]) {
      const { stdout, stderr, code } = await command(['cat', ...args], { input })
      expect(recordsOf(stdout).map(({ n }) => n)).toEqual(without(1))
      expect(stderr).toBe(
        `pygmylog: ${args[0] ?? 'standard input'}: damaged at offset ${frames[2].offset}: a checksum does not match; 50 records lost\n`,
      )
      expect(code).toBe(1)
    }
    expect(await command(['verify', path])).toMatchObject({ code: 1, stdout: `${path}: FAILED, 150 records\n` })
    await expect(readAll(path)).rejects.toMatchObject({ code: 'PYGMYLOG_DAMAGED', path })
  })
})

test('damage at the end of a file is reported beside a waiting journal, and the next writer keeps it', async () => {
  const folder = tempFolder()
  const options = { file: join(folder, 'app') }
  await runApp({ via: 'destination', options, count: 100 })
  await runApp({ via: 'destination', options, count: 5, first: 100, ending: 'kill' })
  const path = join(folder, namesIn(folder, '.pygmy')[0])
  fs.truncateSync(path, splitFrames(fs.readFileSync(path)).find(({ kind }) => kind === 'B').end - 10)
  for (const _when of ['before', 'after']) {
    const damage = []
    expect(await numbersIn(folder, { onDamage: (error) => damage.push(error) })).toEqual(range(5, 100))
    expect(damage).toMatchObject([{ path, recordsLost: 100 }])
    await runApp({ via: 'destination', options, count: 0 })
  }
})

describe('a file from a later release', () => {
  const rebuilt = (change) =>
    Buffer.concat(frames.flatMap((frame, index) => (index === 2 ? change(frame) : frame)).map(buildFrame))
  const withSection = (frame, kind) => ({
    ...withSummary(frame, {
      sections: [...summaryOf(frame).sections, { kind, codec: 9, storedBytes: 1, rawBytes: 1 }],
    }),
    body: Buffer.concat([frame.body, Buffer.of(1)]),
  })

  test.each([
    ['an optional frame', (frame) => [{ kind: 'x', message: 'later' }, frame]],
    ['an optional section', (frame) => withSection(frame, 64)],
    [
      'an unknown summary field',
      (frame) => ({ ...frame, message: Buffer.concat([frame.message, Buffer.of(0xf8, 0x07, 1)]) }),
    ],
  ])('is read past %s', async (_, change) => {
    expect(await read(rebuilt(change))).toMatchObject({ numbers: range(200), damage: [] })
  })

  test.each([
    ['a frame kind', (frame) => ({ ...frame, kind: 'X' })],
    ['a section', (frame) => withSection(frame, 20)],
    ['a layout', (frame) => withSummary(frame, { layout: 9 })],
  ])('says so for %s that it needs', async (_, change) => {
    const { numbers, damage } = await read(rebuilt(change))
    expect(numbers).toEqual(without(1))
    expect(damage).toMatchObject([
      { code: 'PYGMYLOG_NEWER_FORMAT', message: expect.stringContaining('written by a newer pygmylog') },
    ])
  })
})

describe('in a journal', () => {
  const entries = range(3).map((n) => journalEntry('L', `{"n":${n}}\n`))
  const journal = Buffer.concat(entries)
  const name = 'a.pygmy.0.journal'

  test('a torn tail is not damage', async () => {
    for (let cut = 1; cut < entries[2].length; cut++) {
      expect(await read(journal.subarray(0, -cut), name)).toMatchObject({ numbers: [0, 1], damage: [] })
    }
    expect(await read(Buffer.concat([journal, Buffer.alloc(4096)]), name)).toMatchObject({
      numbers: [0, 1, 2],
      damage: [],
    })
  })

  test('two flipped bytes cost their own entry and are reported', async () => {
    for (let at = 0; at < journal.length; at++) {
      const bytes = Buffer.from(journal)
      if ((at + 1) % entries[0].length === 0) continue
      bytes[at] ^= 0x80
      bytes[at + 1] ^= 0x80
      const { numbers, damage } = await read(bytes, name)
      expect(numbers, `byte ${at}`).toEqual(range(3).filter((n) => n !== Math.floor(at / entries[0].length)))
      expect(damage, `byte ${at}`).toHaveLength(1)
    }
  })

  test('the next writer keeps what it can, and sets the journal aside', async () => {
    const folder = tempFolder()
    const options = { file: join(folder, 'app') }
    await runApp({ via: 'destination', options, count: 10, ending: 'kill' })
    const path = join(folder, namesIn(folder, '.journal')[0])
    fs.writeFileSync(path, fs.readFileSync(path, 'latin1').replace('"n":4', '"n"XX'), 'latin1')
    const { stderr } = await runApp({ via: 'destination', options, count: 1, first: 10 })
    expect(stderr).toContain('.journal.damaged: damaged at offset')
    expect(await numbersIn(folder)).toEqual(range(11).filter((n) => n !== 4))
  })
})
