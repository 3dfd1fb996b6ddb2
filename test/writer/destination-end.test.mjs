import { once } from 'node:events'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import pino from 'pino'
import { expect, test } from 'vitest'
import { namesIn, numbersIn, openDestination, tempFolder } from '../support/index.mjs'

test.each([
  ['a callback', (log) => new Promise((resolve) => log.end('{"n":1}\n', resolve))],
  ['pipe', (log) => once(Readable.from(['{"n"', ':1}']).pipe(log), 'finish')],
  ['pipeline', (log) => pipeline(Readable.from(['{"n":1}\n']), log)],
  [
    'pino.multistream',
    (log) => {
      const streams = pino.multistream([{ stream: log }])
      pino({}, streams).info({ n: 1 })
      streams.end()
      return once(log, 'close')
    },
  ],
])('end() stores everything and lets go of the file, with %s', async (_, finish) => {
  const folder = tempFolder()
  await finish(openDestination({ file: join(folder, 'app') }))
  expect(namesIn(folder)).toEqual([expect.stringMatching(/\.pygmy$/)])
  expect(await numbersIn(folder)).toEqual([1])
})
