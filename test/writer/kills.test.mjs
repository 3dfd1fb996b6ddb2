import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { command } from '../support/command.mjs'
import { splitFrames } from '../support/frames.mjs'
import {
  namesIn,
  numbersIn,
  openDestination,
  range,
  readAll,
  runApp,
  startApp,
  sweep,
  tempFolder,
  until,
} from '../support/index.mjs'

const returnedCalls = (path) => Number(fs.readFileSync(path, 'utf8'))

/** What a crash left must read as a prefix, and as the same one after the next writer has tidied up. */
async function expectRecovery(folder, atLeast) {
  const found = namesIn(folder, '.pygmy').length > 0 ? await numbersIn(folder) : []
  expect(found).toEqual(range(found.length))
  expect(found.length).toBeGreaterThanOrEqual(atLeast)
  const next = openDestination({ file: join(folder, 'app'), size: '2k' })
  next.writeNumbers([found.length])
  await next.close()
  expect(next.events.warn).toEqual([])
  expect(await numbersIn(folder)).toEqual(range(found.length + 1))
  expect(namesIn(folder).filter((name) => !/\.(pygmy|sock)$/.test(name))).toEqual([])
}

describe('at each file operation in turn', () => {
  async function eachOperation(how, check) {
    const stride = sweep(11, 1)
    for (let operation = 1; ; operation += 2 * stride) {
      const runs = [operation, operation + stride].map(async (at) => {
        const [folder, reportTo] = [tempFolder(), join(tempFolder(), 'returned')]
        const options = { file: join(folder, 'app'), size: '600b' }
        return {
          folder,
          reportTo,
          ...(await runApp({
            via: 'destination',
            options,
            count: 14,
            burst: 11,
            reportTo,
            stopAt: { operation: at, how },
          })),
        }
      })
      for (const run of await Promise.all(runs)) {
        if (!run.stderr.includes('fault injected')) return expect(operation).toBeGreaterThan(30)
        await check(run)
      }
    }
  }

  test('a kill leaves every record whose call returned', () =>
    eachOperation('kill', ({ folder, reportTo }) => expectRecovery(folder, returnedCalls(reportTo))))

  test('a failure loses nothing, and the app carries on', () =>
    eachOperation('ENOSPC', async ({ folder, code }) => {
      expect(code).toBe(0)
      await expectRecovery(folder, 14)
    }))
})

const KILLS = [
  ['destination', 'SIGKILL'],
  ['winston', 'SIGTERM'],
  ['winston', 'SIGKILL'],
  ['pino', 'SIGKILL'],
]

test.each(sweep(KILLS.slice(0, 1), KILLS))('%s under load survives %s', async (via, signal) => {
  const folder = tempFolder()
  const reportTo = join(tempFolder(), 'returned')
  const app = startApp({
    via,
    options: { file: join(folder, 'app'), size: sweep('4k', '20k') },
    burst: sweep(10, 50),
    reportTo,
  })
  await until(() => namesIn(folder, '.pygmy').length > 2)
  app.kill(signal)
  expect((await app.done).signal).toBe(signal)
  await expectRecovery(folder, via === 'pino' ? 1 : returnedCalls(reportTo))
})

test('a block is synced, and its file’s name too, before its journal is removed', async () => {
  const folder = tempFolder()
  const steps = []
  const names = new Map()
  const kindOf = (path) => /journal$|pygmy$/.exec(path)?.[0] ?? (path === folder ? 'folder' : 'other')
  const openSync = fs.openSync
  vi.spyOn(fs, 'openSync').mockImplementation((path, ...rest) => {
    const fd = openSync(path, ...rest)
    names.set(fd, kindOf(path))
    return fd
  })
  for (const name of ['writeSync', 'fsyncSync', 'fdatasyncSync', 'unlinkSync']) {
    const real = fs[name]
    vi.spyOn(fs, name).mockImplementation((target, ...rest) => {
      steps.push(`${name.slice(0, -4)} ${names.get(target) ?? kindOf(target)}`)
      return real(target, ...rest)
    })
  }
  onTestFinished(() => vi.restoreAllMocks())
  const destination = openDestination({ file: join(folder, 'app'), fsync: true })
  destination.writeNumbers([0])
  expect(steps.splice(0)).toEqual([
    'write pygmy',
    'fsync folder',
    'write journal',
    'write journal',
    'fdatasync journal',
  ])
  await destination.close()
  expect(steps.slice(0, 4)).toEqual(['write pygmy', 'fsync pygmy', 'fsync folder', 'unlink journal'])
})

