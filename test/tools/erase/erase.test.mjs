import fs from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { command } from '../../support/command.mjs'
import { byMask, eraseInto } from '../../support/erasing.mjs'
import {
  CLI,
  cli,
  internal,
  linesOf,
  namesIn,
  ndjson,
  node,
  numbersIn,
  openDestination,
  packLines,
  range,
  readAll,
  recordsOf,
  root,
  runApp,
  startApp,
  startNode,
  sweep,
  tempFolder,
  until,
} from '../../support/index.mjs'

const SECRET = 'hunter2-Zq9xK'
const recordsFrom = (from) => range(6, from).map((n) => ({ n, tag: n % 3 === 1 ? SECRET : 'plain' }))
const others = (numbers) => numbers.filter((n) => n % 3 !== 1)
const erase = (path, ...flags) => command(['erase', path, '--query', `tag=${SECRET}`, ...flags])
const snapshot = (folder) =>
  namesIn(folder).map((name) => {
    const { ino, size, mtimeMs, mode } = fs.lstatSync(join(folder, name))
    return { name, ino, size, mtimeMs, mode }
  })

async function packed(folder, name, from = 0) {
  const path = join(folder, name)
  fs.writeFileSync(path, await packLines([ndjson(recordsFrom(from))]))
  return path
}

async function expectNoTrace(folder) {
  const { code, stdout, stderr } = await command(['cat', folder])
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' })
  expect(stdout.includes(SECRET)).toBe(false)
  for (const name of namesIn(folder).filter((name) => !name.endsWith('.sock')))
    expect(fs.existsSync(join(folder, name)) && fs.readFileSync(join(folder, name)).includes(SECRET), name).toBe(false)
}

/** A sealed file, and a killed writer's file with its journal. */
async function crashedLog() {
  const folder = tempFolder()
  const script = `
    const log = require('pygmylog').createDestination({ file: process.argv[1] })
    log.write(process.argv[2])
    log.rotate()
    log.on('rotate', () => { log.write(process.argv[3]); process.kill(process.pid, 'SIGKILL') })
    setTimeout(() => {}, 60000)`
  await node(['-e', script, join(folder, 'app'), ndjson(recordsFrom(0)), ndjson(recordsFrom(6))], { cwd: root })
  return folder
}

test.each([
  [[]],
  [['--query', ' ']],
  [['--level', 'info', '--grep', '']],
  [['--query', '""']],
  [['--query', 'n=1 or ""']],
  [['--query', 'msg~""']],
  [['--where', 'msg~']],
  [['--where', 'msg=~']],
  [['--related', 'id']],
  [['--mask', '']],
  [['--mask', '-']],
  [['--mask', SECRET, '--level', 'info']],
  [['--mask', SECRET, '--mask', 'other']],
])('%j is a usage error', async (flags) => {
  const { code, stderr } = await command(['erase', tempFolder(), '--yes', ...flags], { input: '\n' })
  expect(code).toBe(2)
  expect(stderr).not.toContain(SECRET)
})

test('without --yes it shows files and journals, and changes nothing', async () => {
  const folder = await crashedLog()
  fs.writeFileSync(join(folder, 'old.log'), ndjson(recordsFrom(20)))
  const before = snapshot(folder)
  const { code, stdout, stderr } = await erase(folder)
  expect(code).toBe(0)
  expect(stdout).toMatch(/1\.pygmy: would erase 2 records\n/)
  expect(stdout).toMatch(/2\.pygmy: would erase 2 records, 2 of them in journals\n/)
  expect(stderr).toContain('old.log')
  expect(snapshot(folder)).toEqual(before)
})

test('a file keeps its mode and time, a link stays one, and other files are not touched', async () => {
  const [folder, elsewhere] = [tempFolder(), tempFolder()]
  const path = await packed(elsewhere, 'real.bin')
  fs.chmodSync(path, 0o640)
  fs.utimesSync(path, 1e9, 1_700_000_000.123)
  fs.symlinkSync(path, join(folder, 'a.pygmy'))
  fs.writeFileSync(join(folder, 'b.pygmy'), await packLines(['{"n":9}\n']))
  const before = snapshot(folder)
  const [{ name, mode, mtimeMs }] = snapshot(elsewhere)
  const { code, stdout, stderr } = await command(['erase', folder, '--mask', '-', '--yes'], { input: `${SECRET}\n` })
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' })
  expect(stdout).not.toContain(SECRET)
  expect(snapshot(folder)).toEqual(before)
  expect(snapshot(elsewhere)).toMatchObject([{ name, mode, mtimeMs }])
  expect((await readAll(path))[1]).toEqual({ n: 1, tag: '[erased]' })
})

