import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { follower } from '../../support/following.mjs'
import { folderWith, ndjson, range } from '../../support/index.mjs'

test('a follower doubts a computed field only after many records', async () => {
  const path = join(folderWith({ 'app.log': '' }), 'app.log')
  const notes = []
  const onNote = ({ message }) => notes.push(message)
  const { readThrough } = follower(path, { query: 'exists(@error) or n>=0', onNote })
  const pass = async (numbers) => {
    fs.appendFileSync(path, ndjson(numbers.map((n) => ({ n }))))
    await readThrough(numbers.at(-1))
  }
  for (const n of range(3)) await pass([n])
  expect(notes).toEqual([])
  await pass(range(1000, 3))
  await pass([1003])
  await pass([1004])
  expect(notes).toEqual([expect.stringContaining("field '@error'")])
})
