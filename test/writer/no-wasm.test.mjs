import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { CLI, namesIn, ndjson, packLines, range, readAll, root, start, sweep, tempFolder } from '../support/index.mjs'

const WAYS = [
  ['--jitless', (args, options) => start(process.execPath, ['--jitless', ...args], options).done],
  [
    'ulimit -v',
    (args, options) =>
      start('sh', ['-c', 'ulimit -v 4000000; exec "$@"', 'sh', process.execPath, ...args], options).done,
  ],
]
const lines = ndjson(range(2000).map((n) => ({ level: n % 100 ? 30 : 50, time: 1798143000000 + n, n })))
const ours = (stderr) => stderr.split('\n').filter((line) => /pygmylog/i.test(line))

describe.each(sweep(false, process.platform === 'linux') ? WAYS : WAYS.slice(0, 1))('under %s', (way, run) => {
  test('journals become plain blocks, with one warning, which can be read there and anywhere', async () => {
    const folder = tempFolder()
    const written = await run([CLI, 'write', '--file', join(folder, 'app'), '--size', '20k'], { input: lines })
    expect([written.code, ours(written.stderr)]).toEqual([0, [expect.stringContaining(way)]])
    expect(namesIn(folder, '.journal')).toEqual([])
    expect((await command(['cat', folder])).stdout).toBe(lines)
    expect((await run([CLI, 'count', folder, '--level', 'error', '--where', 'n<1000'])).stdout).toBe('10\n')
    expect(await run([CLI, 'verify', folder])).toMatchObject({ code: 0, stdout: expect.stringContaining(': ok') })
  })

  test('winston’s text keeps its times and levels', async () => {
    const folder = tempFolder()
    const app = `const { createLogger, format } = require('winston')
      const transports = [new (require('pygmylog/winston').PygmyLogTransport)({ file: ${JSON.stringify(join(folder, 'app'))} })]
      createLogger({ format: format.printf(({ message }) => message), transports }).info('fine').error('broken')`
    await run(['-e', app], { cwd: root })
    expect(namesIn(folder, '.journal')).toEqual([])
    expect(await readAll(folder, { level: 'warn', since: '1h' })).toMatchObject([{ message: 'broken', level: 'error' }])
  })

  test('a plain log can be filtered, and a block in columns is not called damaged', async () => {
    expect((await run([CLI, 'count', '--level', 'error'], { input: lines })).stdout).toBe('20\n')
    const folder = tempFolder()
    const paths = ['a.pygmy', 'b.pygmy', 'c.log'].map((name) => join(folder, name))
    const packed = await packLines([lines])
    fs.writeFileSync(paths[0], Buffer.concat([packed, await packLines([lines, lines])]))
    fs.writeFileSync(paths[1], await packLines([lines]))
    fs.writeFileSync(paths[2], lines)
    const named = paths.slice(0, 2).map((path) => expect.stringContaining(`${path}: a block needs WebAssembly`))
    for (const [args, output] of [
      [['verify'], expect.stringMatching(/a.pygmy: NOT CHECKED.*\n.*b.pygmy: NOT CHECKED.*\n.*c.log: readable/)],
      [['cat'], lines],
      [['count', '--where', 'n<10'], '10\n'],
    ]) {
      const { code, stdout, stderr } = await run([CLI, ...args, ...paths])
      expect([code, stdout, ours(stderr).sort()]).toEqual([1, output, named])
    }
  })
})
