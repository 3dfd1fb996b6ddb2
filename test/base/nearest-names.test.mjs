import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ndjson, readAll, tempFolder } from '../support/index.mjs'

test.each([
  ['status', 'res.statusCode'],
  ['stak', 'stack'],
  ['url', 'req.url'],
])('the nearest name to %s is %s', async (name, nearest) => {
  const [path, notes] = [join(tempFolder(), 'app.log'), []]
  fs.writeFileSync(path, ndjson([{ stack: 1, items: 1, urls: 1, req: { url: 1 }, res: { statusCode: 1 } }]))
  await readAll(path, { where: `${name}=1`, onNote: ({ message }) => notes.push(message) })
  expect(notes).toEqual([expect.stringContaining(`the nearest names are '${nearest}'`)])
})
