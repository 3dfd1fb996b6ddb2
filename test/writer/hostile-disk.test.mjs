import fs from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { afterEach, describe, expect, test, vi } from 'vitest'
import {
  cli,
  namesIn,
  numbersIn,
  openDestination,
  pygmylog,
  range,
  readAll,
  runApp,
  sweep,
  tempFolder,
  until,
} from '../support/index.mjs'

afterEach(() => vi.restoreAllMocks())

function breakDisk(operation, code) {
  vi.spyOn(fs, operation).mockImplementation(() => {
    throw Object.assign(new Error(`${code}: injected`), { code })
  })
}

describe('the writer carries on in a new file, with the lines that were not yet in a block', () => {
  const named = (folder, ending) => join(folder, namesIn(folder, ending)[0])

  const HARMS = [
    ['file is deleted', (folder) => fs.rmSync(named(folder, '.pygmy')), 10],
    ['journal is deleted', (folder) => fs.rmSync(named(folder, '.journal')), 0],
    ['folder is deleted', (folder) => fs.rmSync(folder, { recursive: true }), 10],
    ['file is moved', (folder) => fs.renameSync(named(folder, '.pygmy'), join(folder, 'moved.pygmy')), 0],
    ['folder is moved', (folder) => fs.renameSync(folder, `${folder}.old`), 10],
  ]

  test.each(sweep(HARMS.slice(0, 2), HARMS))('when its %s', async (what, harm, firstKept) => {
    const folder = join(tempFolder(), 'logs')
    const earlier = openDestination({ file: join(folder, 'app') })
    earlier.writeNumbers(range(10))
    await earlier.close()
    const destination = openDestination({ file: join(folder, 'app') })
    destination.writeNumbers(range(10, 10))
    harm(folder)
    destination.writeNumbers(range(10, 20))
    await until(() => destination.events.warn.length > 0)
    destination.writeNumbers(range(10, 30))
    expect(await numbersIn(folder)).toEqual(range(40 - firstKept, firstKept))
    await destination.close()
    expect(await numbersIn(folder)).toEqual(range(40 - firstKept, firstKept))
    expect(destination.events.warn).toMatchObject([{ code: 'PYGMYLOG_FILE_LOST' }])
    if (what === 'folder is moved') expect(await numbersIn(`${folder}.old`)).toEqual(range(10))
  })
})

const FAILURES = [
  ['writeSync', 'ENOSPC'],
  ['writeSync', 'EIO'],
  ['openSync', 'EMFILE'],
  ['openSync', 'EACCES'],
]

test.each(sweep(FAILURES.slice(1, 3), FAILURES))(
  'while %s fails with %s, records wait, with one warning, and logging resumes',
  async (operation, code) => {
    const folder = tempFolder()
    const destination = openDestination({ file: join(folder, 'app'), size: '2k' })
    destination.writeNumbers(range(10))
    breakDisk(operation, code)
    destination.writeNumbers(range(500, 10))
    expect(await new Promise((resolve) => destination.flush(resolve))).toMatchObject({ cause: { code } })
    vi.restoreAllMocks()
    await until(async () => (await numbersIn(folder)).length === 510)
    expect(await numbersIn(folder)).toEqual(range(510))
    expect(destination.events.warn).toMatchObject([{ code: 'PYGMYLOG_IO', cause: { code } }])
  },
)

test('short writes are finished', async () => {
  const folder = tempFolder()
  const real = fs.writeSync
  vi.spyOn(fs, 'writeSync').mockImplementation((fd, bytes, offset, length, position) =>
    real(fd, bytes, offset, Math.min(length, 7), position),
  )
  const destination = openDestination({ file: join(folder, 'app'), size: '2k' })
  destination.writeNumbers(range(200))
  await destination.close()
  expect(await numbersIn(folder)).toEqual(range(200))
})

test('past maxBuffer the newest records are dropped, and one record and one warning say how many', async () => {
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app'), maxBuffer: '4k' })
  breakDisk('writeSync', 'ENOSPC')
  destination.writeNumbers(range(1000))
  vi.restoreAllMocks()
  destination.flushSync()
  destination.writeNumbers([1000])
  const records = await readAll(folder)
  const kept = records.length - 2
  expect(kept).toBeGreaterThan(50)
  expect(records.map((record) => record.n ?? record.pygmylog)).toEqual([...range(kept), { dropped: 1000 - kept }, 1000])
  expect(records.at(-2).level).toBe(40)
  expect(destination.events.warn).toMatchObject([
    { code: 'PYGMYLOG_IO' },
    { code: 'PYGMYLOG_DROPPED', recordsLost: 1000 - kept },
  ])
})

test('closing while the disk still fails says how many records are lost', async () => {
  const destination = openDestination({ file: join(tempFolder(), 'app') })
  breakDisk('writeSync', 'ENOSPC')
  destination.writeNumbers(range(7))
  await destination.close()
  expect(destination.events.warn.at(-1)).toMatchObject({ code: 'PYGMYLOG_DROPPED', recordsLost: 7 })
})

test('a folder that cannot be written is an error at start', async () => {
  const blocker = join(tempFolder(), 'a-file')
  fs.writeFileSync(blocker, '')
  const options = { file: join(blocker, 'logs/app') }
  expect(() => pygmylog.createDestination(options)).toThrow(`cannot write logs to ${blocker}/logs: ENOTDIR`)
  for (const run of [
    cli(['write', '--file', options.file]),
    runApp({ via: 'pino', options, burst: 1 }),
    runApp({ via: 'winston', options }),
  ]) {
    expect(await run).toMatchObject({ code: 1, stderr: expect.stringContaining('cannot write logs to') })
  }
})

test('winston’s close(callback) gets the loss, even after an earlier close, and no promise rejects', async () => {
  const { PygmyLogTransport } = createRequire(import.meta.url)('pygmylog/winston')
  const transport = new PygmyLogTransport({ file: join(tempFolder(), 'app') }).on('warn', () => {})
  const close = () => new Promise((resolve) => transport.close(resolve))
  transport.log({ level: 'info', message: 'kept' })
  breakDisk('writeSync', 'ENOSPC')
  transport.log({ level: 'info', message: 'lost' })
  expect(await Promise.all([transport.close(), close()])).toMatchObject([
    undefined,
    { code: 'PYGMYLOG_DROPPED', recordsLost: 1 },
  ])
  vi.restoreAllMocks()
  transport.log({ level: 'info', message: 'kept' })
  expect(await close()).toBeUndefined()
})
