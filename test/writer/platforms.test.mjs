// What other systems do differently, as far as Linux can act it out.
import fs from 'node:fs'
import { getPriority } from 'node:os'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import {
  CLI,
  namesIn,
  ndjson,
  node,
  numbersIn,
  packLines,
  range,
  root,
  start,
  startNode,
  tempFolder,
  until,
} from '../support/index.mjs'

const onLinux = test.skipIf(process.platform !== 'linux')

onLinux('on macOS, a refused socket does not cost a running writer its file', async () => {
  const folder = tempFolder()
  const open = `
    Object.defineProperty(process, 'platform', { value: 'darwin' })
    const log = require('pygmylog').createDestination({ file: process.argv[1] })
    log.write('{"n":' + process.argv[2] + '}\\n')`
  const first = startNode(
    ['-e', `${open}; console.log('ready'); setTimeout(() => {}, 60000)`, join(folder, 'app'), '0'],
    { cwd: root },
  )
  await until(() => first.output().includes('ready'))
  // A socket that nobody listens on is refused, as a full queue is there.
  const socket = join(folder, namesIn(folder, '.sock')[0])
  first.kill('SIGSTOP')
  fs.unlinkSync(socket)
  await node([
    '-e',
    `require('net').createServer().listen(process.argv[1], () => process.kill(process.pid, 9))`,
    socket,
  ])
  const [claim] = namesIn(folder, '.lock')
  await node(['-e', open, join(folder, 'app'), '1'], { cwd: root })
  expect([namesIn(folder, '.lock'), namesIn(folder, '.journal').length]).toEqual([[claim], 1])
  first.kill('SIGKILL')
  await first.done
  await node(['-e', open, join(folder, 'app'), '2'], { cwd: root })
  expect([namesIn(folder, '.lock'), (await numbersIn(folder)).sort()]).toEqual([[], [0, 1, 2]])
})

onLinux.each([
  [0, 10],
  [15, 19],
])('under an app of niceness %i more, the fold worker has %i more, or the lowest priority', async (app, worker) => {
  const script = `
    const fs = require('fs')
    const log = require('pygmylog').createDestination({ file: process.argv[1], size: '1k' })
    const nicenessOf = (task) => Number(fs.readFileSync('/proc/self/task/' + task + '/stat', 'utf8').split(') ')[1].split(' ')[16])
    log.once('rotate', () => console.log(String([...new Set(fs.readdirSync('/proc/self/task').map(nicenessOf))].sort())))
    log.write('{}\\n')
    log.rotate()`
  const args = ['-n', String(app), process.execPath, '-e', script, join(tempFolder(), 'app')]
  const own = getPriority()
  const expected = new Set([own + app, own + worker].map((niceness) => Math.min(niceness, 19)))
  expect((await start('nice', args, { cwd: root }).done).stdout).toBe(`${[...expected].sort()}\n`)
})

test('on Windows, erase has closed a file before it renames over it', async () => {
  const path = join(tempFolder(), 'a.pygmy')
  fs.writeFileSync(path, await packLines([ndjson(range(3).map((n) => ({ n })))]))
  const shim = `
    const fs = require('fs')
    const { openSync, closeSync, renameSync } = fs
    const open = new Map()
    fs.openSync = (path, ...rest) => { const fd = openSync(path, ...rest); open.set(fd, path); return fd }
    fs.closeSync = (fd) => { open.delete(fd); closeSync(fd) }
    fs.renameSync = (from, to) => {
      if ([...open.values()].some((path) => path === from || path === to)) throw new Error('EPERM')
      renameSync(from, to)
    }`
  const preload = join(tempFolder(), 'windows.cjs')
  fs.writeFileSync(preload, shim)
  expect(await node(['-r', preload, CLI, 'erase', path, '--query', 'n=1', '--yes'])).toMatchObject({
    code: 0,
    stderr: '',
  })
  expect(await numbersIn(path)).toEqual([0, 2])
})