test.each(['live', 'dead'])("the path of a %s writer's journal stands for its file", async (state) => {
  const folder = state === 'dead' ? await crashedLog() : tempFolder()
  if (state === 'live') openDestination({ file: join(folder, 'app') }).write(ndjson(recordsFrom(6)))
  const journal = join(folder, namesIn(folder, '.journal')[0])
  const stdout = expect.stringContaining('erased 2 records in 1 file')
  expect(await erase(journal, '--yes')).toMatchObject({ code: 0, stdout, stderr: '' })
  expect((await numbersIn(folder)).filter((n) => n >= 6)).toEqual(others(range(6, 6)))
})

/** Its second journal has the secret, and goes to the next file once an eraser has asked for a rotation. */
async function startHandingOn(folder, afterwards = '') {
  const script = `
    const fs = require('node:fs')
    const [, folder, lines] = process.argv
    const log = require('pygmylog').createDestination({ file: folder + '/app', size: '10k' })
    log.write(JSON.stringify({ n: -1, pad: require('node:crypto').randomBytes(1e6).toString('hex') }) + '\\n')
    log.write(lines)
    fs.writeSync(1, 'logged')
    const has = (pattern) => fs.readdirSync(folder).some((name) => pattern.test(name))
    while (!has(/\\.rotate$/)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20)
    const { unlinkSync } = fs
    fs.unlinkSync = (path) => {
      unlinkSync(path)
      if (path.endsWith('.lock')) { ${afterwards} }
    }
    setTimeout(() => {}, 60000)`
  const app = startNode(['-e', script, folder, ndjson(recordsFrom(0))], { cwd: root })
  await until(() => app.output().includes('logged'))
  return app
}

test('a later file that got the journal of the one that was given is named', async () => {
  const folder = tempFolder()
  await startHandingOn(folder)
  const stderr = expect.stringContaining('2.pygmy: not clean: it has 2 matching records, and a rotation')
  expect(await erase(join(folder, namesIn(folder, '.pygmy')[0]), '--yes')).toMatchObject({ code: 1, stderr })
  expect(await erase(folder, '--yes')).toMatchObject({ code: 0, stderr: '' })
  await expectNoTrace(folder)
})

test('a writer that hands a journal on and then dies leaves nothing behind', async () => {
  const folder = tempFolder()
  const app = await startHandingOn(folder, "process.kill(process.pid, 'SIGKILL')")
  // An eraser waits a long time for a writer that has answered, so the clock runs fast once this one is dead.
  const now = performance.now.bind(performance)
  onTestFinished(() => vi.restoreAllMocks())
  app.once('exit', () => {
    const diedAt = now()
    vi.spyOn(performance, 'now').mockImplementation(() => now() + 50 * (now() - diedAt))
  })
  expect(await erase(folder, '--yes', '--wait', '2')).toMatchObject({ code: 0, stderr: '' })
  expect((await numbersIn(folder)).filter((n) => n >= 0)).toEqual(others(range(6)))
})

test('a text whose lines run from a sealed file into a live journal is named', async () => {
  const folder = tempFolder()
  const log = openDestination({ file: join(folder, 'app') })
  log.write('key: one\n')
  await command(['rotate', folder])
  log.write('two\n')
  const stderr = expect.stringContaining('1.pygmy: not clean: the text runs from one block')
  expect(await command(['erase', folder, '--mask', 'one\ntwo', '--yes'])).toMatchObject({ code: 1, stderr })
  expect(await command(['erase', folder, '--mask', 'one\nthree', '--yes'])).toMatchObject({ code: 0, stderr: '' })
})

test('so is one whose lines run from one block into the next', async () => {
  const path = join(tempFolder(), 'a.pygmy')
  fs.writeFileSync(path, await packLines(['x\n', 'y\n', 'z\n']))
  const stderr = expect.stringContaining('a.pygmy: not clean: the text runs from one block')
  expect(await command(['erase', path, '--mask', 'x\ny\nz', '--yes'])).toMatchObject({ code: 1, stderr })
})

