import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { readAll, tempFolder } from '../support/index.mjs'

test('a JSON line after the NULs of a truncation is given as its object, and raw with its bytes', async () => {
  const path = join(tempFolder(), 'app.log')
  fs.writeFileSync(path, `${'\0'.repeat(5000)}{"n":1}\n{"n":2}\n`)
  expect(await readAll(path)).toEqual([{ n: 1 }, { n: 2 }])
  expect((await readAll(path, { raw: true })).map(({ length }) => length)).toEqual([5007, 7])
})
