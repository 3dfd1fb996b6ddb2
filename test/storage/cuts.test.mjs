import fs from 'node:fs'
import { join } from 'node:path'
import { afterEach, expect, test, vi } from 'vitest'
import { command } from '../support/command.mjs'
import { splitFrames } from '../support/frames.mjs'
import { namesIn, ndjson, numbersIn, openDestination, pygmylog, range, sweep, tempFolder } from '../support/index.mjs'

afterEach(() => vi.restoreAllMocks())

async function readWithDamage(path) {
  const damage = []
  return { numbers: await numbersIn(path, { onDamage: (error) => damage.push(error) }), damage }
}

test('a cut beside journals that were handed on at a rotation is reported, before and after a restart', async () => {
  const crashed = tempFolder()
  // Folding stops a few blocks into a later file, with the rest of the burst waiting beside it.
  const whole = tempFolder()
  const blocksIn = (name) => splitFrames(fs.readFileSync(join(whole, name))).filter(({ kind }) => kind === 'B')
  const destination = openDestination({ file: join(whole, 'app'), size: '4k' })
  const unlinkSync = fs.unlinkSync
  let name
  vi.spyOn(fs, 'unlinkSync').mockImplementation((path) => {
    unlinkSync(path)
    const later = namesIn(whole, '.2.pygmy')[0]
    if (name || !later || blocksIn(later).length < 2) return
    name = later
    fs.cpSync(whole, crashed, { recursive: true, filter: (from) => !/\.(sock|lock)$/.test(from) })
  })
  destination.writeNumbers(range(3000))
  await destination.close()
  vi.restoreAllMocks()
  const [first, second] = splitFrames(fs.readFileSync(join(crashed, name))).filter(({ kind }) => kind === 'B')
  for (const size of [second.end - 9, first.offset, ...sweep([], [second.offset, first.end - 9])]) {
    const folder = tempFolder()
    fs.cpSync(crashed, folder, { recursive: true })
    fs.truncateSync(join(folder, name), size)
    expect((await command(['verify', join(folder, name)])).code).toBe(1)
    for (const _when of ['before', 'after']) {
      const { numbers, damage } = await readWithDamage(folder)
      expect(numbers.length).toBeLessThan(3000)
      expect(damage, `cut at ${size}`).toMatchObject([{ recordsLost: 3000 - numbers.length }])
      await openDestination({ file: join(folder, 'app'), size: '4k' }).close()
    }
  }
})

test.each(['.journal', '.pygmy'])('an unreadable %s is named, and hides nothing else', async (ending) => {
  const folder = tempFolder()
  for (const [n, base] of ['app', 'other'].entries()) openDestination({ file: join(folder, base) }).writeNumbers([n])
  const path = join(folder, namesIn(folder, ending).at(-1))
  const openSync = fs.openSync
  vi.spyOn(fs, 'openSync').mockImplementation((opened, ...rest) => {
    if (opened === path) throw Object.assign(new Error('EACCES: permission denied'), { code: 'EACCES' })
    return openSync(opened, ...rest)
  })
  expect(await readWithDamage(folder)).toMatchObject({
    numbers: ending === '.journal' ? [0] : [0, 1],
    damage: [{ code: 'PYGMYLOG_IO', path }],
  })
})

test('a plain log that goes while it is being read is reported', async () => {
  const path = join(tempFolder(), 'a.log')
  fs.writeFileSync(path, ndjson(range(50_000).map((n) => ({ n }))))
  const damage = []
  for await (const { n } of pygmylog.readLogs(path, { onDamage: (error) => damage.push(error) }))
    if (n === 0) fs.rmSync(path)
  expect(damage).toMatchObject([{ code: 'PYGMYLOG_FILE_LOST', path }])
})
