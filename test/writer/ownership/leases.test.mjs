import { once } from 'node:events'
import fs from 'node:fs'
import { join } from 'node:path'
import { Worker } from 'node:worker_threads'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import {
  cli,
  internal,
  namesIn,
  numbersIn,
  openDestination,
  range,
  root,
  startNode,
  sweep,
  tempFolder,
  until,
} from '../../support/index.mjs'

const { isSealed } = internal('storage/seal')
const hasSignals = process.platform !== 'win32'
const WRITER = `const log = require(${JSON.stringify(root)}).createDestination({ file: process.argv.at(-1) })
  for (let n = 0; n < 5; n++) log.write('{"n":' + n + '}\\n')
  setInterval(() => {}, 1000)
  console.log('ready')`

function ageClaims(folder, seconds = 301) {
  const then = new Date(Date.now() - seconds * 1000)
  for (const name of namesIn(folder, '.lock')) fs.utimesSync(join(folder, name), then, then)
}

function moveClock(seconds) {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + seconds * 1000, shouldAdvanceTime: true })
  onTestFinished(() => vi.useRealTimers())
}

async function startWriter(folder) {
  const app = startNode(['-e', WRITER, join(folder, 'app')])
  await until(() => app.output().includes('ready'))
  return app
}

/** Leaves what a killed container does on a volume without sockets. */
async function killInContainer(folder, rename = (name) => name) {
  const app = await startWriter(folder)
  app.kill('SIGKILL')
  await app.done
  for (const name of namesIn(folder, '.sock')) fs.rmSync(join(folder, name))
  const [claim] = namesIn(folder, '.lock')
  const renamed = join(folder, rename(claim.replace(/-[\da-f]{8}(-\d+\.lock)$/, '-00000000$1')))
  fs.renameSync(join(folder, claim), renamed)
  return renamed
}

const visit = (folder) => openDestination({ file: join(folder, 'app') }).close()

async function expectGivenUp(folder) {
  expect([...namesIn(folder, '.lock'), ...namesIn(folder, '.journal')]).toEqual([])
  expect(isSealed(join(folder, namesIn(folder, '.pygmy')[0]))).toBe(true)
  expect(await numbersIn(folder)).toEqual(range(5))
}

test('a terminated worker thread gives its files up', async () => {
  const folder = tempFolder()
  const worker = new Worker(WRITER, { eval: true, argv: [join(folder, 'app')], stdout: true })
  await once(worker.stdout, 'data')
  await worker.terminate()
  ageClaims(folder)
  await visit(folder)
  expect([...namesIn(folder, '.lock'), ...namesIn(folder, '.journal')]).toEqual([])
  expect(await numbersIn(folder)).toEqual(range(5))
})

describe.runIf(hasSignals)('leases', () => {
  test('a killed container keeps its files for five minutes, and no longer', async () => {
    const folder = tempFolder()
    await killInContainer(folder)
    ageClaims(folder, 240)
    await visit(folder)
    expect(namesIn(folder, '.journal')).toHaveLength(1)
    ageClaims(folder)
    await visit(folder)
    await expectGivenUp(folder)
  })

  test('a running writer takes lapsed files over, and renews its own claim', async () => {
    const folder = tempFolder()
    const lapsing = await killInContainer(folder)
    const running = openDestination({ file: join(folder, 'app') })
    moveClock(301)
    await until(() => !fs.existsSync(lapsing) && namesIn(folder, '.lock').length <= 1)
    for (const name of namesIn(folder, '.lock'))
      expect(Date.now() - fs.statSync(join(folder, name)).mtimeMs).toBeLessThan(200_000)
    await running.close()
    await expectGivenUp(folder)
  })

  test('a writer whose socket answers never lapses', async () => {
    const folder = tempFolder()
    const app = await startWriter(folder)
    app.kill('SIGSTOP')
    ageClaims(folder, 1e6)
    const before = namesIn(folder)
    await visit(folder)
    expect(namesIn(folder)).toEqual(expect.arrayContaining(before))
  })

  test('a claim with no lease is named once and left alone', async () => {
    const folder = tempFolder()
    const claim = await killInContainer(folder, (name) => name.replace(/(\.pygmy\.[\da-f]{16})[\da-f]+/, '$1'))
    ageClaims(folder, 1e6)
    const destination = openDestination({ file: join(folder, 'app') })
    await until(() => destination.events.warn.length > 0)
    await destination.close()
    expect(destination.events.warn).toMatchObject([
      { code: 'PYGMYLOG_CLAIMED', message: expect.stringContaining(claim) },
    ])
    expect(fs.existsSync(claim)).toBe(true)
    expect(namesIn(folder, '.journal')).toHaveLength(1)
  })

  test('the first release can read our claims', async () => {
    const folder = tempFolder()
    const app = await startWriter(folder)
    const [, owner] = /^\..+\.pygmy\.([\da-f-]+)\.lock$/.exec(namesIn(folder, '.lock')[0])
    expect(owner.split('-')[3]).toBe(String(app.pid))
    expect(namesIn(folder, '.sock')).toEqual([`.${owner}.sock`])
  })

  test('a writer that is suspended before any change to the disk loses and doubles nothing', async () => {
    const count = 12
    const run = (folder, stopAt) =>
      startNode([join(root, 'test/apps/suspended.js'), JSON.stringify({ file: join(folder, 'app'), stopAt, count })])
    const steps = Number((await run(tempFolder(), 0).done).stdout)
    expect(steps).toBeGreaterThan(40)
    const stride = sweep(17, 1)
    let evictions = 0
    for (let stopAt = 1; stopAt <= steps; stopAt += stride) {
      const folder = tempFolder()
      const app = run(folder, stopAt)
      await until(() => app.output() !== '')
      ageClaims(folder)
      await visit(folder)
      evictions += namesIn(folder, '.lapsed').length
      const waking = setInterval(() => app.kill('SIGCONT'), 10)
      const { code, stderr } = await app.done
      clearInterval(waking)
      const damage = []
      const numbers = (await numbersIn(folder, { onDamage: ({ message }) => damage.push(message) })).sort(
        (a, b) => a - b,
      )
      const left = [...namesIn(folder, '.lock'), ...namesIn(folder, '.journal')]
      expect
        .soft({ stopAt, code, stderr, numbers, damage, left })
        .toEqual({ stopAt, code: 0, stderr: '', numbers: range(count), damage: [], left: [] })
    }
    expect(evictions).toBeGreaterThan(steps / stride / 2)
  }, 300_000)
})

test('pack refuses a file that has a writer or journals', async () => {
  const folder = tempFolder()
  const app = await startWriter(folder)
  const pack = () =>
    cli(['pack', '-', '--force', '-o', join(folder, namesIn(folder, '.pygmy')[0])], { input: '{"n":9}\n' })
  expect(await pack()).toMatchObject({ code: 1, stderr: expect.stringContaining('a writer has claimed it') })
  app.kill('SIGKILL')
  await app.done
  fs.rmSync(join(folder, namesIn(folder, '.lock')[0]))
  expect(await pack()).toMatchObject({ code: 1, stderr: expect.stringContaining('it has journals') })
  expect(await numbersIn(folder)).toEqual(range(5))
})
