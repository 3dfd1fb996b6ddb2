// Random histories of a folder of logs. Whichever door follows it, each line that was written must come exactly once.
import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { setImmediate, setTimeout } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import { expect, onTestFinished, test } from 'vitest'
import { follower, readWithCursor } from '../../support/following.mjs'
import {
  CLI,
  cli,
  linesOf,
  openDestination,
  range,
  seeded,
  startNode,
  sweep,
  tempFolder,
  until,
} from '../../support/index.mjs'
import { shipInProcess, startReceiver } from '../../support/receiver.mjs'

const LAST = -1

/** A plain log, with the app that writes it and the tool that rotates it. */
class PlainLog {
  #fd
  /** The part of a line that is still to be written. */
  #rest = ''
  #rotations = 0

  constructor(history, name) {
    const { random, pick } = history
    this.history = history
    this.name = name
    this.hasTimes = history.needsTimes || random() < 0.5
    // Without O_APPEND, a truncation leaves NULs.
    this.flags = pick(['a', 'w'])
    this.bannerLines = pick([0, 4, 70])
    this.path = join(random() < 0.3 ? tempFolder() : history.folder, `${name}.log`)
    this.#start()
    if (dirname(this.path) !== history.folder) fs.symlinkSync(this.path, join(history.folder, `link-${name}.log`))
    onTestFinished(() => fs.closeSync(this.#fd))
  }

  #line() {
    return this.history.line(this.name, this.hasTimes)
  }

  #write(text) {
    fs.writeSync(this.#fd, this.#rest + text)
    this.#rest = ''
  }

  #start() {
    if (this.#fd !== undefined) fs.closeSync(this.#fd)
    this.#fd = fs.openSync(this.path, this.flags)
    const banner = range(this.bannerLines).map((at) => this.history.expect({ banner: at, pad: '.'.repeat(50) }))
    this.#write(banner.join('') + this.#line())
  }

  #nextName() {
    return `${this.path}.${++this.#rotations}`
  }

  append() {
    this.#write(this.#line() + this.#line())
  }

  startLine() {
    const line = this.#line()
    this.#write(line.slice(0, 9))
    this.#rest = line.slice(9)
  }

  finishLine() {
    this.#write('')
  }

