import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import zlib, { gzipSync } from 'node:zlib'
import { expect, onTestFinished, test, vi } from 'vitest'
import { command } from '../../support/command.mjs'
import { follower as follow } from '../../support/following.mjs'
import {
  CLI,
  fixture,
  namesIn,
  ndjson,
  openDestination,
  packLines,
  pygmylog,
  range,
  readAll,
  recordsOf,
  root,
  runApp,
  startNode,
  sweep,
  tempFolder,
  until,
} from '../../support/index.mjs'
import { startS3Mock } from '../../support/s3-mock.mjs'

const numbers = (output) => recordsOf(output).map(({ n }) => n)

test('tail gives the end of what cat gives', async () => {
  const folder = tempFolder()
  const timed = (list) => ndjson(list.map((n) => ({ n, time: 1798143000000 + n, pad: 'x'.repeat(100) })))
  fs.writeFileSync(
    join(folder, 'even.pygmy'),
    await packLines(range(30).map((block) => timed(range(100, 100 * block).map((n) => 2 * n)))),
  )
  fs.writeFileSync(join(folder, 'odd.log'), timed(range(3000).map((n) => 2 * n + 1)))
  fs.writeFileSync(join(folder, 'old.pygmy'), await packLines([timed([-1])]))
  expect(numbers((await command(['tail', folder])).stdout)).toEqual(range(10, 5990))
  expect(numbers((await command(['tail', '-n', '5000', folder])).stdout)).toEqual(range(5000, 1000))
  expect(numbers((await command(['tail', '-n', '3', folder, '--where', 'n<2'])).stdout)).toEqual([-1, 0, 1])
  expect(numbers((await command(['tail', '-n', '2'], { input: timed(range(5000)) })).stdout)).toEqual([4998, 4999])
})

test('tail -f waits for a log, and follows it through blocks, rotation, kills and new writers', async () => {
  const file = join(tempFolder(), 'not/yet/app')
  const follower = startNode([CLI, 'tail', '-f', '-n', '100000', file])
  const count = sweep(600, 2000)
  const options = { file, size: sweep('4k', '8k') }
  await runApp({ via: 'destination', options, count, burst: 20, ending: 'kill', tag: 0 })
  await Promise.all([
    runApp({ via: 'winston', options, first: count, count, burst: 20, tag: 0 }),
    runApp({ via: 'pino', options, count, burst: 20, tag: 1 }),
  ])
  await until(() => recordsOf(follower.output()).length >= 3 * count)
  const records = recordsOf(follower.output())
  expect(records.filter(({ tag }) => tag === 0).map(({ n }) => n)).toEqual(range(2 * count))
  expect(records.filter(({ tag }) => tag === 1).map(({ n }) => n)).toEqual(range(count))
})

test('tail -f follows a plain file through half a line, a rename and copytruncate', async () => {
  const folder = tempFolder()
  const path = join(folder, 'app.log')
  fs.writeFileSync(path, '{"n":0}\n{"n":1}\n{"n"')
  const follower = startNode([CLI, 'tail', '-f', '-n', '1', folder])
  await until(() => follower.output() !== '')
  fs.appendFileSync(path, ':2}\n')
  fs.renameSync(path, `${path}.1`)
  await until(() => numbers(follower.output()).length === 2)
  fs.writeFileSync(path, '{"n":3}\n')
  await until(() => numbers(follower.output()).length === 3)
  fs.copyFileSync(path, `${path}.2`)
  fs.writeFileSync(path, '{"n":4}\n{"n":5}\n')
  await until(() => numbers(follower.output()).length >= 5)
  expect(numbers(follower.output())).toEqual([1, 2, 3, 4, 5])
})

const numbered = (list) => ndjson(list.map((n) => ({ time: 1.8e12 + n, n })))

test.each([0, 2, Infinity])('with last: %s, it starts in every kind of file, and goes on in each', async (last) => {
  const folder = tempFolder()
  const at = (name) => join(folder, name)
  const add = async (first) => {
    fs.appendFileSync(at('a.log'), numbered([first]))
    fs.appendFileSync(at('b.log'), Buffer.from(numbered([first + 1]), 'utf16le'))
    fs.appendFileSync(at('c.log.gz'), gzipSync(numbered([first + 2])))
    fs.appendFileSync(at('d.pygmy'), await packLines([numbered([first + 3])]))
    fs.writeFileSync(at(`${first}.pygmy.gz`), gzipSync(await packLines([numbered([first + 4])])))
  }
  await add(0)
  const { numbers, problems, readThrough } = follow(folder, { last })
  const started = readThrough(last === 0 ? 5 : 4)
  await (last === 0 ? setTimeout(100) : started)
  await add(5)
  await started
  for (const n of range(5, 5)) await readThrough(n)
  const first = Math.max(0, 5 - last)
  expect([numbers.toSorted(), problems]).toEqual([range(10 - first, first), []])
})