const WRAPPERS = {
  Docker: (text, isCut, stream = 'stdout') =>
    `${JSON.stringify({ log: isCut ? text : `${text}\n`, stream, time: '2026-03-08T10:00:00.123456789Z' })}\n`,
  CRI: (text, isCut, stream = 'stdout') => `2026-03-08T10:00:00.123456789Z ${stream} ${isCut ? 'P' : 'F'} ${text}\n`,
}

describe.each(Object.entries(WRAPPERS))('a text across the cut of a line that %s split', (_, wrap) => {
  const pad = 'x'.repeat(5000)
  const long = `pa"ss${'0123456789'.repeat(500)}w0rd`
  const line = (text) => JSON.stringify({ pad, text })
  const partsOf = (text, ...cuts) =>
    [0, ...cuts].map((from, at) => wrap(line(text).slice(from, cuts[at]), at < cuts.length))
  const at = line('').length - 2
  const [first, second] = partsOf(SECRET, at + 4)
  const mask = (path, text = SECRET) => command(['erase', path, '--mask', text, '--yes'])
  const packedAs = async (folder, name, blocks) => fs.writeFileSync(join(folder, name), await packLines(blocks))
  const named = { code: 1, stderr: expect.stringContaining('not clean: the text runs from one block') }

  test.each([
    ['two parts', SECRET, [at + 4]],
    ['three parts, and within an escape', long, [at + 3, at + 4500]],
  ])('is masked in %s, past another stream', async (_, text, cuts) => {
    const folder = tempFolder()
    const other = wrap(SECRET.slice(4), false, 'stderr')
    const whole = wrap(SECRET.slice(0, 4), false) + wrap(SECRET.slice(4), false)
    await packedAs(folder, 'a.pygmy', [whole + partsOf(text, ...cuts).join(other)])
    expect(await mask(folder, text)).toMatchObject({ code: 0, stderr: '' })
    const starts = [line('').slice(0, at), ...cuts.slice(1).map(() => '')]
    const parts = [...starts.map((start) => wrap(`${start}[erased]`, true)), wrap('[erased]"}', false)]
    expect((await command(['cat', '--no-merge', folder])).stdout).toBe(whole + parts.join(other))
  })

  test('is masked in a live journal, and named in a plain log', async () => {
    const folder = tempFolder()
    openDestination({ file: join(folder, 'app') }).write(first + second)
    expect(await mask(folder)).toMatchObject({ code: 0, stderr: '' })
    expect((await command(['cat', '--join', folder])).stdout).toContain('[erased][erased]')
    fs.writeFileSync(join(folder, 'pod.log'), first + second)
    expect(await mask(folder)).toMatchObject({ code: 1, stderr: expect.stringContaining('pod.log: not clean') })
  })

  test('is masked over whole lines too, which keep their ends', async () => {
    const folder = tempFolder()
    const wrapped = (lines) => lines.map((text) => wrap(text, false)).join(wrap('two', false, 'stderr'))
    await packedAs(folder, 'a.pygmy', [wrapped(['key: one', 'two', '', 'three.', 'two'])])
    expect(await mask(folder, 'one\ntwo\n\nthree')).toMatchObject({ code: 0, stderr: '' })
    expect((await command(['cat', folder])).stdout).toBe(wrapped(['key: [erased]', '[erased]', '', '[erased].', 'two']))
  })

  test('is named if its parts are in several blocks', async () => {
    const folder = tempFolder()
    await packedAs(folder, 'a.pygmy', partsOf(long, at + 3, at + 4500))
    expect(await mask(folder)).toMatchObject({ code: 0, stderr: '' })
    expect(await mask(folder, long)).toMatchObject(named)
  })

  test('is named if its parts are in two files, and can then be joined and masked', async () => {
    const [folder, joined] = [tempFolder(), tempFolder()]
    await packedAs(folder, 'b.pygmy', [first])
    await packedAs(folder, 'a.pygmy', [second])
    expect(await mask(folder)).toMatchObject(named)
    const { stdout } = await command(['cat', '--join'], { input: first + second })
    await packedAs(joined, 'a.pygmy', [stdout])
    expect(await mask(joined)).toMatchObject({ code: 0, stdout: expect.stringContaining('1 record in 1 file') })
  })
})

test('without WebAssembly, a file of blocks in columns is named once', async () => {
  const path = join(tempFolder(), 'a.pygmy')
  fs.writeFileSync(path, await packLines(range(3).map(() => ndjson(range(500).map((n) => ({ n }))))))
  const { code, stderr } = await node(['--jitless', CLI, 'erase', path, '--query', 'n=1', '--yes'])
  expect([code, stderr.match(/not clean: .*WebAssembly/g).length]).toEqual([1, 1])
})

