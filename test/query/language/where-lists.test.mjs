import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import { fixture, ndjson, numbersIn, packLines, readAll, tempFolder } from '../../support/index.mjs'

const RECORDS = [
  { users: [{ id: 42 }, { id: 7 }], tags: ['beta', 'eu'] },
  { users: [{ id: 7 }], tags: ['eu'] },
  { users: { id: 42 }, tags: 'beta' },
  { users: { id: 7 }, tags: 'eu' },
  { users: [], tags: [] },
].map((record, n) => ({ n, level: 30, ...record }))

/** A plain log, and one whose summaries cover both fields, with a block for each record. */
async function logs() {
  const [plain, packed] = ['a.log', 'a.pygmy'].map((name) => join(tempFolder(), name))
  fs.writeFileSync(plain, ndjson(RECORDS))
  const blocks = RECORDS.map((record) => ndjson([record, { level: 30 }]))
  fs.writeFileSync(packed, await packLines(blocks, { properties: { 'users.id': 'uint32', tags: 'string' } }))
  return [plain, packed]
}

test.each([
  ['users.id=42', [0, 2]],
  ['users.1.id=7', [0]],
  ['users.id>10', [0, 2]],
  ['users.id', [0, 1, 2, 3]],
  ['tags=beta', [0, 2]],
  ['tags~^b', [0, 2]],
  ['tags=["eu"]', [1]],
  ['tags~"beta","eu"', [0]],
  ['users.id~,', []],
  ['users.id!=42', [3]],
  ['tags!=beta', [0, 1, 3, 4]],
  ['tags!=["eu"]', [0, 2, 3, 4]],
])('--where %s takes %j', async (where, numbers) => {
  for (const path of await logs()) expect(await numbersIn(path, { where }), path).toEqual(numbers)
})

test('erase goes through a list', async () => {
  const path = join(tempFolder(), 'a.pygmy')
  await command(['pack', fixture('inputs/where-list.ndjson'), '-o', path])
  expect(await command(['erase', path, '--where', 'users.id=42', '--yes'])).toMatchObject({ code: 0, stderr: '' })
  expect(await readAll(path)).toMatchObject([{ users: [{ id: 7 }] }])
})
