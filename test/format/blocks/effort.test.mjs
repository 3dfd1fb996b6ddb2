import { brotliCompressSync, constants } from 'node:zlib'
import { expect, test } from 'vitest'
import { corpus, internal, pygmylog, range, seeded } from '../../support/index.mjs'

const { batchOfLines } = internal('base/batch')
const { BlockReader } = internal('format/blocks/block-reader')
const { EFFORT } = internal('format/blocks/encode-block')
const { encodeBlock } = internal('format/blocks/encode-block')
const { runAtOnce } = internal('format/blocks/run-steps')

const PROFILE = { levels: [], fields: [] }
const QUALITY = constants.BROTLI_PARAM_QUALITY

function variedText() {
  const random = seeded(1)
  const words = range(800).map((n) => (n * 7919 + 40_000).toString(26).replace(/\d/g, (digit) => 'qrstuvwxyz'[digit]))
  const word = () => words[Math.floor(random() ** 3 * words.length)]
  return Buffer.from(
    range(700)
      .map(() => `${range(30).map(word).join(' ')}\n`)
      .join(''),
  )
}

/** The block, and how many bytes went through the slow qualities. */
function encode(text, effort) {
  const steps = encodeBlock(batchOfLines(text), PROFILE, effort)
  let slowBytes = 0
  const next = (answer) => {
    const step = steps.next(answer)
    if (step.value?.options?.params[QUALITY] > 9) slowBytes += step.value.input.length
    return step
  }
  return { ...runAtOnce({ next }), slowBytes }
}

test('effort makes varied text smaller, within its ration, and the block reads back', () => {
  const text = variedText()
  const [none, brief, ample] = [EFFORT.none, EFFORT.brief, EFFORT.ample].map((effort) => encode(text, effort))
  expect(none.slowBytes).toBe(0)
  expect(brief.slowBytes).toBeLessThanOrEqual(EFFORT.brief)
  expect(ample.body.length).toBeLessThan(0.95 * none.body.length)
  expect(new BlockReader(ample.summary, ample.body).build().data.equals(text)).toBe(true)
})

test('none is spent where the columns are far ahead', () => {
  const log = corpus('verdaccio')
  expect(encode(log.subarray(0, log.indexOf('\n', 1e6) + 1), EFFORT.most).slowBytes).toBe(0)
})

test("a file's only block gets the effort", async () => {
  const text = variedText()
  const quick = brotliCompressSync(text, { params: { [QUALITY]: 9 } })
  const chunks = await pygmylog.createWriteStream(null, { lines: true }).end(text).toArray()
  expect(Buffer.concat(chunks).length).toBeLessThan(quick.length)
})
