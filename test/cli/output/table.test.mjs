import { expect, test } from 'vitest'
import { internal } from '../../support/index.mjs'

const { displayWidth } = internal('base/text')
const { table } = internal('cli/output/tables')

test('wide characters line up', () => {
  const rows = [
    ['東京', 1],
    ['Paris', 20],
  ]
  expect(table(['city', 'n'], rows, { width: 80 })).toEqual(['city    n', '東京    1', 'Paris  20'])
})

test.each([40, 60, 120])('text and bars give way at %i columns, and numbers do not', (width) => {
  const rows = [
    ['注文🙂'.repeat(40), 123456789, 1],
    [`\u001b[31m${'x'.repeat(200)}`, 5, 0.1],
  ]
  const lines = table(['message', 'count'], rows, { width, hasBars: true })
  for (const line of lines) expect(displayWidth(line)).toBeLessThanOrEqual(width)
  expect(lines[1]).toMatch(/… +123456789 {2}█{8,}$/)
  expect(lines.join('')).not.toContain('\u001b')
})
