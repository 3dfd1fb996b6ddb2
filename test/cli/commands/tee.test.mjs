import { once } from 'node:events'
import fs from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { snippets } from '../../support/docs.mjs'
import { CLI, cli, ndjson, numbersIn, range, start, startNode, tempFolder, until } from '../../support/index.mjs'

const input = ndjson(range(30_000).map((n) => ({ level: 30, n })))

test('write --tee stores its input and copies it', async () => {
  const file = join(tempFolder(), 'app')
  const { code, stdout } = await cli(['write', '--file', file, '--tee'], { input })
  expect([code, stdout === input]).toEqual([0, true])
  expect(await numbersIn(file)).toEqual(range(30_000))
})

test('write --tee goes on storing when its reader has gone', async () => {
  const file = join(tempFolder(), 'app')
  const run = startNode([CLI, 'write', '--file', file, '--tee'], { input })
  run.stdout.destroy()
  expect((await run.done).stderr.match(/the rest is only stored/g)).toHaveLength(1)
  expect(await numbersIn(file)).toEqual(range(30_000))
})

test.skipIf(process.platform === 'win32')('write --tee stores what waits behind a stuck output, and ends', async () => {
  const file = join(tempFolder(), 'app')
  const run = startNode([CLI, 'write', '--file', file, '--tee'], { input: null })
  run.stdout.pause()
  const ended = once(run, 'exit')
  let [taken, isWriting] = [0, true]
  const write = () =>
    run.stdin.write(
      ndjson([{ n: taken, msg: 'x'.repeat(4000) }]),
      (error) => error || (++taken && isWriting && write()),
    )
  write()
  await until(() => run.stdout.readableLength > 0)
  for (let before = -1; before < taken; await setTimeout(100)) before = taken
  isWriting = false
  const waiting = taken
  const signals = setInterval(() => run.kill('SIGTERM'), 100)
  const [code] = await ended.finally(() => clearInterval(signals))
  expect([code, (await numbersIn(file)).slice(0, waiting)]).toEqual([1, range(waiting)])
})

test.runIf(process.platform === 'linux')(
  'the documented entry point keeps what an app logs while it stops',
  async () => {
    const cwd = tempFolder()
    const app = `setInterval(() => {}, 1000)
    process.on('SIGTERM', () => setTimeout(() => process.stdout.write('{"n":1}\\n', () => process.exit(3)), 50))
    console.log('{"n":0}')`
    fs.writeFileSync(join(cwd, 'app.js'), app)
    const script = snippets('docs/guides/containers.md', 'bash')[0]
      .replace('node_modules/.bin/pygmylog', `node "${CLI}"`)
      .replace('/var/log/shop', 'logs')
    const container = start('bash', ['-c', script], { cwd })
    await until(() => container.output() !== '')
    container.kill('SIGTERM')
    expect(await container.done).toMatchObject({ code: 3, stdout: '{"n":0}\n{"n":1}\n', stderr: '' })
    expect(await numbersIn(join(cwd, 'logs'))).toEqual([0, 1])
  },
)