test('what cannot be cleaned is named, and the rest goes on', async () => {
  const folder = tempFolder()
  fs.writeFileSync(join(folder, 'plain.log'), ndjson(recordsFrom(0)))
  fs.writeFileSync(join(folder, 'innocent.log'), '{"n":1}\n')
  fs.writeFileSync(join(folder, 'zipped.pygmy.gz'), gzipSync(await packLines([ndjson(recordsFrom(0))])))
  fs.chmodSync(await packed(folder, 'frozen.pygmy'), 0o444)
  fs.linkSync(await packed(folder, 'linked.pygmy'), join(tempFolder(), 'other'))
  fs.linkSync(await packed(folder, 'twin1.pygmy'), join(folder, 'twin2.pygmy'))
  await packed(folder, '.out.pygmy.0123456789abcdef.tmp')
  await packed(folder, '.gone.2026-01-01.1.pygmy.copy')
  const damaged = await packed(folder, 'damaged.pygmy')
  const bytes = fs.readFileSync(damaged)
  fs.writeFileSync(damaged, bytes.fill(7, bytes.length >> 1, (bytes.length >> 1) + 9))
  const uploaded = await packed(folder, 'uploaded.pygmy')
  const { fileId } = internal('base/disk').withFile(uploaded, internal('storage/seal').readSeal).seal
  fs.writeFileSync(join(folder, '.uploaded.pygmy.archived'), `${fileId} s3://bucket/logs\n`)
  const { code, stderr } = await erase(folder, '--yes')
  expect(code).toBe(1)
  expect([...new Set(linesOf(stderr).map((line) => /([^/\\]+): not clean/.exec(line)[1]))].sort()).toEqual([
    '.out.pygmy.0123456789abcdef.tmp',
    'damaged.pygmy',
    'frozen.pygmy',
    'linked.pygmy',
    'plain.log',
    'uploaded.pygmy',
    'zipped.pygmy.gz',
  ])
  expect(namesIn(folder, '.copy')).toEqual([])
  expect(await numbersIn(join(folder, 'frozen.pygmy'))).toEqual(range(6))
  for (const name of ['linked', 'twin1', 'twin2', 'uploaded'])
    expect(await numbersIn(join(folder, `${name}.pygmy`))).toEqual(others(range(6)))
})

test('a torn write, a stale journal and a parked one are cleaned, and a damaged one is named', async () => {
  const [folder, parking] = [await crashedLog(), tempFolder()]
  const journal = join(folder, namesIn(folder, '.journal')[0])
  const bytes = fs.readFileSync(journal)
  fs.writeFileSync(join(parking, 'pygmylog-0123456789abcdef.parked'), bytes)
  const next = openDestination({ file: join(folder, 'app') })
  next.rotate()
  await next.close()
  fs.symlinkSync(join(parking, 'pygmylog-0123456789abcdef.parked'), journal)
  await runApp({ via: 'destination', options: { file: join(folder, 'torn') }, first: 12, count: 1, ending: 'kill' })
  fs.appendFileSync(join(folder, namesIn(folder, '.journal').at(-1)), `\u001e#0000000000000fffL\n{"tag":"${SECRET}`)
  expect(await erase(folder, '--yes')).toMatchObject({ code: 0, stderr: '' })
  await expectNoTrace(folder)
  expect(namesIn(parking)).toEqual([])
  expect(await numbersIn(folder)).toEqual(others(range(13)))
  fs.writeFileSync(`${journal}.damaged`, bytes)
  expect(await erase(join(folder, 'app'), '--yes')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('.damaged'),
  })
})

test('the original of a copy is named, and so is a copy under another name', async () => {
  const folder = tempFolder()
  const original = join(folder, 'old.log')
  fs.writeFileSync(original, ndjson(recordsFrom(0)))
  fs.utimesSync(original, 1e9, 1e9)
  await command(['pack', folder, '--each'])
  fs.copyFileSync(`${original}.pygmy`, `${original}.pygmy.bak`)
  for (const path of [`${original}.pygmy`, folder]) {
    const { code, stderr } = await erase(path, '--yes')
    const named = linesOf(stderr).map((line) => /([^/\\]+): not clean/.exec(line)[1])
    expect([code, named.sort()]).toEqual([1, ['old.log', 'old.log.pygmy.bak']])
  }
  expect(await numbersIn(folder)).toEqual(others(range(6)))
  expect((await command(['pack', folder, '--each', '--delete'])).stderr).toContain('delete it by hand')
})

