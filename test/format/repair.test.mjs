import fs from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { crc32 } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { buildFrame, journalEntry, splitFrames } from '../support/frames.mjs'
import {
  namesIn,
  ndjson,
  numbersIn,
  packLines,
  pygmylog,
  range,
  recordsOf,
  require,
  root,
  runApp,
  seeded,
  sweep,
  tempFolder,
} from '../support/index.mjs'

const { parseJournal, encodeHead } = require(join(root, 'dist/format/journal.js'))
const { possibleFixes } = require(join(root, 'dist/format/wrong-byte.js'))

const random = seeded(11)
const below = (limit) => Math.floor(random() * limit)
const noise = (length) => Buffer.from(range(length).map(() => below(256)))
const flipped = (bytes, at, mask = 1 + below(255)) => Buffer.from(bytes).fill(bytes[at] ^ mask, at, at + 1)
const linesOf = (numbers) => ndjson(numbers.map((n) => ({ n, id: (n * 2654435761).toString(36) })))
const intact = await packLines([linesOf(range(20)), linesOf(range(20, 20))])
const repairedAt = (offset) => [{ code: 'PYGMYLOG_REPAIRED', offset }]

function fileOf(bytes, name = 'a.pygmy') {
  const path = join(tempFolder(), name)
  fs.writeFileSync(path, bytes)
  return path
}

async function read(path) {
  const notes = []
  return { numbers: await numbersIn(path, { onNote: (note) => notes.push(note) }), notes }
}

async function stream(bytes) {
  const found = { lines: [], notes: [] }
  const reader = pygmylog.createReadStream({ raw: true, onNote: (note) => found.notes.push(note) })
  const cut = below(bytes.length)
  try {
    for await (const line of Readable.from([bytes.subarray(0, cut), bytes.subarray(cut)]).pipe(reader))
      found.lines.push(line.toString('latin1'))
  } catch (error) {
    found.error = error
  }
  return found
}

/** A log that a killed writer left, with a block in its file and records in a journal. */
async function killedLog() {
  const folder = tempFolder()
  const options = { file: join(folder, 'app') }
  await runApp({ via: 'destination', options, count: 10 })
  await runApp({ via: 'destination', options, count: 5, first: 10, ending: 'kill' })
  const [file, journal] = ['.pygmy', '.journal'].map((ending) => join(folder, namesIn(folder, ending)[0]))
  return { folder, options, file, journal }
}

describe('in a file', () => {
  test('any one byte is repaired and noted, in a file and in a stream', async () => {
    const path = fileOf('')
    const { lines } = await stream(intact)
    for (let at = 0; at < intact.length; at += sweep(7, 1)) {
      const bytes = flipped(intact, at)
      fs.writeFileSync(path, bytes)
      expect(await read(path), `byte ${at}`).toMatchObject({ numbers: range(40), notes: repairedAt(at) })
      expect(await stream(bytes), `byte ${at}`).toEqual({ lines, notes: [expect.objectContaining(repairedAt(at)[0])] })
    }
  })

  const released = join(root, 'test/fixtures/format-2')
  test.each(namesIn(released, '.pygmy'))('so is one in a block of the released %s', async (name) => {
    const bytes = fs.readFileSync(join(released, name))
    const at = splitFrames(bytes).find(({ kind }) => kind === 'B').end - 2
    const { lines } = await stream(bytes)
    expect(await stream(flipped(bytes, at))).toMatchObject({ lines, notes: repairedAt(at) })
  })

  test('so is a byte of stuffing, or one that makes a marker', async () => {
    const bytes = await packLines([Buffer.concat([noise(3000), Buffer.from('\xf7PYG\xf7QYG', 'latin1'), noise(3000)])])
    const { lines } = await stream(bytes)
    const start = bytes.indexOf('\xf7P\0YG', 'latin1')
    expect(start).toBeGreaterThan(0)
    for (const at of range(9, start)) {
      const found = await stream(flipped(bytes, at, 1))
      expect(found).toMatchObject({ lines, notes: repairedAt(at) })
    }
  })

  test('wider damage is never shown as data', async () => {
    const { lines } = await stream(intact)
    const allowed = [lines, lines.slice(0, 20), lines.slice(20), []]
    for (let trial = 0; trial < sweep(150, 600); trial++) {
      const bytes = Buffer.from(intact)
      noise(2 + below(12)).copy(bytes, below(bytes.length))
      const found = await stream(bytes)
      expect(allowed).toContainEqual(found.lines)
      if (found.lines.length < 40) expect(found.error).toBeDefined()
    }
  })

  test('nor is damage that the stored checksum takes for one byte', async () => {
    const [header, block, ...rest] = splitFrames(await packLines([Buffer.concat([noise(2000), Buffer.from('\n')])]))
    const body = Buffer.from(block.body).fill(7, 100, 110)
    const bytes = flipped(buildFrame({ ...block, body }), 1500)
    expect(possibleFixes(bytes.subarray(-bytes.readUInt32LE(13)), bytes.readUInt32LE(21))).toHaveLength(1)
    const found = await stream(Buffer.concat([buildFrame(header), bytes, ...rest.map(buildFrame)]))
    expect(found).toMatchObject({ lines: [], notes: [], error: { code: 'PYGMYLOG_DAMAGED' } })
  })

  test('a block that lacks its last byte does not take it from a file joined to it', async () => {
    const found = await stream(Buffer.concat([intact.subarray(0, splitFrames(intact)[1].end - 1), intact]))
    expect(found).toMatchObject({ lines: (await stream(intact)).lines, notes: [], error: { recordsLost: 20 } })
  })

  test('cat gives every record, notes the repair and exits 0', async () => {
    for (const at of [0, splitFrames(intact)[1].end - 5]) {
      const input = flipped(intact, at, 0x8c)
      for (const result of [await command(['cat', fileOf(input)]), await command(['cat'], { input })]) {
        expect(recordsOf(result.stdout).map(({ n }) => n)).toEqual(range(40))
        expect(result).toMatchObject({ code: 0, stderr: expect.stringMatching(`repaired.*offset ${at}\\)\n$`) })
      }
    }
  })
})

