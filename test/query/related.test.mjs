import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { internal, ndjson, packLines, range, readAll, recordsOf, tempFolder } from '../support/index.mjs'

const { withRelatedIds } = internal('query/related')
const { inWords } = internal('api/wording')
const { HeldPipes } = internal('query/engine')
const { parseFilter } = internal('api/options')

const START = Date.UTC(2026, 2, 10)
const MINUTE = 60_000
const at = (n, minute, rest) => ({ n, time: START + minute * MINUTE, ...rest })
const API = [
  at(0, -1440, { reqId: 7 }),
  at(1, -30, { reqId: 7, url: '/pay' }),
  at(2, 1, { reqId: 8, url: '/ok' }),
  at(4, 3, { reqId: 7, status: 500 }),
  at(5, 4, { reqId: null, status: 500 }),
  at(6, 5, { reqId: null }),
]
const WORKER = [at(3, 2, { requestId: '7' }), at(7, 6, { requestId: ['9', '7'] }), at(8, 7, { requestId: '8' })]
const FAILED = { query: 'status>=500', related: 'reqId,requestId' }
const FLAGS = ['--query', FAILED.query, '--related', FAILED.related]

async function services() {
  const folder = tempFolder()
  fs.writeFileSync(join(folder, 'api.pygmy'), await packLines(API.map((record) => ndjson([record]))))
  fs.writeFileSync(join(folder, 'worker.log'), ndjson(WORKER))
  return folder
}

const numbers = (records) => records.map(({ n }) => n)

describe('related', () => {
  test('gives whole requests across names and types, and matches with no id alone', async () => {
    expect(numbers(await readAll(await services(), FAILED))).toEqual([0, 1, 3, 4, 5, 7])
  })

  test('looks an hour beyond the range, and no further', async () => {
    const range = { since: START, until: START + 5 * MINUTE }
    expect(numbers(await readAll(await services(), { ...FAILED, ...range }))).toEqual([1, 3, 4, 5, 7])
  })

  test('keeps big integers apart', async () => {
    const path = join(tempFolder(), 'a.log')
    const ids = ['9007199254740993', '9007199254740992', '"9007199254740993"']
    fs.writeFileSync(path, ids.map((id, n) => `{"n":${n},"id":${id}}\n`).join(''))
    expect(numbers(await readAll(path, { where: 'n=0', related: 'id' }))).toEqual([0, 2])
  })

  test('works for count, tail and a pipe, and is refused by tail -f', async () => {
    const folder = await services()
    const [count, tail, piped, followed] = await Promise.all([
      command(['count', folder, ...FLAGS]),
      command(['tail', '-n', '2', folder, ...FLAGS]),
      command(['cat', ...FLAGS], { input: ndjson(API) }),
      command(['tail', '-f', folder, ...FLAGS]),
    ])
    expect(String(count.stdout)).toBe('6\n')
    expect(numbers(recordsOf(tail.stdout))).toEqual([5, 7])
    expect(numbers(recordsOf(piped.stdout))).toEqual([0, 1, 4, 5])
    expect(followed.stderr).toMatch(/--related cannot follow/)
  })

  test('says when no match has an id', async () => {
    const notes = []
    const onNote = ({ message }) => notes.push(message)
    expect(numbers(await readAll(await services(), { where: 'n=5', related: 'reqId', onNote }))).toEqual([5])
    expect(notes).toEqual([expect.stringMatching(/no match has an id in .reqId./)])
  })

  test('fails past its limits, and on an empty name', async () => {
    await expect(readAll(await services(), { related: 'a,' })).rejects.toThrow(/related/)
    const ids = range(1_000_001).map(String)
    const asked = withRelatedIds(
      { aggregate: async (_, gathered) => gathered.merge(ids) },
      { filter: parseFilter(FAILED) },
    )
    const refusalOf = (promise) => promise.catch(({ note }) => inWords(note, String).message)
    expect(await refusalOf(asked)).toMatch(/1,000,000 ids/)
    const pipes = new HeldPipes()
    pipes.holdFor('related')
    const open = () => Array(257).fill(Buffer.alloc(1024 * 1024))
    const { segments } = pipes.replayed({ segments: [{ kind: 'stream', path: 'standard input', open }] })
    expect(await refusalOf(segments[0].open().next())).toMatch(/256 MiB/)
  })
})