test('a mistyped field or level does not pass for success', async () => {
  const path = await packed(tempFolder(), 'a.pygmy')
  const hint = expect.stringMatching(/has the field .tagg.; the nearest names are .tag./)
  expect(await command(['erase', path, '--query', 'tagg=1', '--yes', '--wait', '2s'])).toMatchObject({ stderr: hint })
  expect(await command(['erase', path, '--query', 'not tagg=1'])).toMatchObject({ code: 0, stderr: hint })
  expect((await command(['erase', path, '--level', 'erorr', '--yes'])).code).toBe(2)
})

test("a dead writer's file gets the time of its last record, and not that of the erasure", async () => {
  const folder = await crashedLog()
  const [file, journal] = ['.pygmy', '.journal'].map((ending) => join(folder, namesIn(folder, ending).at(-1)))
  fs.utimesSync(file, 1e9, 1e9)
  fs.utimesSync(journal, 1.5e9, 1.5e9)
  expect(await erase(folder, '--yes')).toMatchObject({ code: 0, stderr: '' })
  expect(fs.statSync(file).mtimeMs).toBe(1.5e12)
})

test.each(['little', 'big'])('masks %s-endian UTF-16, and names a text of several lines', async (order) => {
  const wide = (text) => (order === 'big' ? Buffer.from(text, 'utf16le').swap16() : Buffer.from(text, 'utf16le'))
  const text = '\ufeffone sécret\r\nBEGIN\r\nabc\r\n{"a":"s\\u00e9cret"}\r\nlast sécret'
  const [original, path] = [join(tempFolder(), 'wide.log'), join(tempFolder(), 'wide.pygmy')]
  fs.writeFileSync(original, wide(text))
  await command(['pack', original, '-o', path])
  expect(await eraseInto(path, byMask('sécret'))).toMatchObject({ records: 3, uncleaned: [] })
  const { stdout } = await command(['cat', path])
  expect(stdout).toBe(wide(text.replace(/s(é|\\u00e9)cret/g, '[erased]')).toString())
  expect((await eraseInto(path, byMask('BEGIN\r\nabc'))).uncleaned).toEqual([expect.stringContaining('UTF-16')])
})

describe('at each file operation in turn', () => {
  test.each(['kill', 'ENOSPC'])('after %s each file is old or new, and a second run finishes', async (how) => {
    const original = await crashedLog()
    const check = async (operation) => {
      const folder = tempFolder()
      for (const name of namesIn(original).filter((name) => !name.endsWith('.sock')))
        fs.copyFileSync(join(original, name), join(folder, name))
      const args = ['erase', folder, '--query', `tag=${SECRET}`, '--yes', '--wait', '0.1']
      const { code, stderr } = await node([join(root, 'test/apps/faulty-cli.js'), String(operation), how, ...args])
      for (const [index, name] of namesIn(folder, '.pygmy').entries()) {
        const old = range(6, 6 * index)
        expect(code === 0 ? [others(old)] : [old, others(old)]).toContainEqual(await numbersIn(join(folder, name)))
      }
      expect(await erase(folder, '--yes')).toMatchObject({ code: 0, stderr: '' })
      expect(await numbersIn(folder)).toEqual(others(range(12)))
      expect(namesIn(folder).filter((name) => !/\.(pygmy|sock)$/.test(name))).toEqual([])
      return stderr.includes('fault injected')
    }
    // The quick sweep tries every ninth operation, and not the same ones for both faults.
    const step = sweep(9, 1)
    let operation = sweep(how === 'kill' ? 3 : 7, 1)
    while ((await Promise.all([check(operation), check(operation + step)])).every(Boolean)) operation += 2 * step
    expect(operation).toBeGreaterThan(20)
  })
})

