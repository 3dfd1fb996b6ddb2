import fs from 'node:fs'
import { join } from 'node:path'
import { afterEach, expect, test, vi } from 'vitest'
import { namesIn, node, numbersIn, openDestination, range, root, runApp, tempFolder, until } from '../support/index.mjs'

afterEach(() => {
  vi.restoreAllMocks()
  vi.useRealTimers()
})

const hasPermissions = process.allowedNodeEnvironmentFlags.has('--permission')

test.runIf(hasPermissions).each([[[]], [['--allow-worker']]])(
  'under --permission %j, journals become blocks, with one warning at most',
  async (flags) => {
    const folder = tempFolder()
    const app = `const destination = require('pygmylog').createDestination({ file: process.argv[1], size: '300k', fsync: true })
      destination.on('warn', ({ code, message }) => console.log(code, message))
      try { require('fs').fsyncSync(1) } catch ({ code }) { if (code === 'ERR_ACCESS_DENIED') console.error('no fsync') }
      destination.write(Array.from({ length: 60000 }, (_, n) => JSON.stringify({ n }) + '\\n').join(''))
      destination.flushSync()
      destination.flush((error) => error ? console.log(error) : destination.close())`
    const allowed = ['--allow-fs-read=*', `--allow-fs-write=${folder}`, ...flags]
    const run = await node(['--permission', ...allowed, '-e', app, join(folder, 'app')], { cwd: root })
    const warning = /^PYGMYLOG_FALLBACK Node's permission model forbids fsync.*\n$/
    expect(run.stdout).toMatch(run.stderr.includes('no fsync') ? warning : /^(PYGMYLOG_FALLBACK .*\n)?$/)
    expect(namesIn(folder, '.journal')).toEqual([])
    expect(await numbersIn(folder)).toEqual(range(60_000))
  },
)

test('a programming error is not blamed on the disk, and its records are kept', async () => {
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app') })
  vi.spyOn(fs, 'writeSync').mockImplementationOnce(() => undefined.length)
  destination.writeNumbers(range(3))
  await destination.close()
  expect(destination.events.warn).toMatchObject([{ code: 'PYGMYLOG_INTERNAL', cause: { name: 'TypeError' } }])
  expect(await numbersIn(folder)).toEqual(range(3))
})

test('a block that cannot be stored does not claim that records wait in memory', async () => {
  const destination = openDestination({ file: join(tempFolder(), 'app') })
  destination.writeNumbers(range(3))
  vi.spyOn(fs, 'fsyncSync').mockImplementation(() => {
    throw Object.assign(new Error('EIO: injected'), { code: 'EIO' })
  })
  await destination.close()
  expect(destination.events.warn).toMatchObject([
    { code: 'PYGMYLOG_IO', message: expect.stringMatching(/^cannot write to .* will try again: EIO/) },
  ])
})

test('running all fake timers ends while a destination is open', () => {
  vi.useFakeTimers()
  openDestination({ file: join(tempFolder(), 'app') }).writeNumbers([0])
  vi.runAllTimers()
  expect(vi.getTimerCount()).toBe(0)
})

test.each(['pino', 'winston'])('an idle %s logger leaves no file', async (via) => {
  const folder = tempFolder()
  expect(await runApp({ via, count: 0, options: { file: join(folder, 'app') } })).toMatchObject({ code: 0, stderr: '' })
  expect(namesIn(folder)).toEqual([])
})

test('a logger that is idle after a rotation leaves only the sealed file', async () => {
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app') })
  destination.writeNumbers(range(3))
  destination.rotate()
  await until(() => destination.events.rotate.length > 0)
  await destination.close()
  expect(destination.events.new).toHaveLength(2)
  expect(namesIn(folder).map((name) => join(folder, name))).toEqual([destination.events.rotate[0][0]])
})