describe('verify', () => {
  test('names each byte, and --repair mends a finished file, keeping its mode and time', async () => {
    const sealed = fileOf('')
    await command(['pack', '--force', '-o', sealed, fileOf(linesOf(range(40)), 'a.log')])
    const whole = fs.readFileSync(sealed)
    const places = [0, splitFrames(whole)[1].end - 5, whole.length - 1]
    const path = fileOf(places.reduce((bytes, at) => flipped(bytes, at), whole))
    fs.utimesSync(path, 1e9, 1e9 + 0.5)
    fs.chmodSync(path, 0o440)
    const before = await command(['verify', path])
    expect(before).toMatchObject({ code: 1, stdout: `${path}: REPAIRABLE, 40 records; 3 wrong bytes still stored\n` })
    for (const at of places) expect(before.stderr).toContain(`(offset ${at})`)
    expect(await command(['verify', '--repair', path])).toMatchObject({
      code: 0,
      stdout: `${path}: repaired, 40 records; 3 wrong bytes mended\n`,
    })
    expect(fs.readFileSync(path)).toEqual(whole)
    expect(fs.statSync(path)).toMatchObject({ mode: 0o100440, mtimeMs: 1e12 + 500 })
  })

  test('--repair mends a closed file with no seal, which the next writer carries on', async () => {
    const folder = tempFolder()
    const write = (numbers) => command(['write', '--file', join(folder, 'app')], { input: linesOf(numbers) })
    await write(range(40))
    const names = fs.readdirSync(folder)
    const path = join(folder, names[0])
    const whole = fs.readFileSync(path)
    expect(splitFrames(whole)).toHaveLength(2)
    fs.writeFileSync(path, flipped(whole, whole.length - 5))
    expect(await command(['verify', '--repair', folder])).toMatchObject({
      code: 0,
      stdout: expect.stringMatching('mended'),
    })
    expect([fs.readdirSync(folder), fs.readFileSync(path)]).toEqual([names, whole])
    await write([40])
    expect(await command(['verify', folder])).toMatchObject({ code: 0, stdout: `${path}: ok, 41 records\n` })
  })

  test('--repair leaves a live file, a journal and a pipe, and says why', async () => {
    const { folder, file, journal } = await killedLog()
    const damaged = [file, journal].map((path) => flipped(fs.readFileSync(path), 40))
    fs.writeFileSync(file, damaged[0])
    fs.writeFileSync(journal, damaged[1])
    const { code, stderr } = await command(['verify', '--repair', folder])
    expect(code).toBe(1)
    expect(stderr).toContain(`${file}: left as it is: it is live`)
    expect(stderr).toContain(`${journal}: left as it is: it is a journal`)
    expect([file, journal].map((path) => fs.readFileSync(path))).toEqual(damaged)
    expect(await command(['verify', '--repair'], { input: damaged[0] })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('it is not a file'),
    })
  })
})

