import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import { CLI, folderWith, start } from '../../support/index.mjs'

const input = '{"level":30,"time":1773136800000,"msg":"café"}\n'

test.each(['cat', 'pretty', 'tail', 'count', 'patterns'])('%s --bom goes before CSV, and needs --csv', async (name) => {
  const { stdout } = await command([name, '--csv'], { input })
  expect((await command([name, '--csv', '--bom'], { input })).stdout).toBe(`\ufeff${stdout}`)
  expect(await command([name, '--bom'], { input })).toMatchObject({
    code: 2,
    stdout: '',
    stderr: expect.stringContaining('add --csv'),
  })
})

test('a file that runs with a cursor append to has one mark', async () => {
  const cwd = folderWith({ 'app.log': input })
  const run = `"${process.execPath}" "${CLI}" cat app.log --cursor cursor --fields msg --csv --bom >> out.csv`
  await start('sh', ['-c', `${run} && ${run}`], { cwd }).done
  expect(fs.readFileSync(join(cwd, 'out.csv'), 'utf8')).toBe('\ufeffmsg\ncafé\nmsg\n')
})
