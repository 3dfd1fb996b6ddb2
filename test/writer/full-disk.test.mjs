import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { join } from 'node:path'
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest'
import {
  namesIn,
  ndjson,
  node,
  numbersIn,
  openDestination,
  range,
  root,
  start,
  sweep,
  tempFolder,
  until,
} from '../support/index.mjs'
import { limitVolume } from '../support/volume.mjs'

const KB = 1024
const lines = (numbers) => ndjson(numbers.map((n) => ({ n, id: (n * 2654435761).toString(36), msg: 'x'.repeat(200) })))
const codesOf = (destination) => destination.events.warn.map(({ code }) => code)
let parking

beforeEach(() => {
  parking = tempFolder()
  vi.stubEnv('TMPDIR', parking)
})
afterEach(() => {
  vi.restoreAllMocks()
  vi.unstubAllEnvs()
})

/** Not under TMPDIR, which holds only parked journals. */
function logFolder() {
  vi.unstubAllEnvs()
  const folder = tempFolder()
  vi.stubEnv('TMPDIR', parking)
  return folder
}

const BURSTS = [
  ['journals would queue', { size: '300k' }],
  ['one journal would outgrow it', {}],
]

test.each(sweep(BURSTS.slice(0, 1), BURSTS))(
  'a burst larger than the volume, from an app that never yields, loses nothing where %s',
  async (_, options) => {
    const folder = logFolder()
    limitVolume(folder, 1024 * KB)
    const destination = openDestination({ file: join(folder, 'app'), maxBuffer: '1k', ...options })
    destination.write(lines(range(12_000)))
    await destination.close()
    expect(await numbersIn(folder)).toEqual(range(12_000))
    expect(destination.events.warn).toEqual([])
  },
)

test('several writers leave each other room', async () => {
  const folder = logFolder()
  limitVolume(folder, 1024 * KB)
  const writers = range(4).map(() => openDestination({ file: join(folder, 'app'), maxBuffer: '1k' }))
  for (const turn of range(120)) writers[turn % 4].write(lines(range(100, turn * 100)))
  for (const writer of writers) await writer.close()
  expect((await numbersIn(folder)).sort((a, b) => a - b)).toEqual(range(12_000))
  expect(writers.flatMap(codesOf)).toEqual([])
})

test('a backlog larger than the room that is freed loses nothing', async () => {
  const folder = logFolder()
  const volume = limitVolume(folder, 4096 * KB)
  const destination = openDestination({ file: join(folder, 'app') })
  destination.write(lines(range(2000)))
  volume.fill()
  destination.write(lines(range(10_000, 2000)))
  volume.size += 300 * KB
  await until(async () => (await numbersIn(folder)).length === 12_000)
  expect(await numbersIn(folder)).toEqual(range(12_000))
  expect(destination.events.warn).toMatchObject([
    { code: 'PYGMYLOG_IO', message: expect.stringMatching(/^records wait in memory/) },
  ])
})

test('a quota, which gives no notice, loses nothing', async () => {
  const folder = logFolder()
  limitVolume(folder, 1024 * KB, { isQuota: true })
  const destination = openDestination({ file: join(folder, 'app'), maxBuffer: '1k' })
  destination.write(lines(range(12_000)))
  await destination.close()
  expect(await numbersIn(folder)).toEqual(range(12_000))
  expect(namesIn(parking)).toEqual([])
})

describe('a volume that is full of journals', () => {
  async function wedged() {
    const folder = logFolder()
    const app = `const destination = require('pygmylog').createDestination({ file: process.argv[1], size: '300k' })
      destination.write(require('fs').readFileSync(0))
      process.kill(process.pid, 'SIGKILL')`
    await node(['-e', app, join(folder, 'app')], { cwd: root, input: lines(range(4000)) })
    expect(namesIn(folder, '.journal').length).toBeGreaterThan(2)
    limitVolume(folder, 0).fill()
    return folder
  }

  const DAYS = [
    ['a later day', 2 * 86_400_000],
    ['the same day', 0],
  ]

  test.each(sweep(DAYS.slice(0, 1), DAYS))('recovers on %s', async (_, later) => {
    const folder = await wedged()
    const now = Date.now
    vi.spyOn(Date, 'now').mockImplementation(() => now() + later)
    const destination = openDestination({ file: join(folder, 'app') })
    destination.write(lines(range(4000, 4000)))
    await destination.close()
    expect(await numbersIn(folder)).toEqual(range(8000))
    expect(codesOf(destination)).toEqual(['PYGMYLOG_FALLBACK'])
    expect([...namesIn(folder, '.journal'), ...namesIn(parking)]).toEqual([])
  })

  test('has every record, once, before each step of its recovery', async () => {
    const folder = await wedged()
    const snapshots = []
    for (const step of ['symlinkSync', 'renameSync', 'unlinkSync', 'ftruncateSync', 'fsyncSync']) {
      const real = fs[step]
      vi.spyOn(fs, step).mockImplementation((...args) => {
        const names = [...namesIn(folder, '.pygmy'), ...namesIn(folder, '.journal')]
        snapshots.push(names.map((name) => [name, fs.readFileSync(join(folder, name))]))
        return real(...args)
      })
    }
    openDestination({ file: join(folder, 'app') })
    vi.restoreAllMocks()
    expect(snapshots.length).toBeGreaterThan(6)
    for (const files of snapshots) {
      const copy = logFolder()
      for (const [name, bytes] of files) fs.writeFileSync(join(copy, name), bytes)
      expect(await numbersIn(copy)).toEqual(range(4000))
    }
  })

  test('is left whole where no other volume takes a journal, and recovers once there is room', async () => {
    const folder = await wedged()
    vi.spyOn(fs, 'symlinkSync').mockImplementation(() => {
      throw Object.assign(new Error('EPERM: simulated'), { code: 'EPERM' })
    })
    const destination = openDestination({ file: join(folder, 'app') })
    expect(await numbersIn(folder)).toEqual(range(4000))
    expect(destination.events.warn).toMatchObject([
      { code: 'PYGMYLOG_IO', message: expect.stringMatching(/will try again: ENOSPC/) },
    ])
    expect(namesIn(parking)).toEqual([])
    vi.restoreAllMocks()
    await until(() => namesIn(folder, '.journal').length === 0)
    expect(await numbersIn(folder)).toEqual(range(4000))
  })
})

const canMount = spawnSync('unshare', ['-m', 'mount', '-t', 'tmpfs', 'x', root]).status === 0

test.runIf(canMount)('a burst of three times a real volume loses nothing', async () => {
  const folder = logFolder()
  const script = `mount -t tmpfs -o size=1m x "$1" && "$2" dist/cli/main.js write --file "$1/app" && "$2" dist/cli/main.js cat "$1"`
  const input = lines(range(12_000))
  const run = await start('unshare', ['-m', 'sh', '-c', script, 'sh', folder, process.execPath], { cwd: root, input })
    .done
  expect([run.code, run.stderr, run.stdout === input]).toEqual([0, '', true])
})
