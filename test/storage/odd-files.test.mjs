// Entries in a log's folder that cannot be read as files.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { cli, ndjson, node, packLines, recordsOf, root, sweep, tempFolder } from '../support/index.mjs'
import { startS3Mock } from '../support/s3-mock.mjs'

const line = (n) => ndjson([{ level: 30, time: 1.75e12, n }])

describe.skipIf(process.platform !== 'linux')('a name that is not UTF-8', () => {
  const inLatin1 = (folder, name) => Buffer.concat([Buffer.from(`${folder}/`), Buffer.from(name, 'latin1')])

  async function folderWith(name, contents) {
    const folder = tempFolder()
    fs.writeFileSync(join(folder, 'good.log'), line(0))
    if (name.includes('/')) fs.mkdirSync(inLatin1(folder, name.split('/')[0]))
    fs.writeFileSync(
      inLatin1(folder, name),
      contents ?? (name.endsWith('.pygmy') ? await packLines([line(1)]) : line(1)),
    )
    return folder
  }

  const NAMED = { code: 1, stderr: expect.stringMatching(/caf\ufffd.* is not valid UTF-8; rename it/) }

  test.each(['café.log', 'café.pygmy', 'café.pygmy.0.journal', 'café', 'café/app.log'])(
    '%s is named, and the other logs are read',
    async (name) => {
      const folder = await folderWith(name)
      expect(await command(['count', folder, '--recursive'])).toMatchObject({ ...NAMED, stdout: '1\n' })
      expect(await command(['erase', folder, '--recursive', '--query', 'n=1', '--yes'])).toMatchObject(NAMED)
    },
  )

  test.each([
    ['verify'],
    ['info'],
    ['tail'],
    ['cat', '--cursor', 'out'],
    ['pack', '-o', 'out'],
    ['pack', '--each'],
    ['export', '-o', 'out'],
    ['archive', 's3://logs/app'],
  ])('is named by %s %s', async (name, ...flags) => {
    const options = { cwd: tempFolder(), env: (await startS3Mock()).env }
    expect(
      await (flags[0] === '--cursor' ? cli : command)([name, await folderWith('café.log'), ...flags], options),
    ).toMatchObject(NAMED)
  })

  test.each(['café.png', 'café/app.log'])('%s is no log of this folder, and gets no word', async (name) => {
    expect(await command(['count', await folderWith(name)])).toMatchObject({ code: 0, stdout: '1\n', stderr: '' })
  })

  test('a name that really has U+FFFD is read', async () => {
    const folder = tempFolder()
    fs.writeFileSync(join(folder, 'caf\ufffd.log'), line(0))
    expect(await command(['count', folder])).toMatchObject({ code: 0, stdout: '1\n' })
  })
})

describe.skipIf(process.platform === 'win32')('a FIFO', () => {
  const today = `app.${new Date().toISOString().slice(0, 10)}.1.pygmy`
  const names = [today, `${today}.7.journal`, `${today}.0.journal`, 'app.2020-01-01.1.pygmy']
  const env = { TZ: 'UTC' }

  test.each(names.slice(0, sweep(2, 4)))('named %s holds up no writer or reader, and is named', async (name) => {
    const folder = tempFolder()
    const file = join(folder, 'app')
    if (name.includes('.7.')) await cli(['write', '--file', file], { input: line(0), env })
    execFileSync('mkfifo', [join(folder, name)])
    const app = `require('pygmylog').createDestination({ file: process.argv[1], limit: { count: 9 } }).write(process.argv[2])`
    expect((await node(['-e', app, file, line(1)], { cwd: root, env })).code).toBe(0)
    await cli(['write', '--file', file], { input: line(2), env })
    const { stdout, stderr } = await command(['cat', folder])
    expect(
      recordsOf(stdout)
        .map(({ n }) => n)
        .slice(-2),
    ).toEqual([1, 2])
    expect(stderr).toContain(`${name} is a pipe`)
    const s3 = await startS3Mock()
    for (const args of [['verify'], ['erase', '--query', 'n=1', '--yes']])
      expect((await command([...args, folder])).stderr).toContain('is a pipe')
    await command(['archive', folder, 's3://logs/app'], { env: s3.env })
    expect(recordsOf((await command(['cat', 's3://logs/app'], { env: s3.env })).stdout).at(-1)).toMatchObject({
      n: 2,
    })
  })
})