test('a start with no earlier records reads no compressed file', async () => {
  const folder = tempFolder()
  fs.writeFileSync(join(folder, 'app.log.1.gz'), gzipSync(numbered([0])))
  const inflations = vi.spyOn(zlib.Gunzip.prototype, '_transform')
  onTestFinished(() => inflations.mockRestore())
  const { numbers, readThrough } = follow(folder, { last: 0 })
  const reading = readThrough(1)
  await setTimeout(100)
  fs.renameSync(join(folder, 'app.log.1.gz'), join(folder, 'app.log.2.gz'))
  fs.writeFileSync(join(folder, 'app.log'), numbered([1]))
  await reading
  expect(numbers).toEqual([1])
  expect(inflations).not.toHaveBeenCalled()
})

test('two logs that are the same are both followed', async () => {
  const folder = tempFolder()
  const add = (n) => ['a.log', 'b.log'].map((name) => fs.appendFileSync(join(folder, name), numbered([n])))
  add(0)
  const { numbers, readThrough } = follow(folder)
  await readThrough(0)
  add(1)
  fs.appendFileSync(join(folder, 'b.log'), numbered([2]))
  await readThrough(2)
  expect(numbers).toEqual([0, 0, 1, 1, 2])
})

test('format 1 is followed as it grows', async () => {
  const whole = fixture(`format-1/${namesIn(fixture('format-1'), '.pygmy')[0]}`)
  const [bytes, folder] = [fs.readFileSync(whole), tempFolder()]
  fs.writeFileSync(join(folder, 'a.pygmy'), bytes.subarray(0, -1))
  const following = pygmylog.openLogs(folder).follow({ last: 1, onDamage: expect.unreachable })
  const first = await following.next()
  fs.appendFileSync(join(folder, 'a.pygmy'), bytes.subarray(-1))
  expect([first.value, (await following.next()).value]).toEqual((await readAll(whole)).slice(-2))
  await following.return()
})

test('until and context hold for records that come later', async () => {
  const path = join(tempFolder(), 'app.log')
  fs.writeFileSync(path, numbered([0, 1]))
  const { numbers, readThrough } = follow(path, { until: 1.8e12 + 5 })
  const child = startNode([CLI, 'tail', '-f', path, '--query', 'n in (0,4)', '--context', '1'])
  await Promise.all([readThrough(1), until(() => child.output() !== '')])
  fs.appendFileSync(path, numbered([2, 3, 4, 5, 6, -1]))
  await Promise.all([readThrough(-1), until(() => child.output().includes('"n":5'))])
  expect(numbers).toEqual([0, 1, 2, 3, 4, -1])
  expect(child.output().match(/"n":\d/g)).toEqual([0, 1, 3, 4, 5].map((n) => `"n":${n}`))
})

test.skipIf(process.platform === 'win32')('a named pipe is followed from one writer to the next', async () => {
  const path = join(tempFolder(), 'pipe')
  execFileSync('mkfifo', [path])
  const child = startNode([CLI, 'tail', '-f', path])
  for (const n of range(2)) {
    await fs.promises.writeFile(path, numbered([n]))
    await until(() => numbers(child.output()).includes(n))
  }
})

test('a file that cannot be read is named once, and holds nothing up', async () => {
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app'), size: '1k' })
  destination.writeNumbers(range(200))
  await destination.close()
  const [path, { openSync }] = [destination.events.new[0], fs]
  const spy = vi.spyOn(fs, 'openSync').mockImplementation((opened, ...rest) => {
    if (opened === path) throw Object.assign(new Error('EACCES: permission denied'), { code: 'EACCES' })
    return openSync(opened, ...rest)
  })
  onTestFinished(() => spy.mockRestore())
  const { problems, readThrough } = follow(folder)
  await readThrough(199)
  openDestination({ file: join(folder, 'app') }).writeNumbers([200])
  await readThrough(200)
  expect(problems).toMatchObject([{ code: 'PYGMYLOG_IO', path }])
})

test('follow() waits five seconds between polls of a bucket', async () => {
  const s3 = await startS3Mock()
  s3.put('app/a.log', numbered([0]))
  const app = `const timers = require('node:timers/promises'), wait = timers.setTimeout
    timers.setTimeout = (ms, ...rest) => (ms >= 1000 && console.log(ms), wait(ms, ...rest))
    const following = require('pygmylog').openLogs('s3://logs/app').follow({ last: 1 })
    following.next().then(({ value }) => (console.log(value.n), following.next()))`
  const child = startNode(['-e', app], { cwd: root, env: s3.env })
  await Promise.race([
    child.done.then(({ stderr }) => expect.unreachable(stderr)),
    until(() => child.output().split('\n').length > 2),
  ])
  expect(child.output()).toBe('0\n5000\n')
})
