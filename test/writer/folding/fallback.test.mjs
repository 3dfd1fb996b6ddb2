import fs from 'node:fs'
import { join } from 'node:path'
import { Worker } from 'node:worker_threads'
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import {
  internal,
  ndjson,
  numbersIn,
  openDestination,
  packLines,
  range,
  tempFolder,
  until,
} from '../../support/index.mjs'

const WARNING = { code: 'PYGMYLOG_FALLBACK', message: expect.stringContaining('injected') }
let encode
let emitWarning

// Small blocks are encoded on this thread, where the fault can be injected.
beforeEach(() => {
  encode = vi.spyOn(internal('codec/batch-scanner').BatchScanner.prototype, 'encode').mockImplementation(() => {
    throw new Error('injected')
  })
  emitWarning = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
})
afterEach(() => vi.restoreAllMocks())

// First, because the pool is shared, and tells the caller of the oldest job that it still holds.
test('the store announces a fold worker that dies once, and loses nothing', async () => {
  encode.mockRestore()
  vi.spyOn(Worker.prototype, 'postMessage').mockImplementation(function () {
    queueMicrotask(() => this.emit('error', new Error('injected')))
  })
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app'), size: '2k' })
  destination.writeNumbers(range(200))
  await until(() => destination.events.rotate.length > 0)
  await destination.close()
  expect(destination.events.warn).toMatchObject([WARNING])
  expect(emitWarning).not.toHaveBeenCalled()
  expect(await numbersIn(folder)).toEqual(range(200))
})

test('the store announces a kernel fault once, and loses nothing', async () => {
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app'), size: '2k' })
  destination.writeNumbers(range(200))
  await destination.close()
  expect(encode.mock.calls.length).toBeGreaterThan(1)
  expect(destination.events.warn).toMatchObject([WARNING])
  expect(emitWarning).not.toHaveBeenCalled()
  expect(await numbersIn(folder)).toEqual(range(200))
})

test('a stream writer warns the process of a kernel fault once, and loses nothing', async () => {
  const path = join(tempFolder(), 'packed.pygmy')
  fs.writeFileSync(path, await packLines([0, 50].map((from) => ndjson(range(50, from).map((n) => ({ n }))))))
  expect(encode).toHaveBeenCalledTimes(2)
  expect(emitWarning.mock.calls).toMatchObject([[WARNING]])
  expect(await numbersIn(path)).toEqual(range(100))
})
