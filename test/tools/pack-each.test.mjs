import fs from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import {
  CLI,
  corpus,
  internal,
  ndjson,
  numbersIn,
  range,
  readAll,
  startNode,
  tempFolder,
  until,
} from '../support/index.mjs'

const { logNameOf, parseFileName } = internal('storage/names')
const OLD = new Date('2026-03-08T10:00:00Z')
const lines = (count, from) => ndjson(range(count, from).map((n) => ({ level: 30, time: 1_770_000_000_000 + n, n })))

function old(folder, name, bytes, flag = 'w') {
  const path = join(folder, name)
  fs.writeFileSync(path, bytes, { flag, mode: 0o640 })
  fs.utimesSync(path, OLD, OLD)
  return path
}

const names = (folder) => fs.readdirSync(folder).sort()

test('each old log gets a copy with its mode and time, which retention would not take', async () => {
  const folder = tempFolder()
  const originals = ['app.2026-03-08.1.log', 'app.2026-03-08.2', 'app.log.1.gz']
  for (const [at, name] of originals.entries())
    old(folder, name, name.endsWith('.gz') ? gzipSync(lines(100, 100 * at)) : lines(100, 100 * at))
  fs.writeFileSync(join(folder, 'app.log'), lines(1, 300))
  const first = await command(['pack', folder, '--each'])
  expect([first.code, first.stderr]).toEqual([0, expect.stringMatching(/app\.log is left alone: it changed/)])
  expect(await numbersIn(folder)).toEqual(range(301))

  const second = await command(['pack', folder, '--each', '--delete'])
  expect(second.stdout).toMatch(/^3 files packed \(3 by an earlier run\), .* saved\n$/)
  const copies = names(folder).filter((name) => name !== 'app.log')
  expect(copies).toEqual(['app.2026-03-08.1.log.pygmy', 'app.2026-03-08.2.packed.pygmy', 'app.log.1.gz.pygmy'])
  for (const name of copies) {
    const { mode, mtime } = fs.statSync(join(folder, name))
    expect([mode & 0o777, mtime, parseFileName(name), logNameOf(name)]).toEqual([0o640, OLD, undefined, 'app'])
  }
  expect(await numbersIn(folder)).toEqual(range(301))
})

test('an original that is renamed, grows or is replaced loses and repeats nothing', async () => {
  const folder = tempFolder()
  old(folder, 'app.log.1', lines(10))
  await command(['pack', folder, '--each'])
  old(folder, 'app.log.1', lines(5, 10), 'a')
  expect(await numbersIn(folder)).toEqual(range(15))
  await command(['pack', folder, '--each'])
  fs.renameSync(join(folder, 'app.log.1'), join(folder, 'app.log.2'))
  old(folder, 'app.log.1', lines(5, 15))
  expect(await numbersIn(folder)).toEqual(range(20))
  await command(['pack', folder, '--each', '--delete'])
  expect(names(folder)).toEqual(['app.log.1.packed2.pygmy', 'app.log.1.pygmy'])
  expect(await numbersIn(folder)).toEqual(range(20))
})

test('a later log with the same bytes is not taken for an original', async () => {
  const folder = tempFolder()
  for (const day of [1, 2]) {
    const time = new Date(Date.UTC(2026, 2, day))
    fs.utimesSync(old(folder, `job-${day}.log`, 'backup ok\n'), time, time)
    expect((await command(['cat', folder])).stdout).toBe('backup ok\n'.repeat(day))
    await command(['pack', folder, '--each', '--delete'])
  }
  expect(names(folder)).toEqual(['job-1.log.pygmy', 'job-2.log.pygmy'])
})

test.each([true, false])('a folder that is copied still has one of each, with times kept: %s', async (keeps) => {
  const [folder, moved] = [tempFolder(), tempFolder()]
  old(folder, 'app.log', lines(3))
  await command(['pack', folder, '--each'])
  fs.cpSync(folder, moved, { recursive: true, preserveTimestamps: keeps })
  expect(await numbersIn(moved)).toEqual(range(3))
})

test('tail -f does not print again what is converted under it', async () => {
  const folder = tempFolder()
  old(folder, 'app.log.2.gz', gzipSync(lines(2)))
  old(folder, 'app.log.1', lines(3, 2).trimEnd())
  const tail = startNode([CLI, 'tail', '-f', folder])
  await until(() => tail.output() === lines(4))
  await command(['pack', folder, '--each', '--delete'])
  await until(() => tail.output().includes('"n":4'))
  fs.writeFileSync(join(folder, 'app.log'), lines(1, 5))
  await until(() => tail.output().includes('"n":5'))
  expect(tail.output().match(/(?<="n":)\d/g)).toEqual(range(6).map(String))
})

test('an original that was edited is read too, with a note', async () => {
  const folder = tempFolder()
  old(folder, 'app.log', lines(2))
  await command(['pack', folder, '--each'])
  old(folder, 'app.log', lines(2, 1))
  const notes = []
  expect(await readAll(folder, { onNote: ({ message }) => notes.push(message) })).toHaveLength(4)
  expect(notes).toEqual([expect.stringContaining('app.log is no longer what app.log.pygmy was packed from')])
})

test('--delete keeps what has no equal copy, and goes on with the rest', async () => {
  const folder = tempFolder()
  old(folder, 'a.log', lines(1000))
  await command(['pack', folder, '--each'])
  fs.truncateSync(join(folder, 'a.log.pygmy'), 250)
  old(folder, 'b.log.gz', gzipSync(lines(1000)).subarray(0, 500))
  old(folder, 'c.log', Buffer.from('\0\0no newline \xff\r', 'latin1'))
  const { code, stderr } = await command(['pack', folder, '--each', '--delete'])
  expect([code, stderr]).toEqual([1, expect.stringMatching(/a\.log.*\n.*b\.log\.gz/)])
  expect(names(folder)).toEqual(['a.log', 'a.log.pygmy', 'b.log.gz', 'c.log.pygmy'])
})

test.runIf(process.platform === 'linux')('a quiet log that is still open, and a link, are left alone', async () => {
  const folder = tempFolder()
  const fd = fs.openSync(old(folder, 'app.log', lines(1)), 'a')
  fs.symlinkSync('app.log', join(folder, 'current.log'))
  const { stderr } = await command(['pack', folder, '--each', '--delete'])
  fs.closeSync(fd)
  expect(stderr).toMatch(/open for writing\n.*it is a link/)
  expect(names(folder)).toEqual(['app.log', 'current.log'])
})

test('a run that is killed is finished by the next', async () => {
  const folder = tempFolder()
  const text = corpus('fastify')
  old(folder, 'app.log', text)
  const run = startNode([CLI, 'pack', folder, '--each', '--delete'])
  await until(() => names(folder).length > 1)
  run.kill('SIGKILL')
  await run.done
  await command(['pack', folder, '--each', '--delete'])
  expect(names(folder)).toEqual(['app.log.pygmy'])
  expect((await command(['cat', folder])).bytes.equals(text)).toBe(true)
})

test.each([[['--each']], [['.', '--delete', '-o', 'x']], [['.', '--each', '-o', 'x']]])(
  'pack %j is a usage error',
  async (args) => {
    expect((await command(['pack', ...args], { cwd: tempFolder(), input: '' })).code).toBe(2)
  },
)
