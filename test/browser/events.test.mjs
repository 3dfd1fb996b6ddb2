import { join } from 'node:path'
import { expect, test } from 'vitest'
import { CRASH, outputOf, STACK, TABLE } from '../support/events.mjs'
import { CLI, folderWith, linesOf, ndjson, start } from '../support/index.mjs'
import { startViewer } from '../support/viewer.mjs'
import { clipboardOf, openPage, paramOf, press, textOf } from './chromium.mjs'

const TOTAL = '.histogram strong'

async function outputOfCopiedCommand(page) {
  await press(page, 'Copy command')
  await clipboardOf(page).toMatch(/^pygmylog /)
  const command = await page.evaluate(() => navigator.clipboard.readText())
  return (await start('bash', ['-c', command.replace('pygmylog', `node "${CLI}"`)]).done).stdout
}

test('a piped table and a crash arrive as a row each, and open to their lines', async () => {
  const viewer = await startViewer([], { input: null })
  const page = await openPage(viewer)
  viewer.child.stdin.write('listening\n')
  await textOf(page, '.record .text').toBe('listening')
  const table = outputOf(`console.table([{ name: '<img src=x>', note: 'wide '.repeat(60) }])`)
  const crash = outputOf('const order = undefined\norder.items')
  viewer.child.stdin.write(table + crash)
  await textOf(page, '.record >> nth=0').toMatch(/fatal\s+TypeError: Cannot read properties.*\+\d+ lines$/s)
  await textOf(page, TOTAL).toBe('3 records')
  for (const at of [1, 0]) await page.locator('.record .line').nth(at).click()
  await expect.poll(() => page.locator('.lines').allTextContents()).toEqual([crash.trimEnd(), table.trimEnd()])
  const scrolls = (element) => element.scrollWidth > element.clientWidth
  expect(await page.locator('.lines').last().evaluate(scrolls)).toBe(true)
  expect(await page.locator('.scroller').evaluate(scrolls)).toBe(false)
  await press(page, 'Copy original lines')
  await clipboardOf(page).toBe(crash.trimEnd())
})

test('a row shows the later line that matched, and the command gives the same events', async () => {
  const folder = folderWith({ 'app.log': TABLE + STACK + CRASH })
  const page = await openPage(await startViewer([folder]), { q: 'pay.js' })
  await textOf(page, '.record .text').toMatch(/^payment failed\s+↳\s+at pay \(\/srv\/\s*pay\.js:9:1\)$/)
  await page.locator('.record .line').click()
  await textOf(page, '.record mark').toBe('pay.js\npay.js')
  expect(linesOf(await outputOfCopiedCommand(page))).toHaveLength(4)
  await press(page, 'Records around it')
  await textOf(page, '.more-lines').toBe('+8 lines\n+3 lines\n+5 lines')
  await textOf(page, '[aria-current=true] .text').toBe('payment failed')
})

test('an extraction is checked, used like any field, and removed', async () => {
  const records = ['users took 9ms', 'orders took 2262ms'].map((text) => ({ level: 30, msg: `query on ${text}` }))
  const path = join(folderWith({ 'app.log': ndjson(records) }), 'app.log')
  const page = await openPage(await startViewer([path, '--extract', 'on (?<table>\\w+)']))
  await press(page, 'Extract a field')
  await page.keyboard.type('took (?<took>\\w+')
  await page.keyboard.press('Enter')
  await textOf(page, '.extractions .problem').toContain('Unterminated group')
  await page.keyboard.type(')')
  await page.keyboard.press('Enter')
  await press(page, /^took/)
  await textOf(page, '.top-values').toMatch(/min\s+9 ms.*max\s+2\.26 s/s)
  await page.getByRole('searchbox').fill('tab')
  await textOf(page, '[role=option] bdi').toBe('table')
  await page.getByRole('searchbox').fill('')
  await press(page, 'Filter for took from its max up')
  await press(page, 'Show table as a column')
  await textOf(page, '.record .cell').toBe('orders')
  expect(linesOf(await outputOfCopiedCommand(page))).toEqual([expect.stringContaining('orders')])
  await press(page, /^Stop extracting on/)
  await textOf(page, '.field .clipped.keeps-end').toBe('level\nmsg\ntook')
  expect(paramOf(page, 'extract')).toBe('took (?<took>\\w+)')
  await page.getByRole('searchbox').fill('t')
  await textOf(page, '[role=option] bdi').toBe('took\n@time')
})

test('an extraction that never ends can be removed', async () => {
  const folder = folderWith({ 'app.log': `${'a'.repeat(60)}!\n` })
  const page = await openPage(await startViewer([folder]), { extract: '^(?<a>a+)+$' })
  await press(page, /^Stop extracting/)
  await textOf(page, '.record .text').toContain('aaa!')
})
