// Files that are moved or written while erase runs.
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { CLI, ndjson, node, packLines, readAll, root, tempFolder } from '../../support/index.mjs'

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
