import { once } from 'node:events'
import fs from 'node:fs'
import { join } from 'node:path'
import { Worker } from 'node:worker_threads'
import { expect, test } from 'vitest'
import { internal, node, recordsOf, root, tempFolder } from '../../support/index.mjs'

const INTERNALS = `require(${JSON.stringify(join(root, 'dist/transports/pino/pino-internals'))})`

test("thread-stream's worker is recognised and passes on events and warnings, and pino posts its config", async () => {
  const target = join(tempFolder(), 'target.js')
  fs.writeFileSync(
    target,
    `module.exports = async () => {
      const app = ${INTERNALS}.AppThread.find()
      await ${INTERNALS}.listenForConfig(({ config }) => {
        app.emit('heard', [config.messageKey, config.levels.values.notice])
        app.emitWarning('careful')
      })
      return new (require('node:stream').PassThrough)().resume()
    }`,
  )
  const script = `const pino = require('pino')
    const transport = pino.transport({ target: ${JSON.stringify(target)} })
    pino({ messageKey: 'text', customLevels: { notice: 35 } }, transport)
    const patience = setTimeout(() => {}, 30000)
    transport.on('heard', (...args) => console.log(JSON.stringify(args)))
    process.on('warning', ({ message }) => {
      console.log(JSON.stringify(message))
      clearTimeout(patience)
    })`
  const { code, stdout } = await node(['-e', script], { cwd: root })
  expect({ code, heard: recordsOf(stdout) }).toEqual({ code: 0, heard: [['text', 35], 'careful'] })
})

test("an app's own worker is not taken for thread-stream's", async () => {
  const script = `require('node:worker_threads').parentPort.postMessage(${INTERNALS}.AppThread.find() ?? 'none')`
  expect(await once(new Worker(script, { eval: true, workerData: {} }), 'message')).toEqual(['none'])
})

test("pino-abstract-transport's stream hands over each chunk at once and as it is, and closes before it finishes", async () => {
  const calls = []
  const stream = internal('transports/pino/pino-internals').buildUnparsed({
    write: (chunk) => calls.push(chunk),
    flush: (done) => done(),
    close: async () => void calls.push('close'),
  })
  const chunks = ['{"n":12345678901234567890}\r\n{"half', '":1}\nno end']
  for (const chunk of chunks) stream.write(chunk)
  expect(calls).toEqual(chunks)
  stream.on('finish', () => calls.push('finish'))
  await once(stream.end(), 'close')
  expect(calls.slice(chunks.length)).toEqual(['close', 'finish', 'close'])
})
