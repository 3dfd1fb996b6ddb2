import fs from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { internal, namesIn, ndjson, openDestination, range, tempFolder } from '../../support/index.mjs'

const { BatchScanner } = internal('codec/batch-scanner')
const { BlockReader } = internal('format/blocks/block-reader')
const { foldInPlace } = internal('writer/folding/fold-job')

const TEXT = ndjson(range(2000).map((n) => ({ level: 30, time: 1.8e12 + n, msg: `request ${n}` })))

test.each([
  ['nothing happens', () => {}, 1],
  ['the memory grows under the lines', ({ call }) => call.memory.grow(1), 2],
  ['the kernel writes over the lines', (kernel) => kernel.bytesAt(0, 2 ** 20).write('R', firstRequestIn(kernel)), 2],
])('a journal becomes the right block when %s', (_, mishap, attempts) => {
  const folder = tempFolder()
  openDestination({ file: join(folder, 'app') }).write(TEXT)
  const fd = fs.openSync(join(folder, namesIn(folder, '.journal')[0]))
  const { setUp } = BatchScanner.prototype
  const scans = vi.spyOn(BatchScanner.prototype, 'setUp').mockImplementationOnce(function (kernel) {
    setUp.call(this, kernel)
    mishap(kernel)
  })
  onTestFinished(() => scans.mockRestore())
  const { block } = foldInPlace({ fd, size: fs.fstatSync(fd).size })
  fs.closeSync(fd)
  expect(scans).toHaveBeenCalledTimes(attempts)
  expect(block.fault).toBeUndefined()
  expect(String(new BlockReader(block.summary, block.body).build().data)).toBe(TEXT)
})

function firstRequestIn(kernel) {
  return kernel.bytesAt(0, 2 ** 20).indexOf('request 0')
}
