import { PassThrough, Writable } from 'node:stream'
import { expect, test } from 'vitest'
import { internal, node, require } from '../support/index.mjs'

const { destinationsOf, keepStringsWhole } = internal('stream/when-delivered')

test.each([
  ['Node', () => new PassThrough()],
  ['readable-stream 3', () => require('winston').createLogger()],
])('a stream of %s tells where it is piped to', (_, create) => {
  const source = create()
  const targets = []
  for (let count = 0; count < 3; count++) {
    expect(destinationsOf(source).map((found) => targets.indexOf(found))).toEqual([...targets.keys()])
    targets.push(source.pipe(new PassThrough()))
  }
})

test('a stream that is already made can be told to keep strings', () => {
  const chunks = []
  const stream = new Writable({ write: (chunk) => chunks.push(chunk) })
  keepStringsWhole(stream)
  stream.write('text')
  expect(chunks).toEqual(['text'])
})

test('a process knows that its exit has begun', async () => {
  const script = `const { hasExitBegun } = require('./dist/stream/when-delivered.js')
    const before = hasExitBegun()
    process.on('exit', () => fs.writeSync(1, [before, hasExitBegun()].join()))
    process.exit()`
  expect(String((await node(['-e', script])).stdout)).toBe('false,true')
})
