// A line of a stack takes its level from a record before it, which may be erased from another file.
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import { openDestination, readAll, tempFolder } from '../../support/index.mjs'

const record = (level, msg) => JSON.stringify({ level, time: Date.now(), msg })

test.each([
  [
    'a block, past another container’s record',
    true,
    `b-1 | ${record(50, 'secret')}\na-1 | ${record(30, 'ok')}\n`,
    'b-1 | ',
  ],
  ['a journal', false, `${record(30, 'ok')}\n${record(50, 'secret')}\n`, ''],
])('a line that stays keeps its level in %s', async (_, isClosed, first, prefix) => {
  const [live, folder] = [tempFolder(), tempFolder()]
  const destination = openDestination({ file: join(live, 'app') })
  const frame = `${prefix}    at pay (pay.js:1:1)`
  destination.write(first)
  await destination.rotate()
  destination.write(`${frame}\n`)
  if (isClosed) await destination.close()
  for (const name of fs.readdirSync(live).filter((name) => !name.startsWith('.')))
    fs.copyFileSync(join(live, name), join(folder, name))
  const errors = async () => (await readAll(folder, { level: 'error', raw: true })).map(String)
  expect(await errors()).toEqual([expect.stringContaining('secret'), frame])
  expect(await command(['erase', folder, '--grep', 'secret', '--yes'])).toMatchObject({ code: 0, stderr: '' })
  expect(await errors()).toEqual([frame])
})
