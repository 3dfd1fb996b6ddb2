// Files that are moved or written while erase runs, and files that erase replaces while a query runs.
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import {
  CLI,
  cli,
  internal,
  ndjson,
  node,
  packLines,
  pygmylog,
  range,
  readAll,
  root,
  tempFolder,
  until,
} from '../../support/index.mjs'

const line = (tag, time = 1.75e12) => ndjson([{ time, tag }])
const run = (...args) => `require('child_process').execFileSync(process.execPath, ${JSON.stringify([CLI, ...args])})`

/** Files are searched in the order of their names, and `code` runs between `a.log` and `z.log`. */
async function eraseWhile(code, { tag = 'secret', paths = ['.'], by = ['--query', 'tag=secret'] } = {}) {
  const cwd = tempFolder()
  fs.writeFileSync(join(cwd, 'a.log'), line('plain'))
  fs.writeFileSync(join(cwd, 'm.pygmy'), await packLines([line('plain')]))
  fs.writeFileSync(join(cwd, 'z.log'), line(tag))
  const args = [join(root, 'test/apps/meddled-cli.js'), 'm.pygmy', code, 'erase', ...paths, ...by, '--yes']
  return { cwd, ...(await node(args, { cwd })) }
}

test.each([
  [
    'renamed',
    "fs.renameSync('z.log', 'z.log.1')",
    /^pygmylog: z\.log\.1: not clean: it has 1 matching record[^\n]*\n$/,
  ],
  ['renamed over one that was searched', "fs.renameSync('z.log', 'a.log')", /a\.log: not clean: it has 1 match/],
  ['rotated', "fs.renameSync('z.log', 'b.log'); fs.writeFileSync('z.log', '')", /b\.log: not clean: it has 1 match/],
  [
    'copied and truncated',
    "fs.writeFileSync('a.log', fs.readFileSync('z.log')); fs.truncateSync('z.log')",
    /a\.log: not clean: it has 1 match/,
  ],
  [
    'compressed',
    "fs.writeFileSync('z.log.gz', require('zlib').gzipSync(fs.readFileSync('z.log'))); fs.rmSync('z.log')",
    /z\.log\.gz: not clean/,
  ],
  ['moved out of sight', "fs.renameSync('z.log', '.hidden')", /z\.log: not clean: it was moved/],
])('a plain log that is %s is named', async (_, code, message) => {
  expect(await eraseWhile(code)).toMatchObject({ code: 1, stderr: expect.stringMatching(message) })
})

test('so is one that was given by name, and one with a text to mask', async () => {
  const rename = "fs.renameSync('z.log', 'z.log.1')"
  expect((await eraseWhile(rename, { paths: ['m.pygmy', 'z.log'] })).stderr).toContain('z.log: not clean: it was moved')
  expect((await eraseWhile(rename, { by: ['--mask', 'secret'] })).stderr).toContain('z.log.1: not clean')
})

test.each(['z.pygmy', 'app.2026-01-01.1.pygmy'])(
  'a copy that is packed meanwhile as %s is erased from',
  async (name) => {
    const { cwd, stdout } = await eraseWhile(`${run('pack', 'z.log', '-o', name)}; fs.rmSync('z.log')`)
    expect(stdout).toContain(`${name}: erased 1 record`)
    expect(await readAll(cwd, { grep: 'secret' })).toEqual([])
  },
)

test.each([
  ['a clean log is renamed', "fs.renameSync('z.log', 'z.log.1')"],
  [
    'a match is logged after the start',
    "fs.appendFileSync('a.log', JSON.stringify({ time: Date.now(), tag: 'secret' }) + '\\n')",
  ],
])('it succeeds when %s', async (_, code) => {
  expect(await eraseWhile(code, { tag: 'plain' })).toMatchObject({ code: 0, stderr: '' })
})

/** Changes what this process is told about every file. */
function alterStats(alter) {
  for (const name of ['statSync', 'fstatSync']) {
    const real = fs[name]
    const spy = vi.spyOn(fs, name).mockImplementation((...args) => {
      const stats = real(...args)
      return typeof stats?.ino === 'bigint' ? Object.assign(stats, alter(stats)) : stats
    })
    onTestFinished(() => spy.mockRestore())
  }
}

test.each([
  ['a new inode', () => ({})],
  // A second erasure can be given the inode that the first one set free.
  ['the same inode', () => ({ ino: 7n })],
  ['no birth time', ({ ctimeNs }) => ({ birthtimeNs: ctimeNs })],
])('a query goes on in a file that is rewritten under it, with %s', async (_, alter) => {
  const path = join(tempFolder(), 'a.pygmy')
  const tags = range(6).map((n) => `tag ${n}`)
  fs.writeFileSync(path, await packLines(tags.map((tag, n) => line(tag, 1.75e12 + n))))
  alterStats(alter)
  const found = []
  for await (const { tag } of pygmylog.openLogs(path).records()) {
    if (found.push(tag) === 1) expect((await cli(['erase', path, '--where', 'tag=tag 3', '--yes'])).code).toBe(0)
  }
  expect(found).toEqual(tags.toSpliced(3, 1))
})

test('a file that only grows is the same file, also where the birth time is that of the last change', async () => {
  const path = join(tempFolder(), 'a.log')
  fs.writeFileSync(path, line('first'))
  alterStats(({ ctimeNs }) => ({ birthtimeNs: ctimeNs }))
  const source = internal('storage/sources').fileSource(path)
  await until(() => {
    fs.appendFileSync(path, line('later'))
    return String(fs.statSync(path, { bigint: true }).birthtimeNs) !== source.born
  })
  expect(String(await source.read(0, source.size))).toBe(line('first'))
})

test('a small file that takes the name and the inode of another is not read as that one', async () => {
  const path = join(tempFolder(), 'a.log')
  fs.writeFileSync(path, line('old'))
  let born = 1n
  alterStats((stats) => (stats.isFile() ? { ino: 7n, birthtimeNs: born, ctimeNs: born } : { birthtimeNs: 0n }))
  const source = internal('storage/sources').fileSource(path)
  expect(String(await source.read(0, source.size))).toBe(line('old'))
  born++
  expect(await source.read(0, source.size)).toBeUndefined()
})