test('after a power cut that left a block as zeros, its journal stands in', async () => {
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app') })
  destination.writeNumbers(range(100))
  const journal = join(folder, namesIn(folder, '.journal')[0])
  const lines = fs.readFileSync(journal)
  await destination.close()
  const path = join(folder, namesIn(folder, '.pygmy')[0])
  const bytes = fs.readFileSync(path)
  fs.writeFileSync(path, bytes.fill(0, splitFrames(bytes)[1].end - 100))
  fs.writeFileSync(journal, lines)
  await expectRecovery(folder, 100)
})

test.each([
  ['the last block gives way to its journal', false],
  ['a block before the seal is mended, and its journal is not read too', true],
])('with one wrong byte, %s', async (_, isSealed) => {
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app') })
  destination.writeNumbers(range(100))
  const journal = join(folder, namesIn(folder, '.journal')[0])
  const lines = fs.readFileSync(journal)
  destination.rotate()
  await destination.close()
  const path = join(folder, namesIn(folder, '.pygmy')[0])
  const bytes = fs.readFileSync(path)
  const { end } = splitFrames(bytes)[1]
  bytes[end - 5] ^= 1
  fs.writeFileSync(path, isSealed ? bytes : bytes.subarray(0, end))
  fs.writeFileSync(journal, lines)
  const { code, stdout, stderr } = await command(['count', folder])
  expect([code, stdout, /repair/.test(stderr)]).toEqual([0, '100\n', isSealed])
  await openDestination({ file: join(folder, 'app') }).close()
  expect([namesIn(folder, '.journal'), (await command(['count', folder])).stdout]).toEqual([[], '100\n'])
})

describe('many writers', () => {
  test('four processes share one file value while a reader looks on', async () => {
    const folder = tempFolder()
    const options = { file: join(folder, 'app'), size: '10k' }
    const vias = ['destination', 'winston', 'pino', 'destination']
    const each = sweep(600, 5000)
    const apps = vias.map((via, tag) => startApp({ via, options, tag, count: each, burst: 50 }))
    await until(() => namesIn(folder, '.pygmy').length > 0)
    await until(async () => {
      const next = vias.map(() => 0)
      for (const { tag, n } of await readAll(folder))
        if (n !== next[tag]++) throw new Error(`writer ${tag} gave ${n}, not ${next[tag] - 1}`)
      return next.every((count) => count === each)
    })
    for (const app of apps) expect(await app.done).toMatchObject({ code: 0, stderr: '' })
  })

  test('a live writer’s file and journal are left alone, by retention too', async () => {
    const folder = tempFolder()
    const file = join(folder, 'a-base-name-in-a-folder-that-is-too-long-for-the-address-of-a-socket'.repeat(2), 'app')
    const app = startApp({ via: 'destination', options: { file }, count: 5, ending: 'wait' }, { input: null })
    await until(() => app.output().includes('logged'))
    const before = namesIn(join(file, '..'))
    const other = openDestination({ file, limit: { count: 0, size: '1b' } })
    other.writeNumbers([5])
    other.rotate()
    await other.close()
    expect(namesIn(join(file, '..'))).toEqual(expect.arrayContaining(before))
    expect(await numbersIn(file)).toEqual(range(5))
  })

  test('a dead writer is recovered even when a live process has its pid', async () => {
    const folder = tempFolder()
    const app = startApp({ via: 'destination', options: { file: join(folder, 'app') }, count: 5, ending: 'kill' })
    await app.done
    for (const name of namesIn(folder))
      fs.renameSync(join(folder, name), join(folder, name.replace(`-${app.pid}.`, `-${process.pid}.`)))
    await expectRecovery(folder, 5)
    expect(namesIn(folder)).toHaveLength(1)
  })

  test('a writer that cannot be proved dead keeps its journal, which is still read', async () => {
    const folder = tempFolder()
    await runApp({ via: 'destination', options: { file: join(folder, 'app') }, count: 5, ending: 'kill' })
    fs.rmSync(join(folder, namesIn(folder, '.sock')[0]))
    const [claim] = namesIn(folder, '.lock')
    fs.renameSync(join(folder, claim), join(folder, claim.replace(/-[\da-f]{8}-/, '-00000000-')))
    await openDestination({ file: join(folder, 'app') }).close()
    expect(namesIn(folder, '.journal')).toHaveLength(1)
    expect(await numbersIn(folder)).toEqual(range(5))
  })
})
