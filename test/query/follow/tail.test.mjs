import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import {
  CLI,
  cli,
  ndjson,
  packLines,
  range,
  recordsOf,
  runApp,
  startNode,
  tempFolder,
  until,
} from '../../support/index.mjs'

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
  expect(numbers((await cli(['tail', folder])).stdout)).toEqual(range(10, 5990))
  expect(numbers((await cli(['tail', '-n', '5000', folder])).stdout)).toEqual(range(5000, 1000))
  expect(numbers((await cli(['tail', '-n', '3', folder, '--where', 'n<2'])).stdout)).toEqual([-1, 0, 1])
  expect(numbers((await cli(['tail', '-n', '2'], { input: timed(range(5000)) })).stdout)).toEqual([4998, 4999])
})

test('tail -f waits for a log, and follows it through blocks, rotation, kills and new writers', async () => {
  const file = join(tempFolder(), 'not/yet/app')
  const follower = startNode([CLI, 'tail', '-f', '-n', '100000', file])
  const options = { file, size: '8k' }
  await runApp({ via: 'destination', options, count: 2000, burst: 20, ending: 'kill', tag: 0 })
  await Promise.all([
    runApp({ via: 'winston', options, first: 2000, count: 2000, burst: 20, tag: 0 }),
    runApp({ via: 'pino', options, count: 2000, burst: 20, tag: 1 }),
  ])
  await until(() => recordsOf(follower.output()).length >= 6000)
  const records = recordsOf(follower.output())
  expect(records.filter(({ tag }) => tag === 0).map(({ n }) => n)).toEqual(range(4000))
  expect(records.filter(({ tag }) => tag === 1).map(({ n }) => n)).toEqual(range(2000))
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
