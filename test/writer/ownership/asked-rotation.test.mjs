import fs from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { command } from '../../support/command.mjs'
import {
  internal,
  namesIn,
  numbersIn,
  openDestination,
  range,
  root,
  startApp,
  startNode,
  sweep,
  tempFolder,
  until,
} from '../../support/index.mjs'

const { isSealed } = internal('storage/seal')
const filesIn = (folder) => namesIn(folder, '.pygmy').map((name) => join(folder, name))
const requestsIn = (folder) => namesIn(folder).filter((name) => /\.rotat/.test(name))

test.each(sweep(['pino'], ['pino', 'winston', 'destination']))(
  'an idle %s writer seals its file once, and still exits',
  async (via) => {
    const folder = tempFolder()
    const app = startApp({ via, options: { file: join(folder, 'app') }, count: 5, ending: 'wait' }, { input: null })
    await until(async () => filesIn(folder).length > 0 && (await numbersIn(folder)).length === 5)
    expect(await command(['rotate', folder])).toMatchObject({ code: 0, stdout: expect.stringContaining('sealed it') })
    expect(await command(['rotate', join(folder, 'app')])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('no record'),
    })
    expect(filesIn(folder).map(isSealed)).toEqual([true, false])
    app.stdin.end()
    expect((await app.done).code).toBe(0)
    expect(namesIn(folder)).toHaveLength(1)
    expect(await numbersIn(folder)).toEqual(range(5))
  },
)

test('a writer that never yields seals all that it had, though full files hand their journals on', async () => {
  const folder = tempFolder()
  const script = `
    const log = require('pygmylog').createDestination({ file: process.argv[1], size: '2k' })
    for (let n = 0; ; n++) {
      log.write(JSON.stringify({ n, id: require('node:crypto').randomUUID() }) + '\\n')
      if (n === 500) require('node:fs').writeSync(1, 'logged')
      if (n > 500) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5)
    }`
  const app = startNode(['-e', script, join(folder, 'app')], { cwd: root })
  await until(() => app.output() === 'logged')
  expect(await command(['rotate', folder])).toMatchObject({ code: 0, stderr: '' })
  app.kill('SIGKILL')
  await app.done
  expect((await numbersIn(filesIn(folder).filter(isSealed))).slice(0, 501)).toEqual(range(501))
  const all = await numbersIn(folder)
  expect(all).toEqual(range(all.length))
})

const askHere = (folder, timeoutMs) =>
  internal('writer/ownership/ask-writers').askWriters(internal('storage/listing').listPath(folder), timeoutMs)

test('a writer with records in memory answers only once those are sealed too', async () => {
  const folder = tempFolder()
  const log = openDestination({ file: join(folder, 'app') })
  log.writeNumbers([0])
  const broken = vi.spyOn(fs, 'writeSync').mockImplementation(() => {
    throw Object.assign(new Error('EIO: injected'), { code: 'EIO' })
  })
  onTestFinished(() => broken.mockRestore())
  log.writeNumbers([1, 2])
  expect(await askHere(folder, 900)).toMatchObject([{ outcome: 'silent' }])
  broken.mockRestore()
  expect(await askHere(folder, 30_000)).toMatchObject([{ outcome: 'rotated' }])
  expect(await numbersIn(filesIn(folder).filter(isSealed))).toEqual(range(3))
})

test('a writer first stores the journals that it took over from dead ones', async () => {
  const folder = tempFolder()
  const options = { file: join(folder, 'app') }
  const count = 6000
  const apps = [0, count].map((first) =>
    startApp({ via: 'destination', options, first, count, ending: 'wait' }, { input: null }),
  )
  await until(() => apps.every((app) => app.output().includes('logged')))
  for (const app of apps) app.kill('SIGKILL')
  await Promise.all(apps.map((app) => app.done))
  const log = openDestination(options)
  expect(await askHere(folder, 30_000)).toMatchObject([{ outcome: 'rotated' }])
  expect(namesIn(folder, '.journal')).toEqual([])
  expect((await numbersIn(folder)).sort((a, b) => a - b)).toEqual(range(2 * count))
  expect(log.events.warn).toEqual([])
})

test('a count limit keeps the history that it had', async () => {
  const folder = tempFolder()
  const log = openDestination({ file: join(folder, 'app'), limit: { count: 1 } })
  const rotateItself = async (n) => {
    const seen = log.events.rotate.length
    log.writeNumbers([n])
    log.rotate()
    await until(() => log.events.rotate.length > seen)
  }
  await rotateItself(0)
  log.writeNumbers([1])
  expect((await command(['rotate', folder])).code).toBe(0)
  expect(await numbersIn(folder)).toEqual([0, 1])
  await rotateItself(2)
  expect(await numbersIn(folder)).toEqual([1, 2])
  await rotateItself(3)
  expect(await numbersIn(folder)).toEqual([3])
  expect(namesIn(folder, '.early')).toEqual([])
})

test.skipIf(process.platform === 'win32')('a suspended writer is named, and a dead one is no failure', async () => {
  const folder = tempFolder()
  const options = { file: join(folder, 'app') }
  const app = startApp({ via: 'destination', options, count: 1, ending: 'wait' }, { input: null })
  await until(() => app.output().includes('logged'))
  app.kill('SIGSTOP')
  const stderr = expect.stringContaining(`process ${app.pid} does not answer`)
  expect(await command(['rotate', folder, '--wait', '0.2'])).toMatchObject({ code: 1, stderr })
  expect(requestsIn(folder)).toEqual([])
  app.kill('SIGKILL')
  await app.done
  expect(await command(['rotate', folder])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('no longer running'),
  })
})

test('a writer of the first release is named', async () => {
  const folder = tempFolder()
  const { kernel, pidSpace } = internal('writer/ownership/presence').hostIds()
  const owner = `${'a'.repeat(16)}-${kernel}-${pidSpace}-${process.pid}`
  fs.writeFileSync(join(folder, `.app.2026-01-01.1.pygmy.${owner}.lock`), '')
  expect(await command(['rotate', folder])).toMatchObject({ code: 1, stderr: expect.stringContaining('1.0.0') })
  expect(requestsIn(folder)).toEqual([])
})