test('apps that write flat out lose and double nothing, and a follower notices nothing', async () => {
  const folder = tempFolder()
  const options = { file: join(folder, 'app'), size: '20k' }
  const apps = ['pino', 'winston'].map((via) => startApp({ via, options, tag: via, burst: sweep(1, 5) }))
  const idle = openDestination(options)
  idle.write(ndjson(recordsFrom(0).map(({ n, tag }) => ({ idle: n, tag }))))
  const numbersOf = (records, via) => records.flatMap(({ n, tag }) => (tag === via ? [n] : []))
  const tail = startNode([CLI, 'tail', '-f', '-n', '1000000', folder])
  await until(() => ['pino', 'winston'].every((via) => tail.output().includes(`"n":200,"tag":"${via}"`)))
  const erasers = [
    cli(['erase', folder, '--query', 'n>=50 and n<100', '--yes']),
    cli(['erase', folder, '--mask', SECRET, '--yes']),
  ]
  for (const done of await Promise.all(erasers)) expect(done).toMatchObject({ code: 0, stderr: '' })
  for (const app of apps) app.kill('SIGKILL')
  for (const app of apps) expect((await app.done).stderr).toBe('')
  idle.write('{"idle":"last"}\n')
  await until(() => tail.output().includes('"last"'))
  tail.kill('SIGKILL')
  const { stdout, stderr } = await tail.done
  expect(stderr).toBe('')
  const [followed, stored] = [recordsOf(stdout), await readAll(folder)]
  for (const via of ['pino', 'winston']) {
    const [seen, kept] = [numbersOf(followed, via), numbersOf(stored, via)]
    expect(seen).toEqual(range(seen.length))
    expect(kept).toEqual([...range(50), ...range(kept.length - 50, 100)])
  }
  expect(followed.flatMap(({ idle }) => idle ?? [])).toEqual([...range(6), 'last'])
  expect(idle.events.warn).toEqual([])
  await expectNoTrace(folder)
})

test.skipIf(process.platform === 'win32')('the file of a writer that does not answer is named and left', async () => {
  const folder = tempFolder()
  const options = { file: join(folder, 'app') }
  const app = startApp({ via: 'destination', options, tag: SECRET, count: 2, ending: 'wait' }, { input: null })
  await until(() => app.output().includes('logged'))
  app.kill('SIGSTOP')
  const stderr = expect.stringContaining(`process ${app.pid}, does not answer`)
  expect(await erase(folder, '--yes', '--wait', '0.2')).toMatchObject({ code: 1, stderr })
  expect(await numbersIn(folder)).toEqual([0, 1])
})

test('retention neither takes a file that is being rewritten, nor a newer one in its place', async () => {
  const folder = tempFolder()
  const files = []
  for (const number of [1, 2]) files.push(await packed(folder, `app.2026-01-01.${number}.pygmy`))
  fs.utimesSync(files[0], 1e9, 1e9)
  const settings = internal('writer/options/settings').parseSettings({ file: join(folder, 'app') })
  const limit = { size: fs.statSync(files[1]).size + 20 }
  const retention = new (internal('writer/retention').Retention)({ ...settings, limit }, expect.unreachable)
  const removed = () => [...retention.apply(() => false)].map(({ path }) => path)
  expect(await internal('writer/ownership/hold-file').holdFile(files[0], () => expect(removed()).toEqual([]))).toBe(
    true,
  )
  expect(removed()).toEqual([files[0]])
})

test.each(['before', 'around'])('a file that retention removes just %s its replacement stays gone', async (when) => {
  const folder = tempFolder()
  const files = []
  for (const number of [1, 2]) files.push(await packed(folder, `app.2026-01-01.${number}.pygmy`))
  for (const [index, file] of files.entries()) fs.utimesSync(file, 1e9, 1e9 + index)
  const settings = internal('writer/options/settings').parseSettings({
    file: join(folder, 'app'),
    limit: { age: '1d' },
  })
  const removals = new (internal('writer/retention').Retention)(settings, expect.unreachable).apply(() => false)
  // It has now listed the folder, and seen no claim.
  expect(removals.next().value.path).toBe(files[0])
  const { renameSync, unlinkSync } = fs
  onTestFinished(() => vi.restoreAllMocks())
  vi.spyOn(fs, 'renameSync').mockImplementationOnce((draft, path) => {
    if (when === 'around')
      vi.spyOn(fs, 'unlinkSync').mockImplementationOnce(() => unlinkSync(path) ?? renameSync(draft, path))
    expect(removals.next().value.path).toBe(path)
    if (when === 'before') renameSync(draft, path)
  })
  const fill = (write) => write(fs.readFileSync(files[1])).then(() => true)
  const replacing = internal('tools/erase/local-files').replaceFile(files[1], { confirm() {} }, fill)
  if (when === 'before') await expect(replacing).rejects.toThrow('removed while it was being rewritten')
  else await replacing
  expect(namesIn(folder)).toEqual([])
})
