import fs from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { CLI, cli, corpus, namesIn, startNode, sweep, tempFolder } from '../support/index.mjs'

const ZSTD_19_OR_XZ_9 = {
  fastify: 733396,
  'pino-http': 941044,
  winston: 796467,
  ecs: 722383,
  verdaccio: 281932,
  postgres: 324103,
}

describe.each(sweep(['verdaccio'], Object.keys(ZSTD_19_OR_XZ_9)))('the %s log', (name) => {
  const log = corpus(name)

  test('comes back through pack, smaller than zstd -19 and xz -9 make it', async () => {
    const path = join(tempFolder(), 'a.pygmy')
    await cli(['pack', '-o', path], { input: log })
    expect((await command(['cat', path])).bytes.equals(log)).toBe(true)
    expect(fs.statSync(path).size).toBeLessThan(ZSTD_19_OR_XZ_9[name])
  })

  test('comes back through write, with rotation', async () => {
    const folder = tempFolder()
    const input = log.subarray(0, sweep(log.indexOf('\n', 5e5) + 1, log.length))
    await cli(['write', '--file', join(folder, 'app'), '--size', sweep('10k', '100k')], { input })
    expect(namesIn(folder).length).toBeGreaterThan(1)
    expect((await command(['cat', folder])).bytes.equals(input)).toBe(true)
  })
})

const AWKWARD = Buffer.from('\xef\xbb\xbf{"a":1}\r\n\n\r\nnot json \xff\x00\x1e#\xf7PYG\n{"last":true}', 'latin1')

test('odd lines come back as they were, from plain and gzipped input and through write', async () => {
  const cwd = tempFolder()
  fs.writeFileSync(join(cwd, 'plain'), AWKWARD)
  fs.writeFileSync(join(cwd, 'zipped'), gzipSync(AWKWARD))
  for (const input of ['plain', 'zipped']) await command(['pack', input, '-o', `${input}.pygmy`], { cwd })
  await cli(['write', '--file', 'logs/app'], { cwd, input: AWKWARD })
  for (const path of ['plain.pygmy', 'zipped.pygmy', 'logs'])
    expect((await command(['cat', path], { cwd })).bytes).toEqual(AWKWARD)
  await command(['pack', 'plain', 'zipped', '-o', 'both.pygmy'], { cwd })
  expect((await command(['cat', 'both.pygmy'], { cwd })).bytes).toEqual(
    Buffer.concat([AWKWARD, Buffer.from('\n'), AWKWARD]),
  )
})

test('pack overwrites only with --force, and leaves nothing when it fails', async () => {
  const cwd = tempFolder()
  await command(['pack', '-o', 'a.pygmy'], { cwd, input: 'first\n' })
  expect(await command(['pack', '-o', 'a.pygmy'], { cwd, input: 'second\n' })).toMatchObject({
    code: 1,
    stderr: 'pygmylog: a.pygmy exists; use --force to replace it\n',
  })
  expect(
    await command(['pack', '-o', 'a.pygmy', '--force'], { cwd, input: gzipSync('cut\n').subarray(0, -5) }),
  ).toMatchObject({ code: 1 })
  expect((await command(['cat', 'a.pygmy'], { cwd })).stdout).toBe('first\n')
  await command(['pack', '-o', 'a.pygmy', '--force'], { cwd, input: '' })
  expect(await command(['cat', 'a.pygmy'], { cwd })).toMatchObject({ code: 0, stdout: '' })
  expect(namesIn(cwd)).toEqual(['a.pygmy'])
})

test.each(['cat', 'pretty'])('%s ends quietly when the pipe closes', async (command) => {
  const child = startNode([CLI, command], { input: corpus('fastify') })
  child.stdout.once('data', () => child.stdout.destroy())
  expect(await child.done).toMatchObject({ code: 0, stderr: '' })
})
