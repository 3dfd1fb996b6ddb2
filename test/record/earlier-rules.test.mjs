// Files whose summaries a release made under rules 2, which understood less of text.
import fs from 'node:fs'
import { join } from 'node:path'
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest'
import { command } from '../support/command.mjs'
import { splitFrames, summaryOf } from '../support/frames.mjs'
import { fixture, folderWith, internal, readAll } from '../support/index.mjs'

const [TEXT, PINO] = ['text', 'pino'].map((name) => fixture(`format-2/rules-2-${name}.pygmy`))

beforeEach(() => vi.stubEnv('TZ', 'UTC'))
afterEach(() => vi.unstubAllEnvs())

test('their summaries are of rules 2', () => {
  const blocks = [TEXT, PINO].flatMap((path) => splitFrames(fs.readFileSync(path)).filter(({ kind }) => kind === 'B'))
  expect(blocks.map((block) => summaryOf(block).times.rules)).toEqual(Array(7).fill(2))
})

test.each([
  ['a time under t', '--since 2026-03-10T11:00Z', 1, /^$/],
  ['Monolog’s level under journald’s', '--level error --until 2026-03-10T10:01Z', 1, /^$/],
  ['a declared field in loose logfmt', '--where status=500 --until 2026-03-10T10:02Z', 1, /^$/],
  ['a crash under journald’s level', '--level fatal --events', 1, /two records/],
  ['two records in a line', '--where status=503', 0, /two records/],
  ['a duration in a declared string', '--where responseTime>1000 --since 2026-03-10T10:04Z', 1, /^$/],
])('%s is found as in plain text', async (_, words, count, note) => {
  const plain = join(folderWith({ 'a.log': (await command(['cat', TEXT])).stdout }), 'a.log')
  const flags = words.split(' ')
  expect(await command(['count', TEXT, ...flags])).toMatchObject({
    stdout: `${count}\n`,
    stderr: expect.stringMatching(note),
  })
  for (const [name, ...more] of [['cat'], ['count', '--by', '@level', '--every', '1h', '--json']])
    expect(await command([name, TEXT, ...flags, ...more])).toEqual(await command([name, plain, ...flags, ...more]))
})

test('a block of pino’s transport is still skipped unread', async () => {
  const read = vi.spyOn(internal('storage/read-segment').SegmentReader.prototype, 'read')
  onTestFinished(() => read.mockRestore())
  for (const options of [{ level: 'error' }, { since: '2026-03-11' }]) expect(await readAll(PINO, options)).toEqual([])
  expect(read).not.toHaveBeenCalled()
  expect(await readAll(PINO, { level: 'info' })).toHaveLength(2)
  expect(read).toHaveBeenCalled()
})
