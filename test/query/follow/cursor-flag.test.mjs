import fs from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import {
  CLI,
  cli,
  ndjson,
  packLines,
  range,
  readAll,
  recordsOf,
  seeded,
  startApp,
  startNode,
  sweep,
  tempFolder,
  until,
} from '../../support/index.mjs'
import { startS3Mock } from '../../support/s3-mock.mjs'

const numbersOf = (output) => recordsOf(output).map(({ n }) => n)

async function logOf(count) {
  const folder = tempFolder()
  const lines = ndjson(range(count).map((n) => ({ level: 30, time: 1.8e12 + n, n })))
  fs.writeFileSync(join(folder, 'app.pygmy'), await packLines([lines]))
  // Beside the logs, and under a name that a log could have.
  const cursor = join(folder, 'cursor.log')
  return { folder, cursor, args: [folder, '--cursor', cursor] }
}

test('cat goes on where --limit stopped it', async () => {
  const { args } = await logOf(5)
  expect(numbersOf((await cli(['cat', ...args, '--limit', '2'])).stdout)).toEqual([0, 1])
  expect(await cli(['cat', ...args, '--fields', 'n'])).toMatchObject({
    code: 0,
    stdout: '{"n":2}\n{"n":3}\n{"n":4}\n',
    stderr: '',
  })
})

test('it holds when a file moves to a bucket', async () => {
  const { env } = await startS3Mock()
  const { folder, cursor, args } = await logOf(5)
  await cli(['cat', ...args, '--limit', '2'])
  await command(['archive', join(folder, 'app.pygmy'), 's3://logs/all'], { env })
  fs.rmSync(join(folder, 'app.pygmy'))
  const read = () => cli(['cat', folder, 's3://logs/all', '--cursor', cursor], { env })
  const { code, stdout } = await read()
  expect([code, numbersOf(stdout)]).toEqual([0, [2, 3, 4]])
  expect(await read()).toMatchObject({ code: 0, stdout: '', stderr: '' })
})

test('what makes no sense with a cursor is a usage error, and leaves no file', async () => {
  const { args, cursor } = await logOf(1)
  const flags = [['--reverse'], ['--sort', 'n', '--limit', '1'], ['--related', 'n'], ['--until', '1h']]
  const commands = [...flags.map((more) => ['cat', ...args, ...more]), ['cat', '--cursor', cursor], ['tail', ...args]]
  for (const result of await Promise.all(commands.map((each) => command(each))))
    expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining('--cursor') })
  expect(fs.existsSync(cursor)).toBe(false)
})

test.each(['SIGTERM', 'a closed pipe'])('%s saves what the output took, and no more', async (ending) => {
  const { args } = await logOf(60_000)
  const child = startNode([CLI, 'cat', ...args])
  await new Promise((resolve) => {
    child.stdout.on('data', function stall() {
      if (child.output().length > 100_000) resolve(child.stdout.off('data', stall).pause())
    })
  })
  const exit = new Promise((resolve) => child.once('exit', resolve))
  if (ending === 'SIGTERM') child.kill(ending)
  else child.stdout.destroy()
  await exit
  child.stdout.resume()
  const taken = numbersOf((await child.done).stdout)
  const rest = numbersOf((await cli(['cat', ...args])).stdout)
  expect(rest).toEqual(range(60_000 - rest[0], rest[0]))
  expect(rest[0]).toBeGreaterThan(0)
  expect(rest[0]).toBeLessThanOrEqual(ending === 'SIGTERM' ? taken.length : 50_000)
})

test("a follower's cursor is refused to another, and taken over after a kill", async () => {
  const { args } = await logOf(3)
  const follower = startNode([CLI, 'tail', '-f', ...args])
  await until(() => follower.output() !== '')
  expect(await cli(['cat', ...args])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`in use by process ${follower.pid}`),
  })
  follower.kill('SIGKILL')
  await follower.done
  expect(await cli(['cat', ...args])).toMatchObject({ code: 0, stderr: '' })
})

test('through rotation and kills of writers and followers, every record comes, in its order', async () => {
  const random = seeded(14)
  const [folder, cursor] = [tempFolder(), join(tempFolder(), 'cursor')]
  const options = { file: join(folder, 'app'), size: '16k' }
  let tags = 0
  const startWriter = () => startApp({ via: 'destination', options, burst: 2, count: 3000, tag: tags++ })
  const writers = [startWriter(), startWriter()]
  const results = []
  for (let round = 0; round < sweep(2, 6); round++) {
    const follower = startNode([CLI, 'tail', '-f', folder, '--cursor', cursor])
    await until(() => follower.output() !== '')
    await setTimeout(random() * 500)
    const victim = Math.floor(random() * 2)
    writers[victim].kill('SIGKILL')
    writers[victim] = startWriter()
    await setTimeout(random() * 100)
    follower.kill('SIGKILL')
    results.push(await follower.done)
  }
  for (const writer of writers) writer.kill('SIGKILL')
  await Promise.all(writers.map(({ done }) => done))
  results.push(await cli(['cat', folder, '--cursor', cursor]))

  const counts = new Map()
  for (const { stdout, stderr } of results) {
    expect(stderr).toBe('')
    const latest = new Map()
    for (const { tag, n } of recordsOf(stdout)) {
      const isInOrder = latest.has(tag) ? n === latest.get(tag) + 1 : n <= (counts.get(tag) ?? 0)
      if (!isInOrder) expect.fail(`writer ${tag} went to ${n}`)
      latest.set(tag, n)
      counts.set(tag, Math.max(n + 1, counts.get(tag) ?? 0))
    }
  }
  expect(counts).toEqual(new Map((await readAll(folder)).map(({ tag, n }) => [tag, n + 1])))
  expect(await cli(['cat', folder, '--cursor', cursor])).toMatchObject({ code: 0, stdout: '' })
})
