import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { follower } from '../../support/following.mjs'
import { CLI, fixture, ndjson, packLines, range, startNode, tempFolder, until } from '../../support/index.mjs'

const numbered = (list) => ndjson(list.map((n) => ({ time: 1.8e12 + n, n })))

test('context from before a rotation costs the new file no records', async () => {
  const path = join(tempFolder(), 'app.log')
  fs.writeFileSync(path, numbered([0]))
  const child = startNode([CLI, 'tail', '-f', path, '--query', 'n in (0,1,100,103)', '--context', '1'])
  const shown = () => Array.from(child.output().matchAll(/"n":(\d+)/g), ([, n]) => Number(n))
  await until(() => shown().includes(0))
  fs.appendFileSync(path, numbered(range(9, 1)))
  await until(() => shown().includes(2))
  fs.renameSync(path, `${path}.1`)
  fs.writeFileSync(path, numbered([100]))
  await until(() => shown().includes(100))
  fs.appendFileSync(path, numbered([...range(20, 101), 103]))
  await until(() => shown().includes(120) && shown().at(-1) === 103)
  expect(shown()).toEqual([0, 1, 2, 9, 100, 101, 102, 103, 104, 120, 103])
})

test('a file that joins format 1 to blocks is refused when it grows, with the way out', async () => {
  const folder = tempFolder()
  const path = join(folder, 'joined.pygmy')
  fs.writeFileSync(path, fs.readFileSync(fixture('format-1/tiny.pb8.pygmy')))
  fs.appendFileSync(path, await packLines([numbered([0])]))
  const { problems, readThrough } = follower(folder)
  await readThrough(0)
  fs.appendFileSync(path, await packLines([numbered([1])]))
  fs.writeFileSync(join(folder, 'other.log'), numbered([2]))
  await readThrough(2)
  const message = expect.stringMatching(/cannot be followed.*pygmylog cat FILE \| pygmylog pack -o/)
  expect(problems).toMatchObject([{ code: 'PYGMYLOG_UNSUPPORTED', path, message }])
})

test.skipIf(process.platform === 'win32').each(['link', 'folder', 'target'])(
  'a rotated file keeps the @source of what is followed: the %s',
  async (given) => {
    const folder = tempFolder()
    const [link, target] = [join(folder, 'web.log'), join(tempFolder(), 'syslog')]
    fs.writeFileSync(target, numbered([0]))
    fs.symlinkSync(target, link)
    const query = `@source=${given === 'target' ? 'syslog' : 'web'}`
    const { numbers, problems, readThrough } = follower({ link, folder, target }[given], { query })
    await readThrough(0)
    fs.appendFileSync(target, numbered([1]))
    fs.renameSync(target, `${target}.1`)
    fs.writeFileSync(target, numbered([2]))
    await readThrough(2)
    expect([numbers, problems]).toEqual([[0, 1, 2], []])
  },
)
