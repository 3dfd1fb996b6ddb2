import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import { ndjson, packLines, tempFolder } from '../../support/index.mjs'
import { startS3Mock } from '../../support/s3-mock.mjs'

test('subfolders are archived to their own prefixes, and read from there on request', async () => {
  const s3 = await startS3Mock()
  const cwd = tempFolder()
  const run = (...args) => command(args, { cwd, env: s3.env })
  for (const host of ['a', 'b/c']) {
    fs.mkdirSync(join(cwd, host), { recursive: true })
    fs.writeFileSync(join(cwd, host, 'app.pygmy'), await packLines([ndjson([{ time: 1773136810000, host }])]))
  }
  expect((await run('archive', '.', 's3://logs/all', '--recursive')).stdout).toContain('s3://logs/all/b/c/app.')
  expect(await run('count', 's3://logs/all')).toMatchObject({ stderr: expect.stringContaining('--recursive') })
  expect(await run('count', 's3://logs/all', '--recursive')).toMatchObject({ code: 0, stdout: '2\n' })
})
