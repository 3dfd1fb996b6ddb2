// Queries, export and erase decide what matches in one place, so they agree.
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import { ndjson, openDestination, pygmylog, range, readAll, seeded, sweep, tempFolder } from '../../support/index.mjs'

const START = Date.UTC(2026, 2, 10)
const FILTERS = [
  { level: 'error' },
  { query: '@level=warn or tags=b' },
  { where: 'tags!=a', grep: 'tags' },
  { query: 'not @level>=warn', since: START + 20_000 },
]

const flagsOf = (filter) => Object.entries(filter).flatMap(([name, value]) => [`--${name}`, String(value)])
const linesIn = async (path, filter) => (await readAll(path, { ...filter, raw: true, onNote() {} })).map(String)

/** A copy of a live log, in which stacks run from one file into the next, and from the last block into the journal. */
async function logWithStacks(seed) {
  const random = seeded(seed * 977)
  const [live, copy] = [tempFolder(), tempFolder()]
  const destination = openDestination({ file: join(live, 'app') })
  let n = 0
  const record = (level) => ndjson([{ level, time: START + 1000 * n, n: n++, tags: [['a'], ['a', 'b'], 'a'][n % 3] }])
  const frame = () => `    at step${n++} (app.js:1:1)\n`
  for (const file of range(3)) {
    const lines = range(20).map(() => (random() < 0.4 ? frame() : record([30, 40, 50][Math.floor(random() * 3)])))
    destination.write(frame() + lines.join('') + record(file === 0 ? 40 : 50))
    if (file < 2) await destination.rotate()
  }
  for (const name of fs.readdirSync(live).filter((name) => !name.startsWith('.')))
    fs.copyFileSync(join(live, name), join(copy, name))
  return copy
}

test.each(range(sweep(2, 16)))('cat, count, export and erase take the same records, with seed %i', async (seed) => {
  const folder = await logWithStacks(seed)
  const filter = FILTERS[seed % FILTERS.length]
  const [all, matches] = [await linesIn(folder), await linesIn(folder, filter)]
  const { length } = matches
  expect(length).toBeGreaterThan(5)
  expect(await pygmylog.openLogs(folder).count({ ...filter, onNote() {} })).toEqual([{ count: length }])
  expect(await linesIn(folder, { ...filter, reverse: true })).toEqual(matches.toReversed())
  const [exported, planned] = await Promise.all([
    command(['export', folder, '-o', tempFolder(), ...flagsOf(filter)]),
    command(['erase', folder, ...flagsOf(filter)]),
  ])
  expect(exported.stdout).toContain(`exported ${length} records`)
  expect(planned.stdout).toMatch(new RegExp(`^would erase ${length} records`, 'm'))
  expect(await command(['erase', folder, '--yes', ...flagsOf(filter)])).toMatchObject({ code: 0 })
  expect(await linesIn(folder)).toEqual(all.filter((line) => !matches.includes(line)))
})
