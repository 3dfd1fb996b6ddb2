import fs from 'node:fs'
import { join } from 'node:path'
import { afterEach, beforeAll, expect, test, vi } from 'vitest'
import { command } from '../../support/command.mjs'
import {
  internal,
  namesIn,
  ndjson,
  node,
  numbersIn,
  openDestination,
  packLines,
  range,
  require,
  root,
  seeded,
  tempFolder,
} from '../../support/index.mjs'
import { startS3Mock } from '../../support/s3-mock.mjs'

const { findSeal, walkFrames } = internal('format/blocks/walk-frames')
const { parseSync } = internal('format/reading')

const [BLOCKS, RECORDS] = [8, 40]
const random = seeded(1)
const noise = () => Buffer.from(range(5000).map(() => random() * 256)).toString('base64')
const blockText = (block) =>
  ndjson(range(RECORDS, block * RECORDS).map((n) => ({ level: 30, time: 1e12 + n, n, blob: noise() })))
const sealOf = (bytes) => findSeal(bytes, bytes.length).seal
const framesOf = (bytes) => [...parseSync(walkFrames(0, { withBodies: false }), (at) => bytes.subarray(at))]
const blocksOf = (bytes) => framesOf(bytes).filter(({ type }) => type === 'block')

afterEach(() => vi.unstubAllEnvs())

let file
beforeAll(async () => {
  file = await packLines(range(BLOCKS).map(blockText))
})

/** Asks a bucket of one object, and counts the requests. */
async function ask(bytes, filters = {}) {
  const s3 = await startS3Mock()
  for (const [name, value] of Object.entries(s3.env)) vi.stubEnv(name, value)
  // A process keeps its first S3 client, and with it that client's endpoint.
  for (const path of Object.keys(require.cache)) if (/dist.storage.s3/.test(path)) delete require.cache[path]
  s3.put('a.pygmy', bytes)
  const problems = []
  const numbers = await numbersIn('s3://logs/', { ...filters, onDamage: (error) => problems.push(error) })
  return { numbers, problems, requests: s3.requests.filter(({ key }) => key !== '').length, env: s3.env }
}

function withFlipped(bytes, ...offsets) {
  const copy = Buffer.from(bytes)
  for (const offset of offsets) copy[offset] ^= 0x55
  return copy
}

test('the index costs at most a thousandth, and saves a request for each block', async () => {
  expect(sealOf(file).index.length / 2).toBeLessThan(file.length / 1000)
  expect(await ask(file, { level: 'error' })).toMatchObject({ numbers: [], problems: [], requests: 2 })
  expect(await ask(file)).toMatchObject({ numbers: range(BLOCKS * RECORDS), problems: [], requests: 2 + BLOCKS })
  expect(sealOf(await packLines(range(BLOCKS).map(() => '{"n":1}\n'))).index).toBeUndefined()
})

test('damage behind an index is reported, and a damaged or misplaced index is not used', async () => {
  const { offset, end } = blocksOf(file)[3]
  const inSummary = await ask(withFlipped(file, offset + 40, offset + 41))
  expect(inSummary).toMatchObject({
    numbers: range(BLOCKS * RECORDS),
    problems: [{ code: 'PYGMYLOG_DAMAGED', offset }],
  })
  const inBody = await ask(withFlipped(file, end - 9, end - 99))
  expect(inBody.problems).toMatchObject([{ recordsLost: RECORDS }])
  const cut = await ask(Buffer.concat([file.subarray(0, offset), file.subarray(end)]))
  expect(cut.problems).toMatchObject([{ recordsLost: RECORDS }])
  for (const offsets of [
    [file.length - 9, file.length - 99],
    [40, 41],
  ])
    expect(await ask(withFlipped(file, ...offsets))).toMatchObject({ numbers: range(BLOCKS * RECORDS), problems: [{}] })
})

test('a tool that checks a file walks its frames, whatever a query has found', async () => {
  const { env, problems } = await ask(withFlipped(file, blocksOf(file)[3].offset + 40, blocksOf(file)[3].offset + 41), {
    level: 'error',
  })
  expect(problems).toEqual([])
  const { code, stderr } = await command(['verify', 's3://logs/'], { env })
  expect([code, stderr]).toEqual([1, expect.stringContaining(`${RECORDS} records`)])
})

test('an erasure makes the index again', async () => {
  const path = join(tempFolder(), 'a.pygmy')
  fs.writeFileSync(path, file)
  expect(await command(['erase', path, '--where', 'n=50', '--yes'])).toMatchObject({ code: 0 })
  const numbers = range(BLOCKS * RECORDS).filter((n) => n !== 50)
  expect(await ask(fs.readFileSync(path))).toMatchObject({ numbers, problems: [], requests: 2 + BLOCKS })
})

test('a file that several writers carried on has an index of all their blocks', async () => {
  const folder = tempFolder()
  const script = `require('pygmylog').createDestination({ file: process.argv[1] }).write(require('fs').readFileSync(0, 'utf8'))`
  for (const block of range(3))
    await node(['-e', script, join(folder, 'app')], {
      input: blockText(2 * block) + blockText(2 * block + 1),
      cwd: root,
    })
  const destination = openDestination({ file: join(folder, 'app') })
  destination.write(blockText(6))
  await command(['rotate', folder])
  await destination.close()
  const bytes = fs.readFileSync(join(folder, namesIn(folder, '.pygmy')[0]))
  expect(await ask(bytes)).toMatchObject({ numbers: range(7 * RECORDS), problems: [], requests: 2 + 4 })
}, 30_000)