  /** The app writes on for a moment before it opens the new file. */
  async rename() {
    fs.renameSync(this.path, this.#nextName())
    fs.writeFileSync(this.path, '')
    await this.history.maybeRead()
    this.finishLine()
    this.#start()
  }

  async crash() {
    this.#write(this.#line().trimEnd())
    await this.history.maybeRead()
    fs.renameSync(this.path, this.#nextName())
    this.#start()
  }

  async copytruncate() {
    this.finishLine()
    // A file system's clock is coarse, and a real copy is made long after its original.
    await setTimeout(11)
    fs.copyFileSync(this.path, this.#nextName())
    await this.history.maybeRead()
    fs.truncateSync(this.path)
    await this.history.maybeRead()
    this.append()
  }

  async gzip() {
    const path = `${this.path}.${1 + Math.floor(this.history.random() * this.#rotations)}`
    if (!fs.existsSync(path)) return
    const bytes = gzipSync(fs.readFileSync(path))
    fs.writeFileSync(`${path}.gz`, bytes.subarray(0, bytes.length >> 1))
    await this.history.maybeRead()
    fs.appendFileSync(`${path}.gz`, bytes.subarray(bytes.length >> 1))
    await this.history.maybeRead()
    fs.rmSync(path)
  }
}

class History {
  folder = tempFolder()
  expected = []
  /** Each is one run of a reader with a cursor. */
  readers = []
  #count = 0

  constructor(seed, needsTimes) {
    this.random = seeded(seed)
    this.pick = (items) => items[Math.floor(this.random() * items.length)]
    this.needsTimes = needsTimes
    this.logs = ['api', 'web', 'job'].map((name) => new PlainLog(this, name))
    this.destination = openDestination({ file: join(this.folder, 'app'), size: '1k' })
  }

  expect(record) {
    this.expected.push(JSON.stringify(record))
    return `${this.expected.at(-1)}\n`
  }

  line(file, hasTime, n = this.#count++) {
    return this.expect({ file, time: hasTime ? 1.8e12 + this.#count : undefined, n })
  }

  async maybeRead() {
    await setImmediate()
    if (this.random() < 0.4) await this.pick(this.readers)()
  }

  async play(steps) {
    const actions = ['append', 'append', 'startLine', 'rename', 'crash', 'copytruncate', 'copytruncate', 'gzip', 'gzip']
    for (const _ of range(steps)) {
      await this.pick(this.logs)[this.pick(actions)]()
      if (this.random() < 0.3) this.destination.write(this.line('app', true))
      if (this.random() < 0.1) this.destination.rotate()
      await this.maybeRead()
    }
    for (const log of this.logs) log.finishLine()
  }

  /** A record that comes only after a follower has polled all the others. */
  end() {
    this.destination.write(this.line('app', true, LAST))
  }

  check(door, lines) {
    const texts = lines.map((line) => line.replace(/^\0+/, '').trimEnd())
    expect(texts.toSorted(), door).toEqual(this.expected.toSorted())
    const ofWriter = (all) => all.filter((text) => text.includes('"file":"app"'))
    expect(ofWriter(texts), door).toEqual(ofWriter(this.expected))
  }
}

test.each(range(sweep(4, 100), 1))('follow() and a cursor give each line once (seed %i)', async (seed) => {
  const history = new History(seed, false)
  const [cursor, lines] = [join(tempFolder(), 'cursor'), []]
  const read = async (limit) => {
    const run = await readWithCursor(cursor, [history.folder], { limit })
    expect(run.errors).toEqual([])
    lines.push(...run.lines)
  }
  const live = follower(history.folder)
  const following = live.readThrough(LAST)
  following.catch(() => {})
  history.readers = [read, () => read(1 + Math.floor(history.random() * 80))]
  await Promise.all([read(), until(() => live.records.length > 0)])
  await history.play(20)
  await read()
  history.check('a cursor', lines)
  await until(() => live.records.length >= history.expected.length || live.problems.length > 0)
  history.end()
  await following
  expect(live.problems).toEqual([])
  history.check(
    'follow()',
    live.records.map((record) => record.message ?? JSON.stringify(record)),
  )
})

test.each(range(sweep(1, 10), 1001))('tail -f, cat --cursor and ship give each line once (seed %i)', async (seed) => {
  const history = new History(seed, true)
  const { folder } = history
  const [cursors, receiver, printed] = [tempFolder(), await startReceiver(), []]
  const tail = startNode([CLI, 'tail', '-f', '-n', '1000000', folder])
  const cat = async (...flags) => {
    const { code, stdout } = await cli(['cat', folder, '--cursor', join(cursors, 'cat'), ...flags])
    expect(code).toBe(0)
    printed.push(...linesOf(stdout))
  }
  const ship = async () => {
    const { failure } = await shipInProcess(folder, join(cursors, 'ship'), { to: receiver.url, format: 'ndjson' })
    expect(failure).toBeUndefined()
  }
  history.readers = [ship, ship, ship, () => cat('--limit', '90')]
  await Promise.all([cat(), ship(), until(() => tail.output() !== '')])
  await history.play(20)
  await until(() => linesOf(tail.output()).length >= history.expected.length)
  history.end()
  await Promise.all([cat(), ship(), until(() => tail.output().includes(`"n":${LAST}`))])
  history.check('tail -f', linesOf(tail.output()))
  history.check('cat --cursor', printed)
  history.check(
    'ship',
    receiver.accepted.flatMap(({ body }) => linesOf(body)),
  )
})