describe('in a journal', () => {
  const id = { fileId: '0123456789abcdef', writerId: 'fedcba9876543210', sequence: 3, recordsBefore: 0 }
  const entries = [
    Buffer.from(encodeHead(id, { levels: [], fields: [] })),
    journalEntry('L', '{"n":0,"tag":"#1"}\n'),
    journalEntry('R{"time":5}', 'a \x1e_# b\n'),
    journalEntry('L', '{"n":1}\n{"n":2}\n'),
  ]
  const journal = Buffer.concat(entries)
  function parse(bytes) {
    const { records, damage, repairs, head } = parseJournal(Buffer.from(bytes))
    return {
      text: records.build().data.toString(),
      damage: damage.length,
      repairs: repairs.map(({ offset }) => offset),
      sequence: head?.sequence,
    }
  }
  const whole = parse(journal)

  test('any one byte is repaired, whatever it became', () => {
    for (let at = 0; at < journal.length; at++) {
      const values = [0x1e, 0x23, 0x0a, 0x30, 0x66, journal[at] ^ 1, 1 + below(255)]
      // A zero at the very end is what a power cut leaves.
      if (at < journal.length - 1) values.push(0)
      for (const value of values.filter((each) => each !== journal[at]))
        expect(parse(flipped(journal, at, journal[at] ^ value)), `${value} at ${at}`).toEqual({
          ...whole,
          repairs: [at],
        })
    }
  })

  test('a torn tail is never repaired', () => {
    const before = parse(Buffer.concat(entries.slice(0, -1)))
    for (let cut = 1; cut < entries[3].length; cut++) {
      for (const zeros of [0, cut, 4096])
        expect(parse(Buffer.concat([journal.subarray(0, -cut), Buffer.alloc(zeros)]))).toEqual(before)
    }
    const carriedOn = Buffer.concat([entries[1].subarray(0, -1), entries[3]])
    expect(parse(carriedOn)).toMatchObject({ text: '{"n":1}\n{"n":2}\n', damage: 1, repairs: [] })
  })

  test('wider damage is never shown as data, even where a fix would match the checksum', () => {
    const entry = journalEntry('L', linesOf(range(8000)))
    const checksum = crc32(entry.subarray(10))
    let tempting = 0
    for (let trial = 0; trial < 500; trial++) {
      const bytes = Buffer.from(entry)
      noise(4 + below(12)).copy(bytes, 20 + below(bytes.length - 40))
      tempting += possibleFixes(bytes.subarray(10), checksum).length
      expect(parse(bytes)).toMatchObject({ text: '', damage: 1, repairs: [] })
    }
    expect(tempting).toBeGreaterThan(0)
  })
})

describe('the next writer', () => {
  test.each(sweep([30], [15, 30, -4]))(
    'loses nothing to a wrong byte at %i of a file and of its journal',
    async (place) => {
      const { folder, options, file, journal } = await killedLog()
      for (const path of [file, journal]) {
        const bytes = fs.readFileSync(path)
        fs.writeFileSync(path, flipped(bytes, (place + bytes.length) % bytes.length, 4))
      }
      expect(await read(folder)).toMatchObject({ numbers: range(15), notes: [{ path: file }, { path: journal }] })
      const { stderr } = await runApp({ via: 'destination', options, count: 1, first: 15 })
      expect(stderr).toContain('.journal: a wrong byte was repaired')
      expect((await read(folder)).numbers).toEqual(range(16))
      expect(namesIn(folder, '.damaged')).toEqual([])
    },
  )

  test('replaces a seal with a wrong byte', async () => {
    const folder = tempFolder()
    const options = { file: join(folder, 'app'), size: '1k' }
    await runApp({ via: 'destination', options, count: 10 })
    const path = join(folder, namesIn(folder, '.pygmy')[0])
    await command(['pack', '--force', '-o', path, fileOf(linesOf(range(10)), 'a.log')])
    const whole = fs.readFileSync(path)
    fs.writeFileSync(path, flipped(whole, whole.length - 1))
    await runApp({ via: 'destination', options, count: 1, first: 10 })
    expect(await read(path)).toEqual({ numbers: range(10), notes: [] })
    expect(splitFrames(fs.readFileSync(path)).map(({ kind }) => kind)).toEqual(['H', 'B', 'S'])
  })
})
